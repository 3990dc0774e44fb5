/** `millrace view`. */
import { createWriteStream, readFileSync, statSync } from "node:fs";
import { pipeline } from "node:stream/promises";
import { createEngine, type Engine, signatureOf } from "../../index.js";
import type { Store } from "../../journal/index.js";
import type { ViewerSources } from "../../server/viewer/index.js";
import { MillraceError, messageOf } from "../../support/errors.js";
import type { Fields } from "../../support/values.js";
import { createTracer, memoryBackend, readTraces, toChromeTrace } from "../../telemetry/index.js";
import { EXIT, UsageError } from "../exit.js";
import { print, say, warn } from "../output.js";
import { urlWithoutPassword } from "../passwords.js";
import { type ResourceOptions, readResources, resourcesOf } from "../resources.js";
import { commandLine } from "../shell.js";
import { openSource, type SourceOptions } from "../source.js";
import { isPostgres, openStore } from "../stores.js";
import { FollowedFile } from "./follow.js";
import { type ServeOptions, serveViewer } from "./serve.js";
import { requireStore, type Sources, sortSources } from "./sources.js";
import { tracerFor } from "./tracing.js";

export interface ViewOptions extends ServeOptions, SourceOptions, ResourceOptions {
  readonly store?: string;
  readonly chrome?: string;
  readonly traceValues?: boolean;
}

async function exportChrome(sources: Sources, out: string): Promise<void> {
  const { trace } = sources;
  if (trace === undefined) throw new UsageError("--chrome needs a trace file. A store has no timings.");
  const target = statSync(out, { throwIfNoEntry: false });
  for (const place of Object.values(sources).filter((place) => !isPostgres(place))) {
    const { dev, ino } = statSync(place);
    if (dev === target?.dev && ino === target.ino)
      throw new UsageError(`--chrome would write over ${place}. Name another file.`);
  }
  const { traces, skipped } = readTraces(readFileSync(trace), { file: trace });
  if (skipped > 0) warn(`Damaged lines of ${trace} that were passed over: ${skipped}.`);
  const { traceEvents, displayTimeUnit } = toChromeTrace(traces);
  // In pieces, since the whole may be longer than a string can be.
  function* pieces(): Iterable<string> {
    yield `{"displayTimeUnit":"${displayTimeUnit}","traceEvents":[`;
    for (let at = 0; at < traceEvents.length; at += 1000)
      yield (at === 0 ? "" : ",") + JSON.stringify(traceEvents.slice(at, at + 1000)).slice(1, -1);
    yield "]}\n";
  }
  await pipeline(pieces, createWriteStream(out)).catch((error) => {
    throw new UsageError(`Cannot write ${out}: ${messageOf(error)}`);
  });
  say(`Wrote ${out}. Open it in Perfetto or chrome://tracing.`);
}

function resumeCommand({ store = "", trace }: Sources, id: string, answers: Fields | undefined): string {
  const shown = isPostgres(store) ? urlWithoutPassword(store) : store;
  return commandLine("resume", ["FILE", id], { store: shown, trace, answers: answers && JSON.stringify(answers) });
}

/** What a module adds. Runs that are resumed here are traced to the file, or to memory if there is none. */
async function withModule(
  file: string,
  trace: string | undefined,
  store: Store | undefined,
  options: ViewOptions,
): Promise<ViewerSources & { engine?: Engine }> {
  const named = await readResources(options);
  const source = await openSource(file, options);
  const names = options.graph === undefined && source.names.length > 0 ? source.names : [options.graph];
  const loaded = names.map((name) => source.load(name));
  const graphs = Object.fromEntries(loaded.map((graph) => [signatureOf(graph).name, graph]));
  if (store === undefined) {
    warn("Paused runs can be answered only with their store. Name that too.");
    return { graphs };
  }
  const { traceValues } = options;
  const memory = memoryBackend();
  const tracer =
    trace === undefined ? createTracer({ backends: [memory], values: true }) : await tracerFor({ trace, traceValues });
  const engine = createEngine({ store, tracer, resources: resourcesOf(named, source) });
  return {
    engine,
    graphs,
    ...(trace === undefined && { traces: memory }),
    async resume(id, answers) {
      const { graph: name } = await store.getState(id);
      try {
        return engine.resume(Object.hasOwn(graphs, name) ? graphs[name]! : source.load(name), id, answers);
      } catch (error) {
        throw error instanceof UsageError ? new MillraceError("INVALID_ARGUMENT", error.message) : error;
      }
    },
  };
}

export async function view(places: string[], options: ViewOptions): Promise<number> {
  const sources = sortSources(options.store === undefined ? places : [...places, options.store]);
  if (options.chrome !== undefined) {
    await exportChrome(sources, options.chrome);
    return EXIT.done;
  }
  const file = sources.trace === undefined ? undefined : new FollowedFile(sources.trace);
  await file?.catchUp();
  file?.follow();
  if (sources.store !== undefined) await requireStore(sources.store);
  const store = sources.store === undefined ? undefined : await openStore(sources.store);
  const { engine, ...own } =
    sources.module === undefined
      ? { engine: undefined }
      : await withModule(sources.module, sources.trace, store, options);
  try {
    const viewer: ViewerSources = {
      traces: file,
      store,
      problems: () => file?.problems() ?? [],
      ...(store && { command: (id, answers) => resumeCommand(sources, id, answers) }),
      ...own,
    };
    await serveViewer(viewer, options, print);
  } finally {
    await engine?.close();
    await store?.close();
  }
  return EXIT.done;
}
