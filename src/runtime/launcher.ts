/** What surrounds an engine's runs: the queue that admits them, their journals, their sinks and their statistics. */
import { MillraceError, messageOf } from "../support/errors.js";
import { within } from "../support/event-loop.js";
import { EventHub, type Sink } from "./events.js";
import { type Connection, noStore } from "./journal.js";
import { Limiter } from "./limiter.js";
import type { Run } from "./run.js";
import type { ResumeOptions, RunOptions } from "./run-options.js";
import { Statistics } from "./stats.js";
import { TRACE, type Tracing } from "./trace.js";

export interface LaunchOptions {
  /** The most runs at once. Others wait their turn. */
  readonly maxRuns?: number;
  /** The most runs that may wait. One more is refused with `QUEUE_FULL`. */
  readonly maxQueuedRuns?: number;
  /** They get the events of every run. */
  readonly sinks?: readonly Sink[];
  /** Records the spans of every run. Make one with `createTracer` from `millrace/trace`. */
  readonly tracer?: Tracing;
}

const STORED_OPTIONS = ["thread", "pauseBefore", "pauseAfter", "durable"] as const;
/** How long closing an engine waits for slow sinks and trace backends. */
const SINK_GRACE_MS = 2000;

export class Launcher {
  /** Whether even a run without options needs `equip`. */
  readonly always: boolean;
  private readonly options: LaunchOptions;
  private readonly store: Connection | undefined;
  private readonly queue: Limiter | undefined;
  private readonly feeds = new Set<Promise<void>>();
  private admitted = 0;

  constructor(options: LaunchOptions, store: Connection | undefined) {
    const { maxRuns, maxQueuedRuns, sinks, tracer } = options;
    if (maxRuns === undefined && maxQueuedRuns !== undefined) {
      throw new MillraceError("INVALID_ARGUMENT", 'createEngine(): runs queue only with "maxRuns". Set that too.');
    }
    this.options = { maxRuns, maxQueuedRuns, sinks, tracer };
    this.store = store;
    this.queue = maxRuns === undefined ? undefined : new Limiter({ concurrency: maxRuns });
    this.always = Boolean(store ?? maxRuns ?? sinks ?? tracer);
  }

  /** Prepares a run that has not started. Throws if it may not. */
  equip(run: Run, resume?: ResumeOptions): void {
    const options: RunOptions = run.options ?? {};
    const { maxRuns = Infinity, maxQueuedRuns = Infinity } = this.options;
    if (this.admitted >= maxRuns + maxQueuedRuns) {
      const state = `${maxRuns} runs are going and ${maxQueuedRuns} are waiting`;
      throw new MillraceError("QUEUE_FULL", `The run was refused: ${state}. Try later, or raise maxQueuedRuns.`);
    }
    const store = options.durable === false ? undefined : this.store;
    if (store === undefined) {
      if (resume !== undefined) throw new MillraceError("NO_STORE", noStore("engine.resume"));
      const needy = STORED_OPTIONS.find((name) => options[name]);
      if (needy !== undefined) throw new MillraceError("NO_STORE", noStore(`The option "${needy}"`));
    }
    run.journal = store?.journal(run, resume);
    if (store !== undefined) run.observed = true;
    run.trace = this.options.tracer?.[TRACE](run, resume !== undefined);
    if (run.trace !== undefined) run.events ??= new EventHub(run, false);
    if (options.stats && run.events !== undefined) run.events.stats = new Statistics();
    for (const sink of [...(this.options.sinks ?? []), ...(options.sinks ?? [])]) {
      const feed = (run.events ?? new EventHub(run, false)).feed(sink).then(() => void this.feeds.delete(feed));
      this.feeds.add(feed);
    }
    if (store !== undefined || this.queue !== undefined) this.surround(run);
  }

  private surround(run: Run): void {
    const { queue } = this;
    const { journal } = run;
    let leave: (() => void) | undefined;
    this.admitted++;
    const refuse = (error: unknown): void =>
      run.stop(
        "failed",
        error instanceof MillraceError ? error : new MillraceError("STORE_FAILED", messageOf(error), { cause: error }),
      );
    run.lifecycle = {
      begin(proceed) {
        const open = journal === undefined ? proceed : () => void journal.open().then(proceed, refuse);
        if (queue === undefined) open();
        else leave = queue.enter(() => run.ending ?? open());
      },
      finish: async (ending) => {
        const last = (await journal?.close(ending)) ?? ending;
        leave?.();
        this.admitted--;
        return last;
      },
    };
  }

  async close(): Promise<void> {
    const pending = [...this.feeds, this.options.tracer?.flush()];
    if (pending.some(Boolean)) await within(SINK_GRACE_MS, Promise.all(pending));
    await this.store?.release();
  }
}
