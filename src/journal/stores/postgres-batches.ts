/**
 * What every run asks of PostgreSQL, as statements that serve many runs at once. Each is one statement, so that a frozen
 * process cannot sit on a lease's row, and each locks leases in the order of their logs, so that no two deadlock.
 */

import { batched } from "../../support/batch.js";
import { MillraceError } from "../../support/errors.js";
import { describeLog } from "../archive.js";
import type { Appended, Batch, Lease } from "../backend.js";
import { type Claim, type Database, REPLACE_RUN, type Row, RUN_COLUMNS, runParameters } from "./database.js";

/** Each `$n` is a parameter, which may be an array. */
export type Send = (sql: string, values: unknown[]) => Promise<Row[]>;

export const NOW = "(extract(epoch FROM clock_timestamp()) * 1000)::float8";

/**
 * A condition that holds, and lets its statement's commit go without waiting for the disk. That suits a write which
 * matters only to later ones, since flushing those flushes it too.
 */
export const UNFLUSHED = "(SELECT set_config('synchronous_commit', 'off', true)) IS NOT NULL";

const RUN_TYPES = "text text text text bigint bigint bigint float8 float8 bytea".split(" ");
const UNIQUE_VIOLATION = "23505";

/** The classes of SQLSTATE for bad data, a broken rule or trigger, a missing right and a limit. */
const REFUSED = /^(0A|2[1237F]|3[89]|4[24]|54|P0)...$/;
/** A deadlock, or a statement that took too long. */
const STOPPED = /^(40...|57014)$/;

function causeOf(error: unknown): { readonly code?: string; readonly table?: string } {
  return Object(error instanceof MillraceError ? error.cause : error);
}

const failuresToConnect = new WeakSet<object>();

/** Rethrows a failure to get a connection, as one that `isUnsent` knows. */
export function throwUnsent(error: unknown): never {
  failuresToConnect.add(Object(error));
  throw error;
}

/** Whether the statement never left this process, so that nothing in it can be at fault. */
export function isUnsent(error: unknown): boolean {
  return failuresToConnect.has(causeOf(error));
}

/** Whether the same write would fail again. A key that is taken is not such a case: the next attempt reads what has it. */
export function isRefusal(error: unknown): boolean {
  const cause = causeOf(error);
  // The driver sends arrays as text, which has a longest length.
  if (cause instanceof RangeError || cause.code === "ERR_STRING_TOO_LONG") return true;
  return REFUSED.test(cause.code ?? "") && cause.code !== UNIQUE_VIOLATION;
}

/** Whether the statement did nothing, for a reason that may lie with one of its calls. */
export function isPartial(error: unknown): boolean {
  const { code = "" } = causeOf(error);
  return isRefusal(error) || code === UNIQUE_VIOLATION || STOPPED.test(code);
}

export function queuedAlready(log: string): MillraceError {
  const fix = "Wait until it has paused or ended, or cancel it with queue.attach(id).cancel().";
  return new MillraceError("RUN_CONFLICT", `A queue has ${describeLog(log)} waiting or running. ${fix}`);
}

export function sizeOf({ records, row }: Batch): number {
  return records.reduce((sum, { data }) => sum + data.length, row?.header.length ?? 0);
}

/** Collects a statement's parameters. */
export class Values {
  readonly all: unknown[] = [];

  one(value: unknown, type: string): string {
    return `$${this.all.push(value)}::${type}`;
  }

  /** The rows as a table, whose columns have these types. */
  table(rows: readonly (readonly unknown[])[], ...types: string[]): string {
    const column = (at: number): unknown[] =>
      rows.map(({ [at]: cell }) =>
        cell instanceof Uint8Array ? Buffer.from(cell.buffer, cell.byteOffset, cell.length) : cell,
      );
    return `unnest(${types.map((type, at) => this.one(column(at), `${type}[]`))})`;
  }

  /** A query for the `log` and `token` of those leases that are still held, which it locks. */
  held(leases: readonly Lease[], lock: "SHARE" | "UPDATE"): string {
    const list = (key: "log" | "token"): string =>
      this.one(
        leases.map((lease) => lease[key]),
        "text[]",
      );
    return `SELECT log, token FROM millrace_leases WHERE log = ANY(${list("log")}) AND token = ANY(${list("token")})
      ORDER BY log FOR ${lock}`;
  }

  /** A statement that frees the leases, and gives the `log` and `token` of each that was still held. */
  free(leases: readonly Lease[]): string {
    return `DELETE FROM millrace_leases WHERE log = ANY(ARRAY(SELECT log FROM (${this.held(leases, "UPDATE")}) AS held))
      RETURNING log, token`;
  }
}

type Appends = readonly (readonly [Lease, Batch])[];

/** The parts of a `WITH` that write each batch whose lease is in an earlier part, `held`. */
export function appending(values: Values, calls: Appends): string {
  const records = calls.flatMap(([{ token }, batch]) => batch.records.map(({ seq, data }) => [token, seq, data]));
  const parts = [
    `records AS (INSERT INTO millrace_records (log, seq, data) SELECT log, seq, data
      FROM ${values.table(records, "text", "bigint", "bytea")} AS batch (token, seq, data) JOIN held USING (token))`,
  ];
  for (const areNew of [true, false]) {
    const rows = calls.flatMap(([{ token }, { row, isNew = false }]) =>
      row && isNew === areNew ? [[token, ...runParameters(row)]] : [],
    );
    if (rows.length === 0) continue;
    parts.push(`${areNew ? "added" : "changed"} AS (INSERT INTO millrace_runs (${RUN_COLUMNS}, header)
      SELECT ${RUN_COLUMNS}, header FROM ${values.table(rows, "text", ...RUN_TYPES)} AS batch (token, ${RUN_COLUMNS}, header)
      WHERE token IN (SELECT token FROM held) ${areNew ? "" : REPLACE_RUN})`);
  }
  return parts.join();
}

export async function appendAll(send: Send, calls: Appends): Promise<Appended[]> {
  const values = new Values();
  const leases = calls.map(([lease]) => lease);
  const sql = `WITH held AS (${values.held(leases, "SHARE")}), ${appending(values, calls)} SELECT token FROM held`;
  try {
    const held = new Set((await send(sql, values.all)).map(({ token }) => token));
    return leases.map(({ token }) => (held.has(token) ? "saved" : "lost"));
  } catch (error) {
    const { code, table } = causeOf(error);
    if (calls.length === 1 && code === UNIQUE_VIOLATION && table === "millrace_runs") return ["exists"];
    throw error;
  }
}

/** A statement that adds leases, and gives the `log` and `token` of each whose log had none. */
export function leasing(values: Values, claims: readonly Claim[]): string {
  const rows = claims.map(({ log, token, holder, leaseMs }, place) => [log, token, holder, leaseMs, place]);
  return `INSERT INTO millrace_leases (log, token, holder, expires_at) SELECT log, token, holder, ${NOW} + ms
    FROM ${values.table(rows, "text", "text", "text", "float8", "int")} AS claim (log, token, holder, ms, place)
    WHERE ${UNFLUSHED} ORDER BY log, place ON CONFLICT (log) DO NOTHING RETURNING log, token`;
}

/** Each log's last record, and whether it has an open ticket. The snapshot of a lease's insert may be too old for these. */
export async function endsOf(send: Send, logs: readonly string[]): Promise<{ last: number; isQueued: boolean }[]> {
  const ends = await send(
    `SELECT (SELECT MAX(seq) FROM millrace_records WHERE log = given.log) AS last,
        (SELECT TRUE FROM millrace_tickets WHERE log = given.log AND outcome IS NULL) AS queued
      FROM unnest($1::text[]) WITH ORDINALITY AS given (log, place) ORDER BY place`,
    [logs],
  );
  return ends.map(({ last, queued }) => ({ last: Number(last ?? -1), isQueued: queued === true }));
}

async function takeAll(
  send: Send,
  claims: readonly Claim[],
): Promise<{ last: number | undefined; isQueued: boolean }[]> {
  const values = new Values();
  const taken = new Set((await send(leasing(values, claims), values.all)).map(({ token }) => token));
  const ends = await endsOf(
    send,
    claims.map(({ log }) => log),
  );
  return ends.map(({ last, isQueued }, at) => ({ last: taken.has(claims[at]!.token) ? last : undefined, isQueued }));
}

export function batchesOn(send: Send): Required<Pick<Database, "append" | "take" | "free">> {
  const append = batched((calls: Appends) => appendAll(send, calls), {
    isPartial,
    weigh: ([, batch]) => sizeOf(batch),
  });
  const take = batched((claims: readonly Claim[]) => takeAll(send, claims));
  const free = batched<Lease, void>(async (leases) => {
    const values = new Values();
    await send(values.free(leases), values.all);
    return [];
  });
  return {
    append: (lease, batch) => append([lease, batch]),
    // A log with an open ticket is the queue's, or another writer could displace an input or an answer that it has accepted.
    async take(claim) {
      const { last, isQueued } = await take(claim);
      if (!isQueued) return last;
      if (last !== undefined) await free({ ...claim, next: last + 1 });
      throw queuedAlready(claim.log);
    },
    free,
  };
}
