/** `millrace pack`: writes a graph as a spec. */
import { stringify as toYaml } from "yaml";
import { packGraph } from "../../formats/index.js";
import { EXIT, inFile } from "../exit.js";
import { nameOf, writeText } from "../files.js";
import { isGraph } from "../modules/exports.js";
import { openSource, type SourceOptions } from "../source.js";
import { registryWith } from "../specs.js";

export async function pack(
  file: string,
  options: SourceOptions & { out?: string; format?: "json" | "yaml" },
): Promise<number> {
  const source = await openSource(file, options);
  const graph = source.load(options.graph);
  // What is in the registry is packed by name, so the module's own graphs stay out of it, to be packed in full.
  const ownGraphs = new Set<unknown>(Object.values(source.exports).filter(isGraph));
  const named = Object.entries({ ...source.exports, ...source.ops }).filter(([, value]) => !ownGraphs.has(value));
  let spec: unknown;
  try {
    spec = packGraph(graph, { registry: registryWith(Object.fromEntries(named)) });
  } catch (error) {
    throw inFile(nameOf(file), error);
  }
  const format = options.format ?? (/\.ya?ml$/i.test(options.out ?? "") ? "yaml" : "json");
  await writeText(
    options.out,
    format === "yaml" ? toYaml(spec, { aliasDuplicateObjects: false, lineWidth: 120 }) : JSON.stringify(spec, null, 2),
  );
  return EXIT.done;
}
