/** A store as its user sees it: what an engine journals to, and the ways to look at and change what is there. */

import { definitionOf } from "../graph/op.js";
import type { Memory, Runnable } from "../graph/types.js";
import { entryPlanOf } from "../plan/compile.js";
import { CONNECT, type Connectable } from "../runtime/journal.js";
import { CHANGE_RULES } from "../runtime/run-options.js";
import { ASYNC_DISPOSE } from "../support/dispose.js";
import { describe, MillraceError } from "../support/errors.js";
import { between, oneOf, type Rules, requireOptions, someText, wholeNumber } from "../support/options.js";
import { Archive, escapeName, logOf } from "./archive.js";
import { FAR, type RunQuery, type RunRow, type RunStatus, type StoreBackend } from "./backend.js";
import { detailsOf, type RunDetails } from "./details.js";
import { abandon, type UpdateOptions, updateState } from "./edits.js";
import { type ForkOptions, fork } from "./fork.js";
import { memoryIn } from "./memory.js";
import { type Pruned, type PruneOptions, prune } from "./prune.js";
import { RunJournal } from "./run-journal.js";
import { type HistoryEntry, historyOf, infoOf, type RunInfo, type RunState, stateOf } from "./views.js";

/** A run's id, or a thread for its latest run. */
export type RunName = string | { readonly thread: string };

/** Which runs `store.runs` lists. */
export interface RunFilter {
  readonly graph?: string;
  readonly thread?: string;
  readonly status?: RunStatus;
  /** 100 by default. */
  readonly limit?: number;
  /** The id of the last run on the page before. */
  readonly before?: string;
}

/** Options of `store.history`. */
export interface HistoryOptions {
  /** 100 by default. */
  readonly limit?: number;
  /** The last checkpoint on the page before. */
  readonly before?: number;
}

/** Where an engine journals its runs, and the ways to read and change them. */
export interface Store extends Connectable, AsyncDisposable {
  /** The keys and values that all its runs share, as `ctx.memory`. */
  readonly memory: Memory;
  /** Newest first. */
  runs(filter?: RunFilter): Promise<RunInfo[]>;
  /** Gives undefined if there is no such run. It reads none of the run's records. */
  find(run: RunName): Promise<RunInfo | undefined>;
  /** The run's graph, its input and all that its nodes have saved. */
  inspect(run: RunName): Promise<RunDetails>;
  /** Its status, what it is waiting on, and its output, error or state. */
  getState<State = Record<string, unknown>>(run: RunName): Promise<RunState<State>>;
  /** Newest first. That of a thread spans its runs. */
  history<State = Record<string, unknown>>(run: RunName, options?: HistoryOptions): Promise<HistoryEntry<State>[]>;
  /** Merges an update into the state of a run that is not going. */
  updateState<Update, State>(
    graph: Runnable<Update, State, false>,
    run: RunName,
    update: NoInfer<Update>,
    options?: UpdateOptions,
  ): Promise<RunState<State>>;
  /** Copies a run as it was at some point, to a new one that is ready to resume. */
  fork(run: RunName, options?: ForkOptions): Promise<RunInfo>;
  /** Marks a paused or crashed run as cancelled, so that its thread can go on. */
  abandon(run: RunName): Promise<void>;
  /** Deletes old runs and checkpoints. */
  prune(options: PruneOptions): Promise<Pruned>;
  /** Frees its connections, as closing its last engine does. Using it again opens them again. */
  close(): Promise<void>;
}

const status = oneOf("running", "paused", "done", "failed", "cancelled");
const SCOPE_RULES: Rules = { graph: someText, thread: someText };
const PRUNE_RULES: Rules = {
  olderThanMs: between(0, FAR),
  keep: wholeNumber(0),
  keepSteps: wholeNumber(1),
  statuses: {
    accepts: (value) => Array.isArray(value) && value.every(status.accepts),
    expected: `an array in which each is ${status.expected}`,
  },
  ...SCOPE_RULES,
};

const isThread = (run: RunName): run is Exclude<RunName, string> =>
  typeof run === "object" && typeof run?.thread === "string";

function scopeOf({ graph, thread }: RunFilter): Omit<RunQuery, "limit"> {
  return { graph: graph && escapeName(graph), log: thread && logOf("", thread) };
}

/** Makes a store on a backend of your own. */
export function createStore(backend: StoreBackend): Store {
  if (typeof backend?.lock !== "function")
    throw new MillraceError("INVALID_ARGUMENT", `createStore() takes a StoreBackend, not ${describe(backend)}.`);
  const archive = new Archive(backend);
  const memory = memoryIn(archive);
  const close = (): Promise<void> => archive.use(() => backend.close());
  let engines = 0;

  async function rowOf(run: RunName): Promise<RunRow> {
    if (!isThread(run)) return archive.row(run);
    const row = await archive.newestIn(logOf("", run.thread));
    if (row !== undefined) return row;
    throw new MillraceError("RUN_NOT_FOUND", `The store (${backend.name}) has no thread "${run.thread}".`);
  }

  return {
    memory,
    async runs(filter = {}) {
      requireOptions("store.runs()", filter, { ...SCOPE_RULES, status, limit: wholeNumber(1), before: someText });
      const before = filter.before === undefined ? undefined : await archive.row(filter.before);
      const query = { ...scopeOf(filter), status: filter.status, before, limit: filter.limit ?? 100 };
      return (await archive.use(() => backend.runs(query))).map(infoOf);
    },
    async find(run) {
      const row = await (isThread(run) ? archive.newestIn(logOf("", run.thread)) : archive.find(run));
      return row && infoOf(row);
    },
    inspect: async (run) => detailsOf(archive, await rowOf(run)),
    getState: async (run) => stateOf(archive, await rowOf(run)) as never,
    async history(run, options = {}) {
      requireOptions("store.history()", options, { limit: wholeNumber(1), before: wholeNumber(0) });
      const row = await rowOf(run);
      return historyOf(
        archive,
        row,
        typeof run === "string" ? row.first : -FAR,
        options.limit ?? 100,
        options.before,
      ) as never;
    },
    async updateState(graph, run, update, options = {}) {
      requireOptions("store.updateState()", options, { asNode: someText, ...CHANGE_RULES });
      const plan = entryPlanOf(definitionOf(graph));
      const row = await rowOf(run);
      await updateState(archive, row, plan, update, options);
      return stateOf(archive, await archive.row(infoOf(row).id)) as never;
    },
    async fork(run, options = {}) {
      requireOptions("store.fork()", options, {
        checkpoint: wholeNumber(0),
        step: wholeNumber(0),
        id: someText,
        thread: someText,
      });
      return infoOf(await fork(archive, await rowOf(run), options));
    },
    abandon: async (run) => abandon(archive, await rowOf(run)),
    async prune(options = {}) {
      requireOptions("store.prune()", options, PRUNE_RULES);
      return prune(archive, scopeOf(options), options);
    },
    close,
    [ASYNC_DISPOSE]: close,
    [CONNECT]() {
      engines++;
      return {
        memory,
        journal: (run, resume) => new RunJournal(archive, run, resume),
        release: async () => (--engines === 0 ? close() : undefined),
      };
    },
  };
}
