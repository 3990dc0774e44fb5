/** Runs that go on without their clients: when one may be told that its run is safe, and how that holds after a crash. */
import { within } from "../support/event-loop.js";
import type { Backlog } from "./backlog.js";
import type { Lookup } from "./lookup.js";
import type { RunRecord } from "./record.js";
import { BUSY, type Log, refusalOf } from "./refusals.js";
import type { Job } from "./runner.js";
import type { Runs } from "./runs.js";

/** How long acceptance waits for a run's first save. One that is queued has none until its turn comes. */
const FIRST_SAVE_MS = 200;
/** How often a recovered job asks for room. */
const ROOM_MS = 100;

interface Parts {
  readonly runs: Runs;
  readonly lookup: Lookup;
  /** There is one if there is a store and the runs are done here. */
  readonly backlog: Backlog | undefined;
  readonly log: Log;
}

/**
 * `"begun"` comes with its first event, which is delivered only once all before it has been saved.
 * The others are for a run that had none.
 */
type Turn = "begun" | "cancelled" | "ended" | "crowded out" | "refused";

function turnOf(record: RunRecord): Promise<Turn> {
  return new Promise((resolve) => {
    record.onBegin = () => resolve("begun");
    record.ended?.then(
      () => resolve(record.status === "cancelled" ? "cancelled" : "ended"),
      (refusal) => resolve(refusal === BUSY ? "crowded out" : "refused"),
    );
  });
}

function pause(): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ROOM_MS));
}

export class Background {
  private readonly parts: Parts;

  constructor(parts: Parts) {
    this.parts = parts;
  }

  /** Starts a job, or with `earlier` goes on with that run. Resolves when a client may be told so, or throws its refusal. */
  async accept(given: Job, earlier?: RunRecord): Promise<RunRecord> {
    const { runs, backlog } = this.parts;
    const job = backlog !== undefined && given.resume !== undefined ? await backlog.pinned(given) : given;
    const record = runs.launch(job, earlier);
    const execution = record.execution!;
    execution.watch();
    if (execution.accepted !== undefined) await execution.accepted.catch(() => record.ended);
    else if (backlog !== undefined || job.graph.signature.yields) await this.secure(record, job);
    if (record.execution === undefined) await record.ended;
    else record.reopen();
    record.isPromised = true;
    return record;
  }

  /** Queues the jobs in the backlog, oldest first and as there is room. Gives how many. One that cannot be read stays. */
  async recover(): Promise<number> {
    const { backlog, log } = this.parts;
    let count = 0;
    for (const id of (await backlog?.ids()) ?? []) {
      if (await this.takeUpWithRoom(id).catch((error) => log(error, { runId: id }))) count++;
    }
    return count;
  }

  /** Queues the backlog's job with that id, if it is still to be done and is not going here. */
  async takeUp(id: string): Promise<RunRecord | undefined> {
    const { runs, lookup, backlog } = this.parts;
    const job = await backlog?.find(id);
    if (backlog === undefined || job === undefined) return undefined;
    if (await backlog.isStale(job)) return void (await backlog.delete(id));
    const earlier = await lookup.find(id);
    if (earlier === undefined || earlier.execution !== undefined) return undefined;
    const record = runs.launch(job, earlier);
    record.reopen();
    record.isPromised = record.isShared = true;
    this.clearAfter(turnOf(record), id);
    return record;
  }

  private async takeUpWithRoom(id: string): Promise<RunRecord | undefined> {
    while (this.parts.runs.phase === "open") {
      try {
        return await this.takeUp(id);
      } catch (error) {
        const status = refusalOf(error)?.status;
        if (status === undefined) throw error;
        if (status !== 503) break;
      }
      await pause();
    }
    return undefined;
  }

  /** Waits until the run has begun or been refused, or else puts its job in the backlog. */
  private async secure(record: RunRecord, job: Job): Promise<void> {
    const { runs, backlog } = this.parts;
    const turn = turnOf(record);
    await within(FIRST_SAVE_MS, turn);
    if (backlog === undefined || record.onBegin === undefined || record.execution === undefined) return;
    record.isPromised = record.isShared = true;
    try {
      await backlog.add(job);
    } catch (error) {
      if (record.onBegin === undefined) return;
      await runs.withdraw(record);
      throw error;
    }
    // If it was refused while that was being written, its client is about to be told so, and it must not run later.
    const how = record.execution === undefined ? await turn : undefined;
    if (how === "refused" || how === "crowded out") await backlog.delete(job.id);
    else this.clearAfter(turn, job.id);
  }

  /** A job that shutdown cancels stays for the next server. One that a client cancels is deleted by that route. */
  private clearAfter(turn: Promise<Turn>, id: string): void {
    const { backlog, log } = this.parts;
    const clear = async (how: Turn): Promise<void> => {
      if (how === "begun" || how === "ended") await backlog?.delete(id);
      else if (how === "crowded out") await pause().then(() => this.takeUpWithRoom(id));
    };
    turn.then(clear).catch((error) => log(error, { runId: id }));
  }
}
