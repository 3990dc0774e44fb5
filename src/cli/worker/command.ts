/** `millrace worker`. */
import { once } from "node:events";
import { isOp } from "../../index.js";
import { createWorker } from "../../queue/index.js";
import { EXIT, UsageError } from "../exit.js";
import { onInterrupt } from "../interrupt.js";
import { say, warn } from "../output.js";
import { type ResourceOptions, readResources, resourcesOf } from "../resources.js";
import { openSource, type Source, type SourceOptions } from "../source.js";

type AnyOp = ReturnType<Source["load"]>;

interface Options extends SourceOptions, ResourceOptions {
  readonly redis: string;
  readonly store: string;
  readonly queue?: string[];
  readonly maxCalls?: number;
  readonly concurrency?: number;
  readonly lease?: number;
  readonly maxTries?: number;
  readonly refuse?: number;
  readonly drain?: number;
  readonly compute?: "wasm" | "ts";
  readonly threads?: number;
}

/** The file's graphs, and a module's other ops as far as their names are free. */
function graphsOf(source: Source): Record<string, AnyOp> {
  const graphs = new Map<string, AnyOp>(source.names.map((name) => [name, source.load(name)]));
  if (source.format !== "module" && graphs.size === 0) graphs.set("default", source.load(undefined));
  const taken = new Set(Array.from(graphs.values(), (op) => op.name));
  for (const [key, value] of Object.entries(source.exports)) {
    if (!isOp(value) || taken.has((value as AnyOp).name)) continue;
    taken.add((value as AnyOp).name);
    graphs.set(key, value as AnyOp);
  }
  return Object.fromEntries(graphs);
}

export async function worker(file: string, options: Options): Promise<number> {
  const named = await readResources(options);
  const source = await openSource(file, options);
  const graphs = graphsOf(source);
  if (Object.keys(graphs).length === 0) throw new UsageError(`${file} exports no graph or op.`);
  const { redis, store, maxCalls, concurrency, maxTries, compute, threads } = options;
  const [name, ...queues] = options.queue ?? [];
  // The listener stays, so that a second SIGTERM does not cut the drain short.
  const stopped = Promise.race([
    new Promise((resolve) => process.on("SIGTERM", resolve)),
    once(onInterrupt(), "abort"),
  ]);
  const running = createWorker({
    graphs,
    redis,
    store,
    name,
    queues,
    maxCalls,
    ops: Object.values(source.exports).filter(isOp) as AnyOp[],
    concurrency,
    maxTries,
    leaseMs: options.lease && Math.ceil(options.lease),
    refuseMs: options.refuse,
    drainMs: options.drain,
    engine: { compute, threads, resources: resourcesOf(named, source) },
    onError: ({ message }) => warn(message),
  });
  await running.ready;
  say(
    `Taking runs from the queue "${running.name}": ${Object.values(graphs)
      .map((op) => op.name)
      .join(", ")}`,
  );
  await stopped;
  say("Draining: taking no more runs.");
  await running.close();
  return EXIT.done;
}
