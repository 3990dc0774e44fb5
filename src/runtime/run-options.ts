/** The options of one run, and their rules. */
import {
  aFunction,
  anObject,
  duration,
  fields,
  flag,
  limit,
  nameMap,
  names,
  type Rule,
  type Rules,
  someText,
} from "../support/options.js";
import type { Sink } from "./events.js";

/** What one super-step of a state graph did. */
export interface StepReport<State = Record<string, unknown>> {
  /** Counted from 1. */
  readonly step: number;
  /** The nodes that ran, once for each call. */
  readonly ran: readonly string[];
  /** The channels that they wrote to. */
  readonly changed: readonly string[];
  readonly values: Readonly<State>;
  /** For each channel, how many super-steps have written to it. */
  readonly versions: Readonly<Record<string, number>>;
  readonly next: readonly string[];
}

/** Old names and their new ones. A nested node or channel is written with its path, such as `"review/approve"`. */
export interface Renames {
  /** The graph's own old name. */
  readonly graph?: string;
  readonly nodes?: Readonly<Record<string, string>>;
  readonly channels?: Readonly<Record<string, string>>;
}

interface CommonOptions {
  /** Cancels the run when it aborts. */
  readonly signal?: AbortSignal;
  /** Fails the run if it takes longer. */
  readonly timeoutMs?: number;
  /** Replaces the `maxSteps` of every state graph in the run. */
  readonly maxSteps?: number;
  /** Awaited after each super-step of the outermost state graphs. */
  readonly onStep?: (report: StepReport) => unknown;
  /** Paths of nodes, without the graph's own name, or `"*"`. A resumed run keeps its lists unless it is given new ones. */
  readonly pauseBefore?: readonly string[];
  readonly pauseAfter?: readonly string[];
  /** What has been renamed since the run, or its thread, was stored. */
  readonly renames?: Renames;
  /** The paths of nodes and channels that have been added, removed or rewired since, and may be. */
  readonly acceptChanges?: readonly string[];
  /** They get this run's events, as the engine's own sinks do. */
  readonly sinks?: readonly Sink[];
  /** Counts and times the run's calls, for `run.stats()`. */
  readonly stats?: boolean;
}

/** The options of one run. */
export interface RunOptions extends CommonOptions {
  /** Names the run. A random one is made if it is ever needed. */
  readonly id?: string;
  /** The first entries of the run's scratch map. */
  readonly scratch?: Readonly<Record<string, unknown>> | ReadonlyMap<string, unknown>;
  /** Starts a state graph from the state that this thread's last run left. */
  readonly thread?: string;
  /** `false` keeps this run out of the engine's store. */
  readonly durable?: boolean;
}

/** What `engine.resume` takes. */
export interface ResumeOptions extends CommonOptions {
  /** By interrupt id. */
  readonly answers?: Readonly<Record<string, unknown>>;
  /** For a run that is waiting on one interrupt only. */
  readonly answer?: unknown;
}

export const sinks: Rule = {
  accepts: (value) => Array.isArray(value) && value.every((sink) => typeof sink?.write === "function"),
  expected: "an array of sinks, each with a write function",
};

export const CHANGE_RULES: Rules = {
  renames: fields({ graph: someText, nodes: nameMap, channels: nameMap }),
  acceptChanges: names,
};

export const COMMON_RULES: Rules = {
  signal: {
    accepts: (value) => typeof (value as AbortSignal | null)?.addEventListener === "function",
    expected: "an AbortSignal",
  },
  timeoutMs: duration,
  maxSteps: limit,
  onStep: aFunction,
  pauseBefore: names,
  pauseAfter: names,
  ...CHANGE_RULES,
  sinks,
  stats: flag,
};

export const RUN_RULES: Rules = { id: someText, scratch: anObject, thread: someText, durable: flag, ...COMMON_RULES };
