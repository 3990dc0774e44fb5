/** The backend that SQLite and PostgreSQL share: tables, queries and leases. */
import { duration, type Rules } from "../../support/options.js";
import type {
  Appended,
  Batch,
  KeyedValue,
  Lease,
  RunQuery,
  RunRow,
  RunSummary,
  StoreBackend,
  StoredRecord,
} from "../backend.js";
import { type Claim, type Database, type Parameter, type Row, RUN_COLUMNS, type Statement } from "./database.js";
import { type Holder, isDead, liveTokens, thisHolder } from "./holder.js";
import { lockPatiently, type Refusal } from "./locking.js";
import { IN_BLOCKS, INDEXED, type RecordLayout } from "./records.js";
import { migrate } from "./schema.js";

export interface LeaseOptions {
  /** How long a holder that may still be alive keeps a run without a sign of life. 30,000 by default. */
  readonly leaseMs?: number;
}

export const LEASE_RULES: Rules = { leaseMs: duration };

const RENEWED_AT_ONCE = 500;
const LONE_TICKET_MS = 86_400_000;

const layoutOf = ({ hasBlocks }: Database): RecordLayout => (hasBlocks ? IN_BLOCKS : INDEXED);

function summaryOf(row: Row): RunSummary {
  const { id, log, graph, status } = row as unknown as RunSummary;
  const [first, origin, last] = [Number(row.first_seq), Number(row.origin_seq), Number(row.last_seq)];
  return {
    id,
    log,
    graph,
    status,
    first,
    origin,
    last,
    createdAt: Number(row.created_at),
    updatedAt: Number(row.updated_at),
  };
}

export class SqlBackend implements StoreBackend {
  readonly name: string;
  private readonly connect: () => Promise<Database>;
  private readonly leaseMs: number;
  private opening: Promise<Database> | undefined;
  private database: Database | undefined;
  private readonly held = new Set<Lease>();
  private renewer: ReturnType<typeof setInterval> | undefined;

  constructor(name: string, connect: () => Promise<Database>, { leaseMs = 30_000 }: LeaseOptions) {
    this.name = name;
    this.connect = connect;
    this.leaseMs = leaseMs;
  }

  open(): Promise<Database> {
    this.opening ??= this.connect()
      .then(async (database) => {
        await migrate(database, this.name).catch(async (error) => {
          await database.close();
          throw error;
        });
        this.database = database;
        return database;
      })
      .catch((error) => {
        this.opening = undefined;
        throw error;
      });
    return this.opening;
  }

  private async query(sql: string, ...parameters: Parameter[]): Promise<Row[]> {
    return (this.database ?? (await this.open())).query(sql, parameters);
  }

  /** A lease means nothing after a power cut, which ends its holder too. */
  private async changeLease(sql: string, ...parameters: Parameter[]): Promise<Row[]> {
    const database = this.database ?? (await this.open());
    return database.queryUnsynced?.(sql, parameters) ?? database.query(sql, parameters);
  }

  lock(log: string, brief: boolean): Promise<Lease | undefined> {
    return lockPatiently(async () => {
      const token = crypto.randomUUID();
      // Live before it is stored, or another caller here could take it for one that was left behind.
      liveTokens.add(token);
      let outcome: Lease | Refusal = "held";
      try {
        outcome = await this.claim(log, token, brief);
        return outcome;
      } finally {
        if (typeof outcome === "string") liveTokens.delete(token);
      }
    });
  }

  private async lastIn(log: string): Promise<number> {
    const database = await this.open();
    const [row] = await database.query(...layoutOf(database).last(log));
    return Number(row?.last ?? -1);
  }

  private async take(now: string, { log, token, holder, leaseMs }: Claim): Promise<number | undefined> {
    const insert = `INSERT INTO millrace_leases (log, token, holder, expires_at) VALUES (?, ?, ?, ${now} + ?)`;
    const added = await this.changeLease(
      `${insert} ON CONFLICT (log) DO NOTHING RETURNING log`,
      log,
      token,
      holder,
      leaseMs,
    );
    return added.length === 0 ? undefined : this.lastIn(log);
  }

  private async claim(log: string, token: string, brief: boolean): Promise<Lease | Refusal> {
    const database = await this.open();
    const { now } = database;
    const me = JSON.stringify(thisHolder(await database.connection?.(), brief));
    const claim = { log, token, holder: me, leaseMs: this.leaseMs };
    let last = await (database.take?.(claim) ?? this.take(now, claim));
    if (last === undefined) {
      const [other] = await this.query(
        `SELECT token, holder, expires_at - ${now} AS remaining FROM millrace_leases WHERE log = ?`,
        log,
      );
      // It was let go just now, so the next attempt will get it.
      if (other === undefined) return "held briefly";
      const holder = JSON.parse(other.holder as string) as Holder;
      const isFree =
        Number(other.remaining) < 0 ||
        isDead(holder, other.token as string) ||
        (holder.connection !== undefined && (await database.isGone?.(holder.connection)));
      if (!isFree) return holder.brief ? "held briefly" : "held";
      const takeOver = `UPDATE millrace_leases SET token = ?, holder = ?, expires_at = ${now} + ? WHERE log = ? AND token = ? RETURNING log`;
      if ((await this.changeLease(takeOver, token, me, this.leaseMs, log, other.token as string)).length === 0)
        return "held briefly";
      last = await this.lastIn(log);
    }
    const lease = { log, token, next: last + 1 };
    this.held.add(lease);
    if (this.renewer === undefined) {
      // A renewal that fails is harmless: if the lease is then taken, the next write is refused.
      this.renewer = setInterval(() => this.renew().catch(() => {}), this.leaseMs / 3);
      this.renewer.unref?.();
    }
    return lease;
  }

  private async renew(): Promise<void> {
    const tokens = Array.from(this.held, ({ token }) => token);
    if (tokens.length === 0) return this.stopRenewing();
    const database = await this.open();
    await database.connection?.();
    for (let at = 0; at < tokens.length; at += RENEWED_AT_ONCE) {
      // Padded to one length, so that there is one statement to prepare.
      const some = Array.from({ length: RENEWED_AT_ONCE }, (_, offset) => tokens[at + offset] ?? "");
      // In the order that appends lock them.
      const logs = `SELECT log FROM millrace_leases WHERE token IN (${some.map(() => "?")}) ORDER BY log ${database.forUpdate ?? ""}`;
      const renewal = `UPDATE millrace_leases SET expires_at = ${database.now} + ? WHERE log IN (${logs})`;
      await this.changeLease(renewal, this.leaseMs, ...some);
    }
  }

  private stopRenewing(): void {
    clearInterval(this.renewer);
    this.renewer = undefined;
  }

  async unlock(lease: Lease): Promise<void> {
    this.held.delete(lease);
    // If this fails, the lease is free at once to this process, and to others when it expires.
    const freeing =
      this.database?.free?.(lease) ??
      this.changeLease("DELETE FROM millrace_leases WHERE log = ? AND token = ?", lease.log, lease.token);
    await freeing.catch(() => {});
    this.forget(lease);
  }

  /** Stops renewing a lease whose row has been deleted. */
  forget(lease: Lease): void {
    this.held.delete(lease);
    liveTokens.delete(lease.token);
  }

  append(lease: Lease, batch: Batch): Appended | Promise<Appended> {
    return this.database?.append(lease, batch) ?? this.open().then((database) => database.append(lease, batch));
  }

  async read(log: string, from: number, to: number): Promise<StoredRecord[]> {
    const database = await this.open();
    const rows = await database.query(...layoutOf(database).read(log, from, to));
    return rows.map(({ seq, data }) => ({ seq: Number(seq), data: data as Uint8Array }));
  }

  async trim({ log }: Lease, before: number, ids: readonly string[], records: readonly StoredRecord[]): Promise<void> {
    const database = await this.open();
    const layout = layoutOf(database);
    await database.transact([
      ...layout.dropBefore(log, before),
      ...ids.map((id): Statement => ["DELETE FROM millrace_runs WHERE id = ?", [id]]),
      ...ids.map((id): Statement => ["DELETE FROM millrace_tickets WHERE id = ? AND outcome IS NOT NULL", [id]]),
      ...records.flatMap((record) => layout.add(log, record)),
    ]);
  }

  async reclaim(): Promise<void> {
    const database = await this.open();
    // A queued run that was cancelled or refused before it began has a ticket alone.
    await this.query(
      `DELETE FROM millrace_tickets WHERE outcome IS NOT NULL AND due_at < ${database.now} - ?
        AND NOT EXISTS (SELECT 1 FROM millrace_runs WHERE id = millrace_tickets.id)`,
      LONE_TICKET_MS,
    );
    await database.reclaim?.();
  }

  async run(id: string): Promise<RunRow | undefined> {
    const [row] = await this.query(`SELECT ${RUN_COLUMNS}, header FROM millrace_runs WHERE id = ?`, id);
    return row && { ...summaryOf(row), header: row.header as Uint8Array };
  }

  async runs({ log, graph, status, before, limit }: RunQuery): Promise<RunSummary[]> {
    const tests = Object.entries({ log, graph, status }).flatMap(([column, value]): Statement[] =>
      value === undefined ? [] : [[`${column} = ?`, [value]]],
    );
    if (before !== undefined) tests.push(["(created_at, id) < (?, ?)", [before.createdAt, before.id]]);
    const where = tests.length > 0 ? `WHERE ${tests.map(([test]) => test).join(" AND ")}` : "";
    const sql = `SELECT ${RUN_COLUMNS} FROM millrace_runs ${where} ORDER BY created_at DESC, id DESC LIMIT ?`;
    return (await this.query(sql, ...tests.flatMap(([, parameters]) => parameters), limit)).map(summaryOf);
  }

  async putValue(key: string, data: Uint8Array): Promise<void> {
    await this.query(
      "INSERT INTO millrace_memory (key, data) VALUES (?, ?) ON CONFLICT (key) DO UPDATE SET data = excluded.data",
      key,
      data,
    );
  }

  async deleteValue(key: string): Promise<boolean> {
    return (await this.query("DELETE FROM millrace_memory WHERE key = ? RETURNING key", key)).length > 0;
  }

  async values(from: string, below: string, limit: number): Promise<KeyedValue[]> {
    const rows = await this.query(
      "SELECT key, data FROM millrace_memory WHERE key >= ? AND key < ? ORDER BY key LIMIT ?",
      from,
      below,
      limit,
    );
    return rows as unknown as KeyedValue[];
  }

  async close(): Promise<void> {
    const database = await this.opening?.catch(() => undefined);
    if (database !== this.database) return;
    this.opening = undefined;
    this.database = undefined;
    if (this.held.size === 0) this.stopRenewing();
    await database?.close();
  }
}
