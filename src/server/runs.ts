/** Admits runs, follows each to its outcome, and drains them. It knows nothing of HTTP. */

import type { Outcome } from "../index.js";
import type { MillraceError } from "../support/errors.js";
import { within } from "../support/event-loop.js";
import { invalidInput } from "./catalog.js";
import type { Censor } from "./censor.js";
import { Follower, type Outlet } from "./follower.js";
import { RunRecord } from "./record.js";
import { BUSY, CLOSING, ID_TAKEN, type Log, Refusal, refusalOf, UNAVAILABLE } from "./refusals.js";
import type { Registry } from "./registry.js";
import type { Job, Runner } from "./runner.js";

export interface RunsOptions {
  readonly runner: Runner;
  readonly registry: Registry;
  readonly censor: Censor;
  readonly log: Log;
  readonly maxPendingRuns: number;
  readonly isStored: boolean;
}

const CANCEL_GRACE_MS = 2000;

function ignore(): void {}

/** A state graph finds for itself that its input names no channel, and that is still the client's fault. */
function strayChannel({ code, node, message }: MillraceError, { graph, input }: Job): Refusal | undefined {
  if (code !== "UNKNOWN_CHANNEL" || node !== graph.signature.name) return undefined;
  const stray = Object.keys(Object(input)).find((key) => message.includes(`no channel "${key}"`));
  return stray === undefined ? undefined : invalidInput([{ path: [stray], message: "There is no such channel." }]);
}

/** Whether a job from the backlog met no room, or another process that had taken it up. Neither is its run's failure. */
function isStillOwed({ code }: MillraceError, { options }: Job): boolean {
  return code === "QUEUE_FULL" || code === "RUN_EXISTS" || (code === "RUN_CONFLICT" && options?.thread === undefined);
}

/** Whether the store failed before the run had its first save, so that the backlog has the only copy of its job. */
function wasNeverSaved({ code }: MillraceError, { isShared, onBegin }: RunRecord): boolean {
  return code === "STORE_FAILED" && isShared && onBegin !== undefined;
}

export class Runs {
  /** How many are going or queued. */
  pending = 0;
  phase: "open" | "draining" | "closed" = "open";
  /** The open streams and sockets. Each is called when the phase changes. */
  readonly connections = new Set<() => void>();
  private readonly options: RunsOptions;
  private draining: Promise<void> | undefined;

  constructor(options: RunsOptions) {
    this.options = options;
  }

  requireRoom(): void {
    if (this.phase !== "open") throw CLOSING;
    if (this.pending >= this.options.maxPendingRuns) throw BUSY;
  }

  /** Starts a job, or with `earlier` goes on with that run. */
  launch(job: Job, earlier?: RunRecord, outlet?: Outlet): RunRecord {
    const { runner, registry, censor, isStored } = this.options;
    this.requireRoom();
    const known = job.isAnonymous ? undefined : registry.get(job.id);
    if (known !== undefined && earlier === undefined) throw ID_TAKEN;
    if (known?.execution !== undefined) throw new Refusal(409, "RUN_CONFLICT", "The run is already going.");
    const record = known ?? earlier ?? new RunRecord(job.id, job.graph.name, job.options?.thread);
    const follower = new Follower(record, censor, outlet);
    const execution = runner(job, follower);
    record.execution = execution;
    record.isPromised = record.isShared = false;
    registry.add(record, job.isAnonymous);
    this.pending++;
    record.ended = execution.outcome.then((outcome) => this.conclude(record, job, follower, outcome));
    if (isStored || earlier !== undefined || outlet !== undefined) execution.watch();
    return record;
  }

  /** Follows a run that another process queued, if there is room. */
  adopt(job: Job): RunRecord | undefined {
    const { registry, maxPendingRuns } = this.options;
    if (this.phase !== "open" || this.pending >= maxPendingRuns) return undefined;
    const stale = registry.get(job.id);
    if (stale !== undefined) registry.remove(stale);
    const record = new RunRecord(job.id, job.graph.name, job.options?.thread);
    // Above any id that another process can have given, so that a client that rejoins skips nothing.
    record.firstEventId = Date.now() * 1000;
    this.launch({ ...job, isQueued: true }, record).ended?.catch(ignore);
    record.isPromised = true;
    return record;
  }

  /** Cancels a run that has not begun, and forgets it, so that its client can send it again. */
  async withdraw(record: RunRecord): Promise<void> {
    record.execution?.cancel();
    await record.ended?.catch(ignore);
    this.options.registry.remove(record);
  }

  /** Refuses new runs and waits for the rest. Those that outlast `timeoutMs` are cancelled. */
  drain(timeoutMs: number): Promise<void> {
    this.draining ??= (async () => {
      const { registry } = this.options;
      const all = (): Promise<unknown> => Promise.allSettled(registry.going().map(({ ended }) => ended));
      this.enter("draining");
      // Its client has its id, and any server can tell how it ends.
      for (const record of registry.going()) {
        if (!record.isPromised || record.execution?.leave === undefined) continue;
        record.isPromised = false;
        record.execution.leave();
      }
      await within(timeoutMs, all());
      for (const { execution } of registry.going()) execution?.cancel();
      await within(CANCEL_GRACE_MS, all());
      this.enter("closed");
    })();
    return this.draining;
  }

  private enter(phase: Runs["phase"]): void {
    this.phase = phase;
    for (const connection of this.connections) connection();
  }

  private conclude(record: RunRecord, job: Job, follower: Follower, ending: Outcome<unknown>): void {
    const { registry, log } = this.options;
    this.pending--;
    record.execution = undefined;
    let outcome = ending;
    if (outcome.status === "failed" && wasNeverSaved(outcome.error, record)) {
      log(outcome.error, { runId: record.id });
      registry.remove(record);
      throw UNAVAILABLE;
    }
    if (outcome.status === "failed" && (!record.isPromised || (record.isShared && isStillOwed(outcome.error, job)))) {
      const refusal = refusalOf(outcome.error) ?? strayChannel(outcome.error, job);
      if (refusal !== undefined) {
        if (record.status === "running" || record.places === 0) registry.remove(record);
        throw refusal;
      }
    }
    let result: string;
    try {
      result = follower.resultOf(outcome, job.graph.signature.yields);
    } catch (error) {
      outcome = { status: "failed", error: error as MillraceError };
      result = follower.resultOf(outcome, false);
    }
    record.reopen();
    record.finish(outcome.status, result);
    registry.retire(record);
    if (outcome.status === "failed") log(outcome.error, { runId: record.id });
  }
}
