/** `millrace bench`: times a graph on WASM and on TypeScript. */
import { compare } from "../../bench/index.js";
import { EXIT } from "../exit.js";
import { readObject } from "../files.js";
import { printJson, say } from "../output.js";
import { type ResourceOptions, readResources, resourcesOf } from "../resources.js";
import { openSource, type SourceOptions } from "../source.js";

interface BenchOptions extends SourceOptions, ResourceOptions {
  readonly input?: string;
  readonly time?: number;
  readonly tolerance?: number;
  readonly threads?: number;
}

export async function bench(file: string, options: BenchOptions): Promise<number> {
  const named = await readResources(options);
  const source = await openSource(file, options);
  const graph = source.load(options.graph);
  const input = source.inputFor(options.graph, (await readObject("--input", options.input)) ?? {});
  const engine = { threads: options.threads, resources: resourcesOf(named, source) };
  const { summary, ...times } = await compare(graph, input, {
    engine,
    timeMs: options.time,
    tolerance: options.tolerance,
  });
  say(summary);
  await printJson({ graph: graph.name, ...times });
  return EXIT.done;
}
