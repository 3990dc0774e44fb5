/**
 * The queue's truth. A ticket is one request to advance a run: turn 0 starts it, and each later turn resumes it.
 * It is open until it has an outcome, and a log has at most one open ticket. A job in Redis only points at a ticket, so
 * lost jobs can be made again and a repeated one does no harm. A ticket is claimed and closed under its run's lease.
 */
import { escapeName, unescapeName } from "../journal/archive.js";
import type { Lease } from "../journal/backend.js";
import { batched } from "../journal/stores/batch.js";
import type { Row } from "../journal/stores/database.js";
import { isPartial, NOW, UNFLUSHED, Values } from "../journal/stores/postgres-batches.js";
import type { Database } from "./database.js";

/** All that a job holds. */
export interface Ticket {
  readonly id: string;
  readonly turn: number;
  /** The job's id, which also names its channel and its events. */
  readonly job: string;
  readonly log: string;
}

export interface Delivery extends Ticket {
  readonly priority: number;
  readonly delayMs: number;
}

export interface Submission extends Delivery {
  readonly graph: string;
  readonly request: Uint8Array;
}

export interface Claimed {
  readonly request: Uint8Array;
  readonly cancelled: boolean;
  /** How many workers have been lost while they ran it. */
  readonly deaths: number;
}

export interface Claim {
  readonly ticket: Ticket;
  readonly lease: Lease;
  readonly worker: string;
  /** With this many deaths the worker does not go ahead, and so will not count as one more. */
  readonly unlessDeaths: number;
}

export interface Standing extends Ticket {
  readonly graph: string;
  readonly isOpen: boolean;
}

const PAGE = 1000;
const IS_OURS = "ticket.id = given.id AND ticket.turn = given.turn";
const OPTIONS = { isPartial: (error: unknown): boolean => isPartial((error as Error).cause ?? error) };

function ticketOf({ id, turn, job, log }: Row): Ticket {
  return { id: unescapeName(id as string), turn: turn as number, job: job as string, log: log as string };
}

function keyOf({ id, turn }: Ticket): [id: string, turn: number] {
  return [escapeName(id), turn];
}

export class Tickets {
  private readonly database: Database;
  private readonly queue: string;

  constructor(database: Database, queue: string) {
    this.database = database;
    this.queue = queue;
  }

  /** Says whether it was stored. It is not if its id or its turn is taken, or its log has an open ticket. */
  readonly accept = batched<Submission, boolean>(
    async (calls) => {
      const values = new Values();
      const rows = calls.map((one) => [
        ...keyOf(one),
        one.job,
        one.log,
        escapeName(one.graph),
        one.priority,
        one.delayMs,
        one.request,
      ]);
      const stored = await this.database.send(
        `INSERT INTO millrace_tickets (id, turn, job, queue, log, graph, priority, due_at, request)
          SELECT id, turn, job, ${values.one(this.queue, "text")}, log, graph, priority, ${NOW} + delay, request
          FROM ${values.table(rows, "text", "int", "text", "text", "text", "int", "float8", "bytea")}
            AS given (id, turn, job, log, graph, priority, delay, request)
          WHERE turn > 0 OR (SELECT 1 FROM millrace_runs WHERE id = given.id) IS NULL
          ON CONFLICT DO NOTHING RETURNING job`,
        values.all,
      );
      const jobs = new Set(stored.map(({ job }) => job));
      return calls.map(({ job }) => jobs.has(job));
    },
    { ...OPTIONS, weigh: ({ request }) => request.length },
  );

  /** Gives nothing if the ticket is closed or the lease is lost. Another worker's name still on it counts as a death. */
  readonly claim = batched<Claim, Claimed | undefined>(async (calls) => {
    const values = new Values();
    const rows = calls.map((one) => [
      ...keyOf(one.ticket),
      one.ticket.job,
      one.lease.token,
      one.worker,
      one.unlessDeaths,
    ]);
    const deaths = "ticket.deaths + (coalesce(ticket.worker, given.worker) <> given.worker)::int";
    const claimed = await this.database.send(
      `UPDATE millrace_tickets AS ticket SET deaths = ${deaths}, worker = CASE WHEN ${deaths} < most THEN given.worker END
        FROM ${values.table(rows, "text", "int", "text", "text", "text", "int")} AS given (id, turn, job, token, worker, most)
        WHERE ${IS_OURS} AND ticket.job = given.job AND coalesce(length(outcome), 0) = 0 AND ${UNFLUSHED}
          AND given.token = (SELECT token FROM millrace_leases WHERE log = ticket.log)
        RETURNING ticket.job, request, cancelled, deaths`,
      values.all,
    );
    const byJob = new Map(claimed.map((row) => [row.job, row as unknown as Claimed]));
    return calls.map(({ ticket }) => byJob.get(ticket.job));
  }, OPTIONS);

  /** Stores the outcome and frees the lease in one commit. Says whether it did: it does not if the lease was lost. */
  readonly close = batched<{ ticket: Ticket; lease: Lease; outcome: Uint8Array }, boolean>(
    async (calls) => {
      const values = new Values();
      const rows = calls.map(({ ticket, lease, outcome }) => [...keyOf(ticket), lease.token, outcome]);
      // The open tickets' indexes are full of dead entries, so the test is one that the planner cannot answer from them.
      const closed = await this.database.send(
        `WITH freed AS (${values.free(calls.map(({ lease }) => lease))})
          UPDATE millrace_tickets AS ticket SET outcome = given.outcome, request = NULL, worker = NULL, due_at = ${NOW}
          FROM ${values.table(rows, "text", "int", "text", "bytea")} AS given (id, turn, token, outcome)
          WHERE ${IS_OURS} AND coalesce(length(ticket.outcome), 0) = 0 AND given.token IN (SELECT token FROM freed)
          RETURNING job`,
        values.all,
      );
      for (const { lease } of calls) this.database.backend.forget(lease);
      const jobs = new Set(closed.map(({ job }) => job));
      return calls.map(({ ticket }) => jobs.has(ticket.job));
    },
    { ...OPTIONS, weigh: ({ outcome }) => outcome.length },
  );

  /** Gives nothing if the ticket has been pruned, and no outcome if it is open. */
  readonly look = batched<Ticket, { cancelled: boolean; outcome: Uint8Array | null } | undefined>(async (calls) => {
    const values = new Values();
    const found = await this.database.send(
      `SELECT job, cancelled, outcome FROM millrace_tickets AS ticket
        JOIN ${values.table(calls.map(keyOf), "text", "int")} AS given (id, turn) ON ${IS_OURS}`,
      values.all,
    );
    const byJob = new Map(found.map((row) => [row.job, row as never]));
    return calls.map(({ job }) => byJob.get(job));
  });

  /** Takes a worker's name off a ticket that it hands back, so that this does not count as a death. */
  async unclaim(ticket: Ticket, worker: string): Promise<void> {
    const sql = "UPDATE millrace_tickets SET worker = NULL WHERE id = $1 AND turn = $2 AND worker = $3";
    await this.database.send(sql, [...keyOf(ticket), worker]);
  }

  /** Gives its request, unless it is closed. */
  async markCancelled(ticket: Ticket): Promise<Uint8Array | undefined> {
    const sql = `UPDATE millrace_tickets SET cancelled = TRUE
      WHERE id = $1 AND turn = $2 AND job = $3 AND outcome IS NULL RETURNING request`;
    return (await this.database.send(sql, [...keyOf(ticket), ticket.job]))[0]?.request as Uint8Array | undefined;
  }

  async latest(id: string): Promise<Standing | undefined> {
    const [row] = await this.database.send(
      `SELECT id, turn, job, log, graph, outcome IS NULL AS open FROM millrace_tickets
        WHERE id = $1 ORDER BY turn DESC LIMIT 1`,
      [escapeName(id)],
    );
    if (row === undefined) return undefined;
    const graph = unescapeName(row.graph as string);
    return { ...ticketOf(row), graph, isOpen: row.open as boolean };
  }

  /** The open tickets, a page at a time, in the order that they are due. A cancelled one is due now. */
  async *open(): AsyncGenerator<Delivery[]> {
    for (let after: unknown[] = [0, ""]; ; ) {
      const rows = await this.database.send(
        `SELECT id, turn, job, log, priority, due_at, CASE WHEN cancelled THEN 0 ELSE due_at - ${NOW} END AS delay
          FROM millrace_tickets WHERE queue = $1 AND outcome IS NULL AND (due_at, id) > ($2, $3)
          ORDER BY due_at, id LIMIT ${PAGE}`,
        [this.queue, ...after],
      );
      yield rows.map((row) => ({
        ...ticketOf(row),
        priority: row.priority as number,
        delayMs: Math.max(0, Math.ceil(row.delay as number)),
      }));
      if (rows.length < PAGE) return;
      after = [rows.at(-1)!.due_at, rows.at(-1)!.id];
    }
  }
}
