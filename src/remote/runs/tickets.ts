/**
 * The queue's truth. A ticket is one request to advance a run: turn 0 starts it, and each later turn resumes it.
 * It is open until it has an outcome, and a log has at most one open ticket. A job only points at a ticket, so lost
 * jobs can be made again and a repeated one does no harm. A ticket is claimed and closed under its run's lease, which
 * only the queue can take while the ticket is open.
 */

import { escapeName, unescapeName } from "../../journal/archive.js";
import type { Appended, Batch, Lease } from "../../journal/backend.js";
import type { Claim as LeaseClaim, Row } from "../../journal/stores/database.js";
import {
  appendAll,
  appending,
  endsOf,
  isPartial,
  leasing,
  NOW,
  sizeOf,
  UNFLUSHED,
  Values,
} from "../../journal/stores/postgres-batches.js";
import type { SqlBackend } from "../../journal/stores/sql.js";
import { batched } from "../../support/batch.js";
import type { RunJob } from "../broker.js";
import type { Database } from "../database.js";

/** All that a job holds. */
export interface Ticket {
  readonly id: string;
  readonly turn: number;
  /** The job's id, which also names its channel and its events. */
  readonly job: string;
  readonly log: string;
}

interface Delivery extends Ticket {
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
  readonly worker: string;
  /** With this many deaths the worker does not go ahead, and so will not count as one more. */
  readonly unlessDeaths: number;
}

export interface Write {
  readonly ticket: Ticket;
  readonly lease: Lease;
  readonly batch: Batch;
  /** Closes the ticket and frees the lease, in the batch's commit. */
  readonly outcome: Uint8Array | undefined;
  /** Whether it may share a statement, and so a failure, with other runs' writes. */
  readonly isShared: boolean;
}

export interface Standing extends Ticket {
  readonly graph: string;
  readonly isOpen: boolean;
}

const PAGE = 1000;
const IS_OURS = "ticket.id = given.id AND ticket.turn = given.turn";
/** The indexes of open tickets are full of dead entries, so this is a test that the planner cannot answer from them. */
const IS_OPEN = "coalesce(length(ticket.outcome), 0) = 0";

function ticketOf({ id, turn, job, log }: Row): Ticket {
  return { id: unescapeName(id as string), turn: turn as number, job: job as string, log: log as string };
}

function keyOf({ id, turn }: Ticket): [id: string, turn: number] {
  return [escapeName(id), turn];
}

export function jobOf({ id, turn, job, log, priority, delayMs }: Delivery): RunJob {
  return { id: job, data: { id, turn, job, log } satisfies Ticket, priority, delayMs };
}

export class Tickets {
  private readonly database: Database;
  private readonly queue: string;
  private readonly leases: Pick<SqlBackend, "lock" | "unlock" | "forget">;
  /** By log, the claims whose leases are being taken. */
  private readonly wanted = new Map<string, Claim & { claimed?: Claimed }>();

  constructor(database: Database, queue: string) {
    this.database = database;
    this.queue = queue;
    this.leases = database.leasesBy(batched((calls) => this.lease(calls)));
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
    { isPartial, weigh: ({ request }) => request.length },
  );

  /** Takes the run's lease and claims its ticket. Gives nothing if another has the lease, or the ticket is closed. */
  async take(claim: Claim): Promise<{ lease: Lease; claimed: Claimed } | undefined> {
    const { log } = claim.ticket;
    if (this.wanted.has(log)) return undefined;
    const wanted: Claim & { claimed?: Claimed } = { ...claim };
    this.wanted.set(log, wanted);
    const lease = await this.database.archive
      .use(() => this.leases.lock(log, false))
      .finally(() => this.wanted.delete(log));
    if (lease === undefined) return undefined;
    let { claimed } = wanted;
    try {
      claimed ??= await this.claim({ ...claim, lease });
      return claimed && { lease, claimed };
    } finally {
      if (claimed === undefined) await this.unlock(lease);
    }
  }

  lockBriefly({ log }: Ticket): Promise<Lease | undefined> {
    return this.database.archive.use(() => this.leases.lock(log, true));
  }

  unlock(lease: Lease): Promise<void> {
    return this.leases.unlock(lease);
  }

  /**
   * Adds leases, giving the last record of each log. The same statement claims each ticket that no worker has touched and
   * whose log is empty, as most are. Records may have come since its snapshot, but their writer has then touched the ticket,
   * which an update reads afresh.
   */
  private async lease(calls: readonly LeaseClaim[]): Promise<(number | undefined)[]> {
    const { send } = this.database;
    const values = new Values();
    const rows = calls.flatMap(({ log, token }) => {
      const claim = this.wanted.get(log);
      return claim?.unlessDeaths ? [[...keyOf(claim.ticket), claim.ticket.job, token, claim.worker]] : [];
    });
    const taken = await send(
      `WITH taken AS (${leasing(values, calls)}), claimed AS (UPDATE millrace_tickets AS ticket SET worker = given.worker
          FROM ${values.table(rows, "text", "int", "text", "text", "text")} AS given (id, turn, job, token, worker)
          WHERE ${IS_OURS} AND ticket.job = given.job AND ${IS_OPEN} AND given.token IN (SELECT token FROM taken)
            AND ticket.worker IS NULL AND deaths = 0 AND NOT cancelled
            AND (SELECT MAX(seq) FROM millrace_records WHERE log = ticket.log) IS NULL
          RETURNING given.token, request)
        SELECT log, token, request FROM taken LEFT JOIN claimed USING (token)`,
      values.all,
    );
    const lasts = new Map<unknown, number>();
    for (const { log, token, request } of taken) {
      if (request === null) continue;
      this.wanted.get(log as string)!.claimed = { request: request as Uint8Array, cancelled: false, deaths: 0 };
      lasts.set(token, -1);
    }
    const others = taken.filter(({ request }) => request === null);
    const ends =
      others.length === 0
        ? []
        : await endsOf(
            send,
            others.map(({ log }) => log as string),
          );
    for (const [at, { last }] of ends.entries()) lasts.set(others[at]!.token, last);
    return calls.map(({ token }) => lasts.get(token));
  }

  /** Gives nothing if the ticket is closed or the lease is lost. Another worker's name still on it counts as a death. */
  private readonly claim = batched<Claim & { lease: Lease }, Claimed | undefined>(
    async (calls) => {
      const values = new Values();
      const rows = calls.map((one) => [
        ...keyOf(one.ticket),
        one.ticket.job,
        one.lease.token,
        one.worker,
        one.unlessDeaths,
      ]);
      const deaths = "ticket.deaths + (coalesce(nullif(ticket.worker, ''), given.worker) <> given.worker)::int";
      const claimed = await this.database.send(
        `UPDATE millrace_tickets AS ticket SET deaths = ${deaths}, worker = CASE WHEN ${deaths} < most THEN given.worker ELSE '' END
        FROM ${values.table(rows, "text", "int", "text", "text", "text", "int")} AS given (id, turn, job, token, worker, most)
        WHERE ${IS_OURS} AND ticket.job = given.job AND ${IS_OPEN} AND ${UNFLUSHED}
          AND given.token = (SELECT token FROM millrace_leases WHERE log = ticket.log)
        RETURNING ticket.job, request, cancelled, deaths`,
        values.all,
      );
      const byJob = new Map(claimed.map((row) => [row.job, row as unknown as Claimed]));
      return calls.map(({ ticket }) => byJob.get(ticket.job));
    },
    { isPartial },
  );

  async write(write: Write): Promise<Appended> {
    const { archive, send } = this.database;
    const { lease, batch, isShared } = write;
    if (write.outcome !== undefined) return isShared ? this.close(write) : (await this.closeAll([write]))[0]!;
    if (isShared) return archive.use(async (backend) => backend.append(lease, batch));
    return (await appendAll(send, [[lease, batch]]))[0]!;
  }

  private readonly close = batched((calls: readonly Write[]) => this.closeAll(calls), {
    isPartial,
    weigh: ({ batch, outcome }) => sizeOf(batch) + outcome!.length,
  });

  private async closeAll(calls: readonly Write[]): Promise<Appended[]> {
    const values = new Values();
    const rows = calls.map(({ ticket, lease, outcome }) => [...keyOf(ticket), lease.token, outcome]);
    const closed = await this.database.send(
      `WITH held AS (${values.free(calls.map(({ lease }) => lease))}),
        ${appending(
          values,
          calls.map(({ lease, batch }) => [lease, batch]),
        )}
        UPDATE millrace_tickets AS ticket SET outcome = given.outcome, request = NULL, worker = NULL, due_at = ${NOW}
        FROM ${values.table(rows, "text", "int", "text", "bytea")} AS given (id, turn, token, outcome)
        WHERE ${IS_OURS} AND ${IS_OPEN} AND given.token IN (SELECT token FROM held)
        RETURNING given.token`,
      values.all,
    );
    for (const { lease } of calls) this.leases.forget(lease);
    const tokens = new Set(closed.map(({ token }) => token));
    return calls.map(({ lease }) => (tokens.has(lease.token) ? "saved" : "lost"));
  }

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

  /** Takes a worker's name off a ticket that it hands back, so that this does not count as a death. It stays touched. */
  async unclaim(ticket: Ticket, worker: string): Promise<void> {
    const sql = "UPDATE millrace_tickets SET worker = '' WHERE id = $1 AND turn = $2 AND worker = $3";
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

  /** The jobs of the open tickets, a page at a time, in the order that they are due. A cancelled one is due now. */
  async *jobs(): AsyncGenerator<RunJob[]> {
    for (let after: unknown[] = [0, ""]; ; ) {
      const rows = await this.database.send(
        `SELECT id, turn, job, log, priority, due_at, CASE WHEN cancelled THEN 0 ELSE due_at - ${NOW} END AS delay
          FROM millrace_tickets WHERE queue = $1 AND outcome IS NULL AND (due_at, id) > ($2, $3)
          ORDER BY due_at, id LIMIT ${PAGE}`,
        [this.queue, ...after],
      );
      yield rows.map((row) =>
        jobOf({
          ...ticketOf(row),
          priority: row.priority as number,
          delayMs: Math.max(0, Math.ceil(row.delay as number)),
        }),
      );
      if (rows.length < PAGE) return;
      after = [rows.at(-1)!.due_at, rows.at(-1)!.id];
    }
  }
}
