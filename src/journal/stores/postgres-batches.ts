/**
 * What every run asks of PostgreSQL, as statements that serve many runs at once. Each is one statement, so that a frozen
 * process cannot sit on a lease's row, and each locks leases in the order of their logs, so that no two deadlock.
 */
import type { Appended, Batch, Lease } from "../backend.js";
import { batched } from "./batch.js";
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

/** The server refused the statement for its data, or to break a deadlock. */
export function isPartial(error: unknown): boolean {
  return /^(2[123]|40|54)/.test(String((error as { code?: unknown }).code));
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

  /** A statement that frees the leases, and gives the `token` of each that was still held. */
  free(leases: readonly Lease[]): string {
    return `DELETE FROM millrace_leases WHERE log = ANY(ARRAY(SELECT log FROM (${this.held(leases, "UPDATE")}) AS held))
      RETURNING token`;
  }
}

async function appendAll(send: Send, calls: readonly (readonly [Lease, Batch])[]): Promise<Appended[]> {
  const values = new Values();
  const leases = calls.map(([lease]) => lease);
  const records = calls.flatMap(([{ token }, batch]) => batch.records.map(({ seq, data }) => [token, seq, data]));
  const parts = [
    `held AS (${values.held(leases, "SHARE")})`,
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
  try {
    const held = new Set((await send(`WITH ${parts} SELECT token FROM held`, values.all)).map(({ token }) => token));
    return leases.map(({ token }) => (held.has(token) ? "saved" : "lost"));
  } catch (error) {
    const { code, table } = error as { code?: string; table?: string };
    if (calls.length === 1 && code === UNIQUE_VIOLATION && table === "millrace_runs") return ["exists"];
    throw error;
  }
}

async function takeAll(send: Send, claims: readonly Claim[]): Promise<(number | undefined)[]> {
  const values = new Values();
  const rows = claims.map(({ log, token, holder, leaseMs }, place) => [log, token, holder, leaseMs, place]);
  const taken = await send(
    `INSERT INTO millrace_leases (log, token, holder, expires_at) SELECT log, token, holder, ${NOW} + ms
      FROM ${values.table(rows, "text", "text", "text", "float8", "int")} AS claim (log, token, holder, ms, place)
      WHERE ${UNFLUSHED} ORDER BY log, place ON CONFLICT (log) DO NOTHING RETURNING log, token`,
    values.all,
  );
  if (taken.length === 0) return [];
  // A statement of its own: the insert's snapshot may be older than the last holder's last write.
  const ends = await send(
    `SELECT token, (SELECT MAX(seq) FROM millrace_records WHERE log = taken.log) AS last
      FROM unnest($1::text[], $2::text[]) AS taken (log, token)`,
    [taken.map(({ log }) => log), taken.map(({ token }) => token)],
  );
  const lasts = new Map(ends.map(({ token, last }) => [token, Number(last ?? -1)]));
  return claims.map(({ token }) => lasts.get(token));
}

export function batchesOn(send: Send): Required<Pick<Database, "append" | "take" | "free">> {
  const append = batched((calls: readonly (readonly [Lease, Batch])[]) => appendAll(send, calls), {
    isPartial,
    weigh: ([, { records, row }]) => records.reduce((sum, { data }) => sum + data.length, row?.header.length ?? 0),
  });
  return {
    append: (lease, batch) => append([lease, batch]),
    take: batched((claims) => takeAll(send, claims)),
    free: batched<Lease, void>(async (leases) => {
      const values = new Values();
      await send(values.free(leases), values.all);
      return [];
    }),
  };
}
