/** `millrace check`: loads and validates graphs without running them, and goes on after one that is wrong. */
import { describeGraph } from "../../formats/index.js";
import { EXIT, report } from "../exit.js";
import { printJson } from "../output.js";
import { openSource, type SourceOptions } from "../source.js";

export async function check(files: readonly string[], options: SourceOptions): Promise<number> {
  const valid: object[] = [];
  let exitCode: number = EXIT.done;
  const fail = (error: unknown): undefined => {
    exitCode = Math.max(exitCode, report(error));
  };
  for (const file of files) {
    const source = await openSource(file, options).catch(fail);
    if (source === undefined) continue;
    for (const chosen of options.graph === undefined && source.names.length > 1 ? source.names : [options.graph]) {
      try {
        const { name, kind, nodes, edges } = describeGraph(source.load(chosen));
        valid.push({ file, format: source.format, graph: name, kind, nodes: nodes.length, edges: edges.length });
      } catch (error) {
        fail(error);
      }
    }
  }
  if (valid.length > 0) await printJson(valid);
  return exitCode;
}
