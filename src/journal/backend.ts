/** What a store keeps its data in. A backend holds bytes and knows nothing of graphs. */

/** Where a stored run stands. One whose process died is still `"running"`. */
export type RunStatus = "running" | "paused" | "done" | "failed" | "cancelled";

/** A run, as a backend keeps it. */
export interface RunRow {
  readonly id: string;
  /** The log that holds its records. A thread's runs share one, and follow one another in it. */
  readonly log: string;
  readonly graph: string;
  readonly status: RunStatus;
  /** Its first record, the record that reading must start from, and its last as of `updatedAt`. */
  readonly first: number;
  readonly origin: number;
  readonly last: number;
  /** Milliseconds since 1970, with a fraction. */
  readonly createdAt: number;
  readonly updatedAt: number;
  readonly header: Uint8Array;
}

/** A run, as a backend lists it. */
export type RunSummary = Omit<RunRow, "header">;

/** Which runs a backend is to list. */
export interface RunQuery {
  readonly log?: string;
  readonly graph?: string;
  readonly status?: RunStatus;
  /** Only runs that come after this one in the list. */
  readonly before?: Pick<RunRow, "createdAt" | "id">;
  readonly limit: number;
}

/** One record of a log. A log's numbers have no gaps, and `data` must come back byte for byte. */
export interface StoredRecord {
  readonly seq: number;
  readonly data: Uint8Array;
}

/** The right to write to one log. */
export interface Lease {
  readonly log: string;
  /** The fencing token: a write counts only while the log's lease still has it. */
  readonly token: string;
  /** The number for the log's next record. */
  readonly next: number;
}

/** What is saved together: the next records of a log, and perhaps the row of their run. */
export interface Batch {
  readonly records: readonly StoredRecord[];
  /** A row to add, or to replace. */
  readonly row?: RunRow | undefined;
  /** The row must not replace another. */
  readonly isNew?: boolean;
}

/** How an append went. `"lost"`: another holder has the lease. `"exists"`: a new row's id is taken. Then nothing was written. */
export type Appended = "saved" | "lost" | "exists";

/** An entry of a store's key-value memory. */
export interface KeyedValue {
  readonly key: string;
  readonly data: Uint8Array;
}

/**
 * What `createStore` needs of a database.
 * Every name that it is given is ASCII without NUL, at most 2,500 characters long, and sorts by its bytes.
 */
export interface StoreBackend {
  /** Names the store in errors, without any secret. */
  readonly name: string;
  /** Gives undefined if another holder has the log. A `brief` holder is waited for instead. */
  lock(log: string, brief: boolean): Promise<Lease | undefined>;
  /** Never rejects. */
  unlock(lease: Lease): Promise<void>;
  /** All or nothing. */
  append(lease: Lease, batch: Batch): Appended | Promise<Appended>;
  /** In order, both ends included. */
  read(log: string, from: number, to: number): Promise<StoredRecord[]>;
  /** All or nothing: deletes the log's records before `before` and the runs `ids`, and adds `records`. */
  trim(lease: Lease, before: number, ids: readonly string[], records: readonly StoredRecord[]): Promise<void>;
  /** Gives freed space back. */
  reclaim?(): Promise<void>;
  run(id: string): Promise<RunRow | undefined>;
  /** By `createdAt` and then `id`, descending. */
  runs(query: RunQuery): Promise<RunSummary[]>;
  putValue(key: string, data: Uint8Array): Promise<void>;
  deleteValue(key: string): Promise<boolean>;
  /** Those with `from <= key < below`, in order. */
  values(from: string, below: string, limit: number): Promise<KeyedValue[]>;
  /** Frees its connections. It opens them again if it is used again. */
  close(): Promise<void>;
}

/** Stands for the ends of a log. */
export const FAR = Number.MAX_SAFE_INTEGER;
