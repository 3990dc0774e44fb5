/** An open SQLite file, as the SQL backend uses it. Every call runs to its end on the calling thread. */
import { obtain } from "../../support/maps.js";
import type { Appended, Batch, Lease } from "../backend.js";
import {
  type Database,
  type Parameter,
  REPLACE_RUN,
  type Row,
  RUN_COLUMNS,
  runParameters,
  type Statement,
} from "./database.js";
import { ADD_BLOCK, ADD_TO_BLOCK } from "./records.js";
import type { Handle, Synchronous } from "./sqlite-file.js";

const HOLDS_LEASE = "SELECT 1 FROM millrace_leases WHERE log = ? AND token = ?";
const ADD_IF_HELD = `${ADD_TO_BLOCK} AND EXISTS (${HOLDS_LEASE})`;
const ADD_RUN = `INSERT INTO millrace_runs (${RUN_COLUMNS}, header) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`;
const ADD_NEW_RUN = `${ADD_RUN} ON CONFLICT (id) DO NOTHING`;
const PUT_RUN = `${ADD_RUN} ${REPLACE_RUN}`;

export class SqliteDatabase implements Database {
  readonly types = { name: "TEXT", bytes: "BLOB" };
  readonly hasBlocks = true;
  readonly now = "((julianday('now') - 2440587.5) * 86400000)";
  readonly findsTable = "SELECT 1 FROM sqlite_master WHERE name = ?";
  private readonly handle: Handle;
  private readonly synchronous: Synchronous;
  private readonly closes: boolean;
  private readonly statements = new Map<string, ReturnType<Handle["prepare"]>>();

  constructor(handle: Handle, synchronous: Synchronous, closes: boolean) {
    this.handle = handle;
    this.synchronous = synchronous;
    this.closes = closes;
  }

  private prepared(sql: string): ReturnType<Handle["prepare"]> {
    return obtain(this.statements, sql, () => this.handle.prepare(sql));
  }

  private execute(sql: string, parameters: readonly Parameter[]): Row[] {
    if (/^SELECT| RETURNING /.test(sql)) return this.prepared(sql).all(...parameters);
    this.prepared(sql).run(...parameters);
    return [];
  }

  async query(sql: string, parameters: readonly Parameter[] = []): Promise<Row[]> {
    return this.execute(sql, parameters);
  }

  async queryUnsynced(sql: string, parameters: readonly Parameter[]): Promise<Row[]> {
    if (this.synchronous === "normal") return this.execute(sql, parameters);
    this.handle.exec("PRAGMA synchronous = normal");
    try {
      return this.execute(sql, parameters);
    } finally {
      this.handle.exec("PRAGMA synchronous = full");
    }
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
      // It adds nothing if the lease is lost or the record starts a block. The longer way tells which.
      if (this.prepared(ADD_IF_HELD).run(data, seq, log, log, token).changes > 0) return "saved";
    }
    return this.atomically(() => {
      if (this.prepared(HOLDS_LEASE).all(log, token).length === 0) return "lost";
      if (row !== undefined && !this.prepared(isNew ? ADD_NEW_RUN : PUT_RUN).run(...runParameters(row)).changes)
        return "exists";
      const add = this.prepared(ADD_TO_BLOCK);
      for (const { seq, data } of records) {
        if (add.run(data, seq, log).changes > 0) continue;
        this.prepared(ADD_BLOCK).run(log, seq);
        add.run(data, seq, log);
      }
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
