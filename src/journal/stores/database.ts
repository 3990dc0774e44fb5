/** What the SQL backend needs from SQLite or PostgreSQL, and the statements that both of their appends use. */
import type { Appended, Batch, Lease, RunRow } from "../backend.js";

export type Parameter = string | number | Uint8Array;
export type Row = Readonly<Record<string, unknown>>;
/** Each `?` is the next parameter. */
export type Statement = readonly [sql: string, parameters: readonly Parameter[]];

export interface Claim {
  readonly log: string;
  readonly token: string;
  readonly holder: string;
  readonly leaseMs: number;
}

export interface Database {
  readonly types: { readonly name: string; readonly bytes: string };
  /** Whether it keeps records in blocks: see `records.ts`. */
  readonly hasBlocks?: true;
  /** An expression for the database's own time, in milliseconds. */
  readonly now: string;
  /** A query that gives a row if there is a table with the name that it takes. */
  readonly findsTable: string;
  query(sql: string, parameters?: readonly Parameter[]): Promise<Row[]>;
  /** The same for a change that a power cut may undo, where that is quicker. */
  queryUnsynced?(sql: string, parameters: readonly Parameter[]): Promise<Row[]>;
  transact(statements: readonly Statement[]): Promise<void>;
  append(lease: Lease, batch: Batch): Appended | Promise<Appended>;
  /** What makes a query lock its rows, where the database has such locks. */
  readonly forUpdate?: string;
  /** Quicker ways to add a lease, giving the log's last record unless it has a lease already, and to delete one. */
  take?(claim: Claim): Promise<number | undefined>;
  free?(lease: Lease): Promise<void>;
  /** Names a connection that lasts as long as this process does. */
  connection?(): Promise<string>;
  isGone?(connection: string): Promise<boolean>;
  reclaim?(): Promise<void>;
  close(): Promise<void>;
}

export const RUN_COLUMNS = "id, log, graph, status, first_seq, origin_seq, last_seq, created_at, updated_at";
export const REPLACE_RUN = `ON CONFLICT (id) DO UPDATE SET ${[
  "graph",
  "status",
  "origin_seq",
  "last_seq",
  "updated_at",
  "header",
]
  .map((column) => `${column} = excluded.${column}`)
  .join(", ")}`;

export function runParameters(row: RunRow): Parameter[] {
  return [
    row.id,
    row.log,
    row.graph,
    row.status,
    row.first,
    row.origin,
    row.last,
    row.createdAt,
    row.updatedAt,
    row.header,
  ];
}
