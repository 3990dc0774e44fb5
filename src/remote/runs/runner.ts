/**
 * Takes one ticket from its job to its outcome: lease and claim, run or resume, close.
 *
 * Whatever goes wrong with the store ends only the attempt, and the next one goes on from the journal. A claim that is
 * never closed counts as a death. After two, the run has its worker to itself, so that later deaths are its own.
 */

import type { Batch } from "../../journal/backend.js";
import { isRefusal } from "../../journal/stores/postgres-batches.js";
import type { Engine, RunHandle } from "../../runtime/engine-types.js";
import { MillraceError } from "../../support/errors.js";
import type { RunLink, Verdict } from "../broker.js";
import type { Database } from "../database.js";
import type { Catalogue } from "./catalogue.js";
import { announce } from "./channels.js";
import { FeedWriter } from "./feed.js";
import { Gate } from "./gate.js";
import { cancelled, type Ending, failure, packEnding, type Request, unpackRequest } from "./messages.js";
import { endingBatch, type Progress, progressOf, recallOf } from "./progress.js";
import type { Setbacks } from "./setbacks.js";
import { Tenancy } from "./tenancy.js";
import type { Claimed, Ticket, Tickets } from "./tickets.js";

export interface RunnerParts {
  readonly database: Database;
  readonly tickets: Tickets;
  readonly link: RunLink;
  readonly engine: Engine;
  readonly catalogue: Catalogue;
  /** Shared with the engine's store. */
  readonly tenancies: Map<string, Tenancy>;
  readonly concurrency: number;
  readonly maxTries: number;
  readonly report: (error: unknown) => void;
}

/** A ticket as this worker was given it. It lasts through all the worker's attempts. */
export interface Assignment {
  readonly ticket: Ticket;
  readonly mayRefuse: boolean;
  readonly setbacks: Setbacks;
  /** Told when a quick run has only its last commit left, so that the next job can be fetched meanwhile. */
  readonly onNearlyOver: () => void;
}

const SHARED_TRIES = 2;
/** A slower run keeps its slot through its last commit: it has little to gain, and more to lose to the next run. */
const QUICK_MS = 50;
const UNBEGUN: Progress = { row: undefined, hasBegun: false };

export class Runner {
  private readonly parts: RunnerParts;
  private readonly name = crypto.randomUUID();
  private readonly gate: Gate;
  private readonly attempts = new Map<Tenancy, Ticket>();
  /** The jobs that it is advancing. */
  private readonly jobs = new Set<string>();
  private isDraining = false;

  constructor(parts: RunnerParts) {
    this.parts = parts;
    this.gate = new Gate(parts.concurrency);
  }

  /** Rejects if the store failed or the lease was lost, and is then worth calling again. */
  async advance(assignment: Assignment): Promise<Verdict> {
    const { job } = assignment.ticket;
    // Taking a lapsed lease from itself would count no death, so a run that keeps it late could start afresh for ever.
    if (this.jobs.has(job)) return "busy";
    this.jobs.add(job);
    try {
      const verdict = await this.gate.pass(false, (vacate) => this.attempt(assignment, false, vacate));
      if (verdict !== "suspect") return verdict;
      return (await this.gate.pass(true, (vacate) => this.attempt(assignment, true, vacate))) as Verdict;
    } finally {
      this.jobs.delete(job);
    }
  }

  cancel(job: string): void {
    for (const [tenancy, ticket] of this.attempts) if (ticket.job === job) tenancy.stopping.abort();
  }

  /** Finds the cancellations whose messages were lost. */
  async checkCancellations(): Promise<void> {
    await Promise.all(
      Array.from(this.attempts, async ([tenancy, ticket]) => {
        if ((await this.parts.tickets.look(ticket))?.cancelled) tenancy.stopping.abort();
      }),
    );
  }

  /** Begins nothing more. */
  drain(): void {
    this.isDraining = true;
  }

  /** Stops the runs that are going without ending them, for other workers to go on with. */
  handBack(): void {
    for (const tenancy of this.attempts.keys()) tenancy.break();
  }

  private async attempt(assignment: Assignment, isAlone: boolean, vacate: () => boolean): Promise<Verdict | "suspect"> {
    const { tickets, link, maxTries } = this.parts;
    const { ticket, setbacks } = assignment;
    if (this.isDraining) return "returned";
    const unlessDeaths = isAlone ? maxTries : Math.min(SHARED_TRIES, maxTries - 1);
    const held = await tickets.take({ ticket, worker: this.name, unlessDeaths });
    if (held === undefined) return (await this.isOpen(ticket)) ? "busy" : "over";
    const { lease, claimed } = held;
    // After a setback it shares no statement, so that the next failure is its own.
    const isFirst = setbacks.count === 0;
    // Without its job, a run whose commit fails may go to another worker, which counts a death. A last try cannot afford one.
    const quickUntil = isAlone ? 0 : performance.now() + QUICK_MS;
    const tenancy = new Tenancy({
      lease,
      feed: new FeedWriter(link, ticket),
      isHasty: isFirst,
      write(batch, outcome) {
        if (outcome !== undefined && performance.now() < quickUntil && vacate()) assignment.onNearlyOver();
        return tickets.write({ ticket, lease, batch, outcome, isShared: isFirst });
      },
    });
    this.attempts.set(tenancy, ticket);
    try {
      if (claimed.deaths >= unlessDeaths && claimed.deaths < maxTries) return "suspect";
      const verdict = this.isDraining ? "returned" : await this.settle(assignment, tenancy, claimed);
      if (verdict === "over") announce(link, ticket, tenancy.closedWith!);
      else await tickets.unclaim(ticket, this.name);
      return verdict;
    } catch (error) {
      if ((error as MillraceError).code === "STORE_FAILED") setbacks.note(ticket.id, lease, error as MillraceError);
      throw error;
    } finally {
      this.attempts.delete(tenancy);
      if (tenancy.closedWith === undefined) await tickets.unlock(lease);
    }
  }

  private async isOpen(ticket: Ticket): Promise<boolean> {
    const found = await this.parts.tickets.look(ticket);
    if (found === undefined) {
      const where = `The store (${this.parts.database.backend.name}) has no queued run "${ticket.id}"`;
      this.parts.report(new MillraceError("RUN_NOT_FOUND", `${where}. Does its submitter use another store?`));
    }
    return found?.outcome === null;
  }

  /** Closes the ticket, or says why it is left open. */
  private async settle(assignment: Assignment, tenancy: Tenancy, claimed: Claimed): Promise<Verdict> {
    const { ticket, mayRefuse, setbacks } = assignment;
    let progress = UNBEGUN;
    let ending: Ending;
    try {
      const request = unpackRequest(claimed.request);
      progress = await progressOf(this.parts.database.archive, ticket, tenancy.terms.lease, request);
      ending = await this.decide(assignment, tenancy, claimed, request, progress);
    } catch (error) {
      if (!(error instanceof MillraceError)) throw error;
      ending = failure(setbacks.verdict !== undefined && isRefusal(error) ? setbacks.verdict : error);
    }
    if (tenancy.closedWith !== undefined) return "over";
    if (tenancy.isBroken && this.isDraining) return "returned";
    if (tenancy.isBroken) throw tenancy.failure ?? leaseLost(ticket);
    const error = ending.outcome.status === "failed" ? ending.outcome.error : undefined;
    if (error?.code === "STORE_FAILED" && error !== setbacks.verdict) throw error;
    if (mayRefuse && (error?.code === "UNKNOWN_NAME" || error?.code === "GRAPH_CHANGED")) {
      this.parts.report(new MillraceError(error.code, `Refused the run "${ticket.id}". ${error.message}`));
      return "refused";
    }
    const { status } = ending.outcome;
    const isStopped = status === "failed" || status === "cancelled";
    const batch = isStopped ? endingBatch(tenancy.terms.lease, progress, status, error ?? cancelled()) : undefined;
    await this.close(ticket, tenancy, packEnding(ending), batch);
    return "over";
  }

  /** For an ending that the engine did not journal. A journal that refuses it must not keep the ticket open. */
  private async close(ticket: Ticket, tenancy: Tenancy, outcome: Uint8Array, batch: Batch | undefined): Promise<void> {
    try {
      if ((await tenancy.terms.write(batch ?? { records: [] }, outcome)) !== "saved") throw leaseLost(ticket);
      tenancy.closedWith = outcome;
    } catch (error) {
      if (batch === undefined || !isRefusal(error)) throw error;
      await this.close(ticket, tenancy, outcome, undefined);
    }
  }

  private async decide(
    { ticket, setbacks }: Assignment,
    tenancy: Tenancy,
    claimed: Claimed,
    request: Request,
    { row, hasBegun }: Progress,
  ): Promise<Ending> {
    const { database, catalogue, maxTries } = this.parts;
    if (claimed.cancelled) return { outcome: { status: "cancelled" } };
    if (setbacks.verdict !== undefined) return failure(setbacks.verdict);
    if (claimed.deaths >= maxTries) return failure(workerDied(ticket, claimed.deaths));
    const op = catalogue.find(request);
    if (op instanceof MillraceError) return failure(op);
    const { thread, scratch, answers = {}, ...common } = request.options;
    const options = { ...common, signal: tenancy.stopping.signal };
    if (!hasBegun && ticket.turn === 0) {
      const first = { ...options, id: ticket.id, thread, scratch };
      return this.follow(ticket, tenancy, request, (engine) => engine.start(op, request.input as never, first));
    }
    let given = Object.entries(answers);
    if (hasBegun && given.length > 0) {
      // They are repeated so that pauses which they did not name stay, unless a snapshot has left them behind.
      const recall = await recallOf(database.archive, row!);
      given = given.filter(([id]) => recall.answers.has(id));
    }
    const again = { ...options, answers: Object.fromEntries(given) };
    return this.follow(ticket, tenancy, request, (engine) => engine.resume(op, ticket.id, again));
  }

  private async follow(
    { id }: Ticket,
    tenancy: Tenancy,
    request: Request,

    begin: (engine: Engine) => RunHandle<unknown>,
  ): Promise<Ending> {
    const { engine, tenancies } = this.parts;
    const { feed } = tenancy.terms;
    tenancy.streams = request.streams === true;
    // The engine looks it up before `begin` returns.
    tenancies.set(id, tenancy);
    let run: RunHandle<unknown>;
    try {
      run = begin(engine);
    } finally {
      tenancies.delete(id);
    }
    if (request.events.length > 0) for await (const event of run.events({ kinds: request.events })) feed.event(event);
    const outcome = await run.outcome;
    await feed.end();
    return { outcome };
  }
}

function leaseLost({ id }: Ticket): MillraceError {
  const message = `This worker has lost its lease on the run "${id}", and its last work on it was not saved.`;
  return new MillraceError("RUN_CONFLICT", message);
}

function workerDied({ id }: Ticket, deaths: number): MillraceError {
  return new MillraceError(
    "WORKER_DIED",
    `The run "${id}" was given up: ${deaths} workers died or froze while they ran it, and the last had no other run. ` +
      "Look for an op that exits, runs out of memory or blocks for longer than the lease, and then resume the run.",
    { runId: id },
  );
}
