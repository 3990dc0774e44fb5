/** `millrace/sqlite`: a store in one file, through `node:sqlite` where the runtime has it and better-sqlite3 elsewhere. */

import { mkdirSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { describe, MillraceError, messageOf } from "../../support/errors.js";
import { obtain } from "../../support/maps.js";
import { oneOf, requireOptions, someText } from "../../support/options.js";
import { loadPeer } from "../../support/peers.js";
import type { Appended, Batch, Lease } from "../backend.js";
import { createStore, type Store } from "../store.js";
import {
  type Database,
  type Parameter,
  REPLACE_RUN,
  type Row,
  RUN_COLUMNS,
  runParameters,
  type Statement,
} from "./database.js";
import { LEASE_RULES, type LeaseOptions, SqlBackend } from "./sql.js";

export interface SqliteOptions extends LeaseOptions {
  /** `"normal"`, the default, survives any crash of the process. `"full"` also survives a power cut, and is slower. */
  readonly synchronous?: "normal" | "full";
}

/** What the two drivers have in common. */
interface Handle {
  exec(sql: string): unknown;
  prepare(sql: string): {
    all(...parameters: readonly Parameter[]): Row[];
    run(...parameters: readonly Parameter[]): { changes: number | bigint };
  };
  close(): unknown;
}
type Driver = new (path: string) => Handle;

const IN_MEMORY = ":memory:";
/** A step rewrites two or three pages, so half the usual size halves how often the log is checkpointed. */
const PAGE_BYTES = 2048;
const WAL_BYTES = 2 ** 22;
const BUSY_MS = 5000;
const HOLDS_LEASE = "SELECT 1 FROM millrace_leases WHERE log = ? AND token = ?";
const ADD_RECORD = "INSERT INTO millrace_records (log, seq, data)";
const ADD_RUN = `INSERT INTO millrace_runs (${RUN_COLUMNS}, header) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`;

class Sqlite implements Database {
  readonly types = { name: "TEXT", bytes: "BLOB" };
  readonly now = "((julianday('now') - 2440587.5) * 86400000)";
  readonly findsFormatTable = "SELECT 1 FROM sqlite_master WHERE name = 'millrace_format'";
  private readonly handle: Handle;
  private readonly closes: boolean;
  private readonly statements = new Map<string, ReturnType<Handle["prepare"]>>();

  constructor(handle: Handle, closes: boolean) {
    this.handle = handle;
    this.closes = closes;
  }

  private prepared(sql: string): ReturnType<Handle["prepare"]> {
    return obtain(this.statements, sql, () => this.handle.prepare(sql));
  }

  async query(sql: string, parameters: readonly Parameter[] = []): Promise<Row[]> {
    if (/^SELECT| RETURNING /.test(sql)) return this.prepared(sql).all(...parameters);
    this.prepared(sql).run(...parameters);
    return [];
  }

  private atomically<T>(work: () => T): T {
    this.prepared("BEGIN IMMEDIATE").run();
    try {
      const result = work();
      this.prepared("COMMIT").run();
      return result;
    } catch (error) {
      try {
        this.handle.exec("ROLLBACK");
      } catch {
        // After some errors, such as a full disk, SQLite has rolled back by itself.
      }
      throw error;
    }
  }

  async transact(statements: readonly Statement[]): Promise<void> {
    this.atomically(() => {
      for (const [sql, parameters] of statements) this.prepared(sql).run(...parameters);
    });
  }

  append({ log, token }: Lease, { records, row, isNew }: Batch): Appended {
    if (row === undefined && records.length === 1) {
      const { seq, data } = records[0]!;
      const added = this.prepared(`${ADD_RECORD} SELECT ?, ?, ? WHERE EXISTS (${HOLDS_LEASE})`).run(
        log,
        seq,
        data,
        log,
        token,
      );
      return added.changes > 0 ? "saved" : "lost";
    }
    return this.atomically(() => {
      if (this.prepared(HOLDS_LEASE).all(log, token).length === 0) return "lost";
      const addRun = this.prepared(`${ADD_RUN} ${isNew ? "ON CONFLICT (id) DO NOTHING" : REPLACE_RUN}`);
      if (row !== undefined && !addRun.run(...runParameters(row)).changes) return "exists";
      const addRecord = this.prepared(`${ADD_RECORD} VALUES (?, ?, ?)`);
      for (const { seq, data } of records) addRecord.run(log, seq, data);
      return "saved";
    });
  }

  async reclaim(): Promise<void> {
    this.handle.exec("PRAGMA incremental_vacuum; PRAGMA wal_checkpoint(TRUNCATE)");
  }

  async close(): Promise<void> {
    if (this.closes) this.handle.close();
  }
}

async function openHandle(path: string): Promise<Handle> {
  const builtIn = "node:sqlite";
  const Own: Driver | undefined = (
    await import(/* @vite-ignore */ /* webpackIgnore: true */ builtIn).catch(() => undefined)
  )?.DatabaseSync;
  const Driver =
    Own ?? (await loadPeer<{ default: Driver }>("better-sqlite3", "On this runtime, sqliteStore()")).default;
  if (path !== IN_MEMORY) mkdirSync(dirname(path), { recursive: true });
  try {
    return new Driver(path);
  } catch (cause) {
    if (!/bindings file|NODE_MODULE_VERSION/.test(messageOf(cause))) throw cause;
    throw new MillraceError(
      "MISSING_PACKAGE",
      "better-sqlite3 has not been built for this Node. Run: npm rebuild better-sqlite3",
      { cause },
    );
  }
}

async function connect(path: string, synchronous: string): Promise<Database> {
  const handle = await openHandle(path);
  for (const deadline = Date.now() + BUSY_MS; ; await new Promise((wake) => setTimeout(wake, 10))) {
    try {
      handle.exec(`PRAGMA busy_timeout = ${BUSY_MS}`);
      // They can be chosen only for a new file, and setting them takes the write lock.
      if (handle.prepare("PRAGMA page_count").all()[0]!.page_count === 0)
        handle.exec(`PRAGMA page_size = ${PAGE_BYTES}; PRAGMA auto_vacuum = INCREMENTAL`);
      handle.exec(`PRAGMA journal_mode = WAL; PRAGMA synchronous = ${synchronous}`);
      handle.exec(
        `PRAGMA wal_autocheckpoint = ${WAL_BYTES / Number(handle.prepare("PRAGMA page_size").all()[0]!.page_size)}`,
      );
      return new Sqlite(handle, path !== IN_MEMORY);
    } catch (error) {
      // Two processes that switch a new file to WAL at once do not wait for each other.
      if (/locked/.test(messageOf(error)) && Date.now() < deadline) continue;
      handle.close();
      throw error;
    }
  }
}

/** A store in the file at `path`, which is made on first use. Processes on one host may share it. */
export function sqliteStore(path: string | URL, options: SqliteOptions = {}): Store {
  if (!someText.accepts(path) && !(path instanceof URL && path.protocol === "file:")) {
    throw new MillraceError("INVALID_ARGUMENT", `sqliteStore() takes a file's path, not ${describe(path)}.`);
  }
  requireOptions("sqliteStore()", options, { synchronous: oneOf("normal", "full"), ...LEASE_RULES });
  const file = path instanceof URL ? fileURLToPath(path) : path === IN_MEMORY ? path : resolve(path);
  // A database in memory would be lost with its connection.
  let kept: Database | undefined;
  const open = async (): Promise<Database> => {
    const database = kept ?? (await connect(file, options.synchronous ?? "normal"));
    if (file === IN_MEMORY) kept = database;
    return database;
  };
  return createStore(new SqlBackend(`SQLite, ${file}`, open, options));
}
