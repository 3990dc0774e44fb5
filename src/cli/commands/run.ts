/** `millrace run` and `millrace resume`. */
import { createEngine, type Engine, type EngineOptions, type Outcome, type ResumeOptions } from "../../index.js";
import type { Store } from "../../journal/index.js";
import { parseDocument } from "../../support/documents/parse.js";
import { withTypes } from "../../support/documents/typed.js";
import { MillraceError } from "../../support/errors.js";
import type { Fields } from "../../support/values.js";
import { sayHowToResume, sayPaused } from "../advice.js";
import { EXIT, report, UsageError } from "../exit.js";
import { readObject } from "../files.js";
import { onInterrupt } from "../interrupt.js";
import { printJson, say, warn } from "../output.js";
import { progressSink } from "../progress.js";
import { type ResourceOptions, readResources, resourcesOf } from "../resources.js";
import { openSource, type SourceOptions } from "../source.js";
import { isPostgres, openStore } from "../stores.js";
import { tracerFor } from "../view/tracing.js";

/** What both commands take. */
export interface RunningOptions extends SourceOptions, ResourceOptions {
  readonly store?: string;
  readonly redis?: string;
  readonly stream?: boolean;
  readonly progress?: boolean;
  readonly trace?: string;
  readonly traceValues?: boolean;
  readonly timeout?: number;
  readonly maxSteps?: number;
  readonly compute?: "wasm" | "ts";
  readonly threads?: number;
  readonly pauseBefore?: string[];
  readonly pauseAfter?: string[];
  readonly renames?: string;
  readonly acceptChange?: string[];
}

interface RunOptions extends RunningOptions {
  readonly input?: string;
  readonly scratch?: string;
  readonly id?: string;
  readonly thread?: string;
}

interface AnswerOptions extends RunningOptions {
  readonly store: string;
  readonly answer?: string;
  readonly answers?: string;
}

/** Does the run, and prints what it gives. */
type Work = (engine: Engine, options: ResumeOptions) => Promise<Outcome<unknown>>;

const DONE: Outcome<unknown> = { status: "done", output: undefined };

async function printLines(items: AsyncIterable<unknown> | Iterable<unknown>): Promise<Outcome<unknown>> {
  try {
    // Leaving the loop cancels the run, which is what a reader that has gone wants.
    for await (const item of items) if (!(await printJson(item, 0))) break;
    return DONE;
  } catch (error) {
    if (!(error instanceof MillraceError)) throw error;
    if (error.code === "PAUSED") return { status: "paused", interrupts: error.interrupts! };
    return error.code === "CANCELLED" ? { status: "cancelled" } : { status: "failed", error };
  }
}

async function printOutput(outcome: Outcome<unknown>): Promise<Outcome<unknown>> {
  if (outcome.status === "done") await printJson(outcome.output);
  return outcome;
}

/** A run that was refused, or stopped before its first save, left nothing to resume. */
async function isStored(store: Store | undefined, id: string): Promise<boolean> {
  return (await store?.getState(id).catch(() => undefined)) !== undefined;
}

async function conclude(
  file: string,
  id: string,
  options: RunningOptions,
  store: Store | undefined,
  outcome: Outcome<unknown>,
): Promise<number> {
  if (outcome.status === "done") return EXIT.done;
  if (outcome.status === "paused") {
    sayPaused(file, id, options, outcome.interrupts);
    return EXIT.paused;
  }
  if (outcome.status === "cancelled") {
    if (await isStored(store, id)) sayHowToResume(`Run ${id} was cancelled. To resume`, file, id, options);
    else
      say(store ? "Cancelled before the run began." : "Cancelled. With --store runs.db, it could have been resumed.");
    return EXIT.interrupted;
  }
  const { code, node } = outcome.error;
  const exitCode = report(outcome.error);
  if (code === "NO_STORE") say("On the command line, add --store runs.db.");
  const gotGoing = node !== undefined || code === "TIMEOUT";
  if (exitCode === EXIT.failed && gotGoing && (await isStored(store, id))) {
    sayHowToResume("To go on from where it failed", file, id, options);
  }
  return exitCode;
}

async function remoteFor(
  { redis, store: place = "" }: RunningOptions,
  store?: Store,
): Promise<EngineOptions["remote"]> {
  if (redis === undefined) return undefined;
  if (!isPostgres(place)) throw new UsageError("--redis needs the workers' store. Add --store postgres://….");
  return (await import("../../queue/index.js")).remoteOps({ redis, store: store!, onWarning: warn });
}

async function perform(
  file: string,
  id: string,
  options: RunningOptions,
  resources: Fields,
  store: Store | undefined,
  work: Work,
): Promise<number> {
  const { compute, threads, timeout, maxSteps, pauseBefore, pauseAfter, acceptChange: acceptChanges } = options;
  const renames = await readObject("--renames", options.renames);
  const sinks = options.progress ? [progressSink()] : undefined;
  const tracer = await tracerFor(options);
  const engine = createEngine({ compute, threads, store, resources, tracer, remote: await remoteFor(options, store) });
  const signal = onInterrupt();
  try {
    const common = { signal, timeoutMs: timeout, maxSteps, pauseBefore, pauseAfter, renames, acceptChanges, sinks };
    return await conclude(file, id, options, store, await work(engine, common));
  } finally {
    await engine.close();
    // Closing waits only so long for a tracer, and the process is about to end.
    await tracer?.flush();
  }
}

export async function run(file: string, options: RunOptions): Promise<number> {
  if (options.store === undefined && (options.thread ?? options.pauseBefore ?? options.pauseAfter) !== undefined) {
    throw new UsageError("--thread, --pause-before and --pause-after need a store. Add --store runs.db.");
  }
  const named = await readResources(options);
  const source = await openSource(file, options);
  const graph = source.load(options.graph);
  const input = source.inputFor(options.graph, (await readObject("--input", options.input)) ?? {});
  const scratch = await readObject("--scratch", options.scratch);
  const store = options.store === undefined ? undefined : await openStore(options.store, true);
  const id = options.id ?? crypto.randomUUID();
  // Said first, so that a run that is killed can be found again.
  if (store !== undefined && options.id === undefined) say(`Starting run ${id}.`);
  return perform(file, id, options, resourcesOf(named, source), store, async (engine, common) => {
    const all = { ...common, id, scratch, thread: options.thread };
    return options.stream
      ? printLines(engine.stream(graph, input, all))
      : printOutput(await engine.start(graph, input, all).outcome);
  });
}

/** Text that is meant as JSON must be valid JSON. Any other text stands for itself. */
function answerOf(text: string | undefined): unknown {
  const isJson =
    text !== undefined && /^\s*([{["]|(true|false|null|-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?)\s*$)/.test(text);
  return isJson ? withTypes(parseDocument(text, "--answer"), "answer") : text;
}

export async function resume(file: string, id: string, options: AnswerOptions): Promise<number> {
  const store = await openStore(options.store);
  const named = await readResources(options);
  const source = await openSource(file, options);
  const graph = source.load(options.graph);
  const answers = { answer: answerOf(options.answer), answers: await readObject("--answers", options.answers) };
  return perform(file, id, options, resourcesOf(named, source), store, async (engine, common) => {
    const all = { ...common, ...answers };
    return options.stream
      ? printLines(engine.resumeStream(graph, id, all))
      : printOutput(await engine.resume(graph, id, all).outcome);
  });
}
