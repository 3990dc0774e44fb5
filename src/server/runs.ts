/** Admits runs, follows each to its outcome, and drains them. It knows nothing of HTTP. */

import type { Outcome, RunEvent } from "../index.js";
import { MillraceError } from "../support/errors.js";
import { within } from "../support/event-loop.js";
import { invalidInput } from "./catalog.js";
import type { Censor } from "./censor.js";
import { RunRecord } from "./record.js";
import { BUSY, CLOSING, ID_TAKEN, type Log, Refusal, refusalOf } from "./refusals.js";
import type { Registry } from "./registry.js";
import type { Job, Observer, Runner } from "./runner.js";

/** Where a live run's items and events go. Its items are not kept. */
export interface Outlet {
  event(type: string, json: string): void;
  item(item: unknown): unknown;
}

export interface RunsOptions {
  readonly runner: Runner;
  readonly registry: Registry;
  readonly censor: Censor;
  readonly log: Log;
  readonly maxPendingRuns: number;
  readonly isStored: boolean;
}

const MOST_OUTPUT_CHARACTERS = 16 * 2 ** 20;
/** How long acceptance waits for a run's first save. One that is queued has none until its turn comes. */
const FIRST_SAVE_MS = 200;
const CANCEL_GRACE_MS = 2000;

function ignore(): void {}

/** A state graph finds for itself that its input names no channel, and that is still the client's fault. */
function strayChannel({ code, node, message }: MillraceError, { graph, input }: Job): Refusal | undefined {
  if (code !== "UNKNOWN_CHANNEL" || node !== graph.signature.name) return undefined;
  const stray = Object.keys(Object(input)).find((key) => message.includes(`no channel "${key}"`));
  return stray === undefined ? undefined : invalidInput([{ path: [stray], message: "There is no such channel." }]);
}

/** Turns what one start or resume gives into its record's events and result. */
class Follower implements Observer {
  private readonly record: RunRecord;
  private readonly censor: Censor;
  private readonly outlet: Outlet | undefined;
  private readonly items: string[] = [];
  private seen = 0;
  private size = 0;

  constructor(record: RunRecord, censor: Censor, outlet?: Outlet) {
    this.record = record;
    this.censor = censor;
    this.outlet = outlet;
  }

  event(event: RunEvent): void {
    let { type } = event;
    let json: string;
    try {
      json = this.censor.json(
        event.type === "node" && event.error ? { ...event, error: this.censor.error(event.error) } : event,
      );
    } catch {
      type = "missed";
      json = '{"type":"missed","count":1}';
    }
    this.tell(type, json);
    this.outlet?.event(type, json);
  }

  item(item: unknown): unknown {
    if (this.outlet !== undefined) return this.outlet.item(item);
    const json = this.censor.json(item);
    this.size += json.length;
    if (this.size <= MOST_OUTPUT_CHARACTERS) this.items.push(json);
    if (++this.seen <= this.record.itemsTold) return;
    this.record.itemsTold = this.seen;
    return this.tell("item", `{"type":"item","item":${json}}`);
  }

  resultOf(outcome: Outcome<unknown>, yields: boolean): string {
    const { censor } = this;
    if (outcome.status === "cancelled") return "";
    if (outcome.status === "paused") return `,"interrupts":${censor.json(outcome.interrupts)}`;
    if (outcome.status === "failed") return `,"error":${JSON.stringify(censor.error(outcome.error))}`;
    if (!yields) return `,"output":${censor.json(outcome.output)}`;
    if (this.outlet !== undefined) return "";
    return `,"output":[${this.items.join()}]${this.size > MOST_OUTPUT_CHARACTERS ? ',"truncated":true' : ""}`;
  }

  private tell(type: string, json: string): void {
    // Not before the first event, so that a resume that is refused leaves the run as it was.
    this.record.reopen();
    this.record.events.push(type, json);
  }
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
    record.isPromised = false;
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

  /** Resolves when a client may be told that the run is under way, or throws its refusal. */
  async accepted(record: RunRecord, job: Job): Promise<void> {
    record.execution?.watch();
    const mayWait = this.options.isStored || job.resume !== undefined;
    if (record.execution?.accepted !== undefined) await record.execution.accepted.catch(() => record.ended);
    else if (record.execution !== undefined && (mayWait || job.graph.signature.yields)) {
      // An event is delivered only once everything before it has been saved.
      const { readers } = record.events;
      let begin = ignore;
      const begun = new Promise<void>((resolve) => {
        begin = resolve;
      });
      readers.add(begin);
      await within(FIRST_SAVE_MS, Promise.race([begun, record.ended?.catch(ignore)]));
      readers.delete(begin);
    }
    if (record.execution === undefined) await record.ended;
    else record.reopen();
    record.isPromised = true;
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
    if (outcome.status === "failed" && !record.isPromised) {
      const refusal = refusalOf(outcome.error) ?? strayChannel(outcome.error, job);
      if (refusal !== undefined) {
        if (record.status === "running" || record.places === 0) registry.remove(record);
        throw refusal;
      }
    }
    let result: string;
    try {
      result = follower.resultOf(outcome, job.graph.signature.yields);
    } catch (cause) {
      const error = new MillraceError("INVALID_OUTPUT", "The result cannot be written as JSON.", { cause });
      outcome = { status: "failed", error };
      result = follower.resultOf(outcome, false);
    }
    record.reopen();
    record.finish(outcome.status, result);
    registry.retire(record);
    if (outcome.status === "failed") log(outcome.error, { runId: record.id });
  }
}
