/**
 * Takes one ticket from its job to its outcome: lease, claim, run or resume, close.
 *
 * Whatever goes wrong with the store ends only the attempt, and the next one goes on from the journal. A claim that is
 * never closed counts as a death. After two, the run has its worker to itself, so that later deaths are its own.
 */

import { definitionOf } from "../graph/op.js";
import type { Lease } from "../journal/backend.js";
import { Tenancy } from "../journal/hosted.js";
import type { Engine, RunHandle } from "../runtime/engine-types.js";
import { MillraceError } from "../support/errors.js";
import { within } from "../support/event-loop.js";
import type { Broker } from "./broker.js";
import type { AnyOp, Catalogue } from "./catalogue.js";
import { ignore } from "./connection.js";
import type { Database } from "./database.js";
import { FeedWriter } from "./feed.js";
import { Gate } from "./gate.js";
import { type Ending, failure, packEnding, type Request, unpackRequest } from "./messages.js";
import { outcomeOf, type Progress, progressOf, recallOf, recordEnding } from "./progress.js";
import type { Claimed, Ticket, Tickets } from "./tickets.js";

/** `"busy"`: another has the lease. `"returned"`: this worker is stopping. An error says why it was refused. */
export type Verdict = "over" | "busy" | "returned" | MillraceError;

export interface RunnerParts {
  readonly database: Database;
  readonly tickets: Tickets;
  readonly broker: Broker;
  readonly engine: Engine;
  readonly catalogue: Catalogue;
  /** Shared with the engine's store. */
  readonly tenancies: Map<string, Tenancy>;
  readonly maxTries: number;
  readonly report: (error: unknown) => void;
}

interface Attempt {
  readonly ticket: Ticket;
  readonly lease: Lease;
  readonly tenancy: Tenancy;
  readonly cancelling: AbortController;
  readonly mayRefuse: boolean;
}

const SHARED_TRIES = 2;
const FEED_GRACE_MS = 5000;
const CANCELLED: Ending = { outcome: { status: "cancelled" } };

export class Runner {
  private readonly parts: RunnerParts;
  private readonly name = crypto.randomUUID();
  private readonly gate = new Gate();
  private readonly attempts = new Map<string, Attempt>();
  private isDraining = false;

  constructor(parts: RunnerParts) {
    this.parts = parts;
  }

  /** Rejects if the store failed or the lease was lost, and is then worth calling again. */
  async advance(ticket: Ticket, mayRefuse: boolean): Promise<Verdict> {
    const verdict = await this.gate.pass(false, () => this.attempt(ticket, mayRefuse, false));
    if (verdict !== "suspect") return verdict;
    return this.gate.pass(true, () => this.attempt(ticket, mayRefuse, true)) as Promise<Verdict>;
  }

  cancel(job: string): void {
    this.attempts.get(job)?.cancelling.abort();
  }

  /** Finds the cancellations whose messages were lost. */
  async checkCancellations(): Promise<void> {
    await Promise.all(
      Array.from(this.attempts.values(), async ({ ticket }) => {
        if ((await this.parts.tickets.look(ticket))?.cancelled) this.cancel(ticket.job);
      }),
    );
  }

  /** Begins nothing more. */
  drain(): void {
    this.isDraining = true;
  }

  /** Stops the runs that are going without ending them, for other workers to go on with. */
  handBack(): void {
    for (const { tenancy, cancelling } of this.attempts.values()) {
      tenancy.isBroken = true;
      cancelling.abort();
    }
  }

  private async attempt(ticket: Ticket, mayRefuse: boolean, isAlone: boolean): Promise<Verdict | "suspect"> {
    const { database, tickets, broker, maxTries } = this.parts;
    if (this.isDraining) return "returned";
    const lease = await database.archive.use((backend) => backend.lock(ticket.log, false));
    if (lease === undefined) return (await this.isOpen(ticket)) ? "busy" : "over";
    const attempt = { ticket, lease, tenancy: new Tenancy(lease), cancelling: new AbortController(), mayRefuse };
    this.attempts.set(ticket.job, attempt);
    let isClosed = false;
    try {
      if (this.isDraining) return "returned";
      const unlessDeaths = isAlone ? maxTries : Math.min(SHARED_TRIES, maxTries - 1);
      const claimed = await tickets.claim({ ticket, lease, worker: this.name, unlessDeaths });
      if (claimed === undefined) return (await this.isOpen(ticket)) ? "busy" : "over";
      if (claimed.deaths >= unlessDeaths && claimed.deaths < maxTries) return "suspect";
      const ending = await this.settle(attempt, claimed);
      if (ending === "returned" || ending instanceof MillraceError) {
        await tickets.unclaim(ticket, this.name);
        return ending;
      }
      const outcome = packEnding(ending);
      isClosed = await tickets.close({ ticket, lease, outcome });
      if (!isClosed) throw leaseLost(ticket);
      void broker.announce(ticket, outcome);
      return "over";
    } finally {
      if (this.attempts.get(ticket.job) === attempt) this.attempts.delete(ticket.job);
      if (!isClosed) await database.backend.unlock(lease);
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

  /** Gives an ending that the journal agrees with, or the reason to leave the ticket open. */
  private async settle(attempt: Attempt, claimed: Claimed): Promise<Ending | "returned" | MillraceError> {
    const { archive } = this.parts.database;
    const { ticket, lease, tenancy } = attempt;
    let progress: Progress | undefined;
    let ending: Ending;
    try {
      const request = unpackRequest(claimed.request);
      progress = await progressOf(archive, ticket, lease, request);
      ending = await this.decide(attempt, claimed, request, progress);
    } catch (error) {
      if (!(error instanceof MillraceError)) throw error;
      ending = failure(error);
    }
    if (tenancy.hasEnded) return ending;
    if (tenancy.isBroken && this.isDraining) return "returned";
    const error = ending.outcome.status === "failed" ? ending.outcome.error : undefined;
    const isOwn = progress?.row?.status === "failed" && progress.stage === "ended" && error?.runId !== undefined;
    if (isOwn) return ending;
    if (error?.code === "STORE_FAILED") throw error;
    if (tenancy.isBroken) throw leaseLost(ticket);
    if (attempt.mayRefuse && (error?.code === "UNKNOWN_NAME" || error?.code === "GRAPH_CHANGED")) return error;
    if (progress !== undefined) await recordEnding(archive, lease, progress, ending.outcome);
    return ending;
  }

  private async decide(attempt: Attempt, claimed: Claimed, request: Request, progress: Progress): Promise<Ending> {
    const { database, tickets, catalogue, maxTries } = this.parts;
    const { ticket, lease } = attempt;
    const { row, stage } = progress;
    if (stage === "ended" && row!.status !== "done")
      return { outcome: await outcomeOf(database.archive, ticket, row!) };
    if (stage !== "ended" && claimed.cancelled) return CANCELLED;
    // A run that is done gets one more worker to say so, whose death must count too.
    const unlessDeaths = stage === "ended" ? maxTries + 1 : maxTries;
    if (claimed.deaths >= unlessDeaths) return failure(workerDied(ticket, claimed.deaths));
    if (claimed.deaths >= maxTries) await tickets.claim({ ticket, lease, worker: this.name, unlessDeaths });
    const op = catalogue.find(request);
    if (op instanceof MillraceError) return failure(op);
    const { thread, scratch, answers = {}, ...common } = request.options;
    // A run that is done is only asked for its output.
    const options = { ...common, ...(stage !== "ended" && { signal: attempt.cancelling.signal }) };
    if (stage === "waiting" && ticket.turn === 0) {
      const first = { ...options, id: ticket.id, thread, scratch };
      return this.follow(attempt, request, op, (engine) => engine.start(op, request.input as never, first));
    }
    let given = stage === "ended" ? [] : Object.entries(answers);
    if (stage === "begun" && given.length > 0) {
      // They are repeated so that pauses which they did not name stay, unless a snapshot has left them behind.
      const recall = await recallOf(database.archive, row!);
      given = given.filter(([id]) => recall.answers.has(id));
    }
    const again = { ...options, answers: Object.fromEntries(given) };
    return this.follow(attempt, request, op, (engine) => engine.resume(op, ticket.id, again));
  }

  private async follow(
    { ticket, tenancy }: Attempt,
    request: Request,
    op: AnyOp,
    begin: (engine: Engine) => RunHandle<unknown>,
  ): Promise<Ending> {
    const { engine, broker, tenancies } = this.parts;
    const feed = new FeedWriter(broker.redis, ticket);
    const { yields } = definitionOf(op);
    const items: unknown[] | undefined = request.streams && yields ? [] : undefined;
    if (items !== undefined) tenancy.onItem = (item) => feed.item(items.push(item) - 1, item);
    // The engine looks it up before `begin` returns.
    tenancies.set(ticket.id, tenancy);
    let run: RunHandle<unknown>;
    try {
      run = begin(engine);
    } finally {
      tenancies.delete(ticket.id);
    }
    if (request.events.length > 0) for await (const event of run.events({ kinds: request.events })) feed.event(event);
    const outcome = await run.outcome;
    const sending = feed.end();
    if (sending !== undefined) await within(FEED_GRACE_MS, sending).catch(ignore);
    return { outcome, items: yields && outcome.status === "done" ? (outcome.output as unknown[]) : items };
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
