/** `millrace draw`. */
import { extname } from "node:path";
import { type DiagramFormat, drawGraph } from "../../formats/index.js";
import { EXIT, UsageError } from "../exit.js";
import { requireSeparate, writeText } from "../files.js";
import { openSource, type SourceOptions } from "../source.js";

const BY_EXTENSION: Readonly<Record<string, DiagramFormat>> = {
  "": "mermaid",
  ".mmd": "mermaid",
  ".mermaid": "mermaid",
  ".dot": "dot",
  ".gv": "dot",
  ".svg": "svg",
};

export async function draw(
  file: string,
  options: SourceOptions & { out?: string; format?: DiagramFormat; depth?: number },
): Promise<number> {
  const format = options.format ?? BY_EXTENSION[extname(options.out ?? "").toLowerCase()];
  if (format === undefined) throw new UsageError(`End ${options.out} in .mmd, .dot or .svg, or give --format.`);
  requireSeparate(options.out, file, options.ops);
  const source = await openSource(file, options);
  await writeText(options.out, await drawGraph(source.load(options.graph), format, { depth: options.depth }));
  return EXIT.done;
}
