/** `millrace/postgres`: a store that processes on many hosts can share. */

import type pg from "pg";
import { MillraceError } from "../../support/errors.js";
import { obtain } from "../../support/maps.js";
import { duration, requireOptions, wholeNumber } from "../../support/options.js";
import { loadPeer } from "../../support/peers.js";
import { createStore, type Store } from "../store.js";
import type { Database, Parameter, Row, Statement } from "./database.js";
import { batchesOn, NOW, type Send } from "./postgres-batches.js";
import { postgresParts } from "./postgres-parts.js";
import { LEASE_RULES, type LeaseOptions, SqlBackend } from "./sql.js";

export interface PostgresOptions extends LeaseOptions {
  /** The most connections for queries. One more shows other processes that this one is alive. 10 by default. */
  readonly connections?: number;
  /** How long connecting, or one query, may take. 30,000 by default. */
  readonly timeoutMs?: number;
}

/** It only looks: callers that each tried to take the lock would mistake one another for its holder. */
const FINDS_PRESENCE = `SELECT 1 FROM pg_locks
  WHERE locktype = 'advisory' AND objsubid = 1 AND (classid::bigint << 32 | objid::bigint) = ?`;

function ignore(): void {}

function numbered(sql: string): string {
  let count = 0;
  return sql.replaceAll("?", () => `$${++count}`);
}

/** A plan that is kept must not scan a table just because the table was small when the plan was made. */
const PLANNING = "SET enable_seqscan = off; SET enable_mergejoin = off; SET jit = off";

class Postgres implements Database {
  readonly types = { name: 'TEXT COLLATE "C"', bytes: "BYTEA" };
  readonly now = NOW;
  readonly forUpdate = "FOR UPDATE";
  readonly findsFormatTable = "SELECT 1 WHERE to_regclass('millrace_format') IS NOT NULL";
  /** Prepared, as planning one of these statements takes longer than running it. There are few of them. */
  readonly send: Send = async (text, values) => {
    const name = obtain(this.names, text, () => `millrace_${this.names.size}`);
    return (await this.pool.query({ name, text, values })).rows;
  };
  private readonly names = new Map<string, string>();
  private readonly batches = batchesOn(this.send);
  readonly append = this.batches.append;
  readonly take = this.batches.take;
  readonly free = this.batches.free;
  private readonly pool: pg.Pool;
  private readonly newClient: () => pg.Client;
  /** The key of an advisory lock that this store holds for as long as its connection lasts. */
  private readonly key = String(crypto.getRandomValues(new BigInt64Array(1))[0]);
  private presence: Promise<pg.Client> | undefined;

  constructor({ Pool, Client }: typeof pg, url: string, { connections = 10, timeoutMs = 30_000 }: PostgresOptions) {
    const config = {
      connectionString: url,
      fallback_application_name: "millrace",
      connectionTimeoutMillis: timeoutMs,
      query_timeout: timeoutMs,
      keepAlive: true,
    };
    this.pool = new Pool({
      ...config,
      max: connections,
      allowExitOnIdle: true,
      onConnect: (client) => client.query(PLANNING),
    });
    // A connection's error also fails its query, if it has one. Unheard, it would end the process.
    this.pool.on("error", ignore).on("connect", (client) => client.on("error", ignore));
    this.newClient = () => new Client(config);
  }

  async query(sql: string, parameters: readonly Parameter[] = []): Promise<Row[]> {
    return (await this.pool.query(numbered(sql), [...parameters])).rows;
  }

  async transact(statements: readonly Statement[]): Promise<void> {
    const client = await this.pool.connect();
    try {
      await client.query("BEGIN");
      for (const [sql, parameters] of statements) await client.query(numbered(sql), [...parameters]);
      await client.query("COMMIT");
      client.release();
    } catch (error) {
      // Closing the connection rolls back, whatever state it is in.
      client.release(true);
      throw error;
    }
  }

  private async announce(): Promise<pg.Client> {
    const client = this.newClient();
    client.on("error", ignore);
    try {
      await client.connect();
      await client.query("SELECT pg_advisory_lock_shared($1)", [this.key]);
    } catch (error) {
      client.end().catch(ignore);
      throw error;
    }
    (client as pg.Client & { unref(): void }).unref();
    return client;
  }

  async connection(): Promise<string> {
    if (this.presence === undefined) {
      const presence = this.announce();
      const forget = (): void => {
        if (this.presence === presence) this.presence = undefined;
      };
      this.presence = presence;
      presence.then((client) => client.on("error", forget).on("end", forget), forget);
    }
    await this.presence;
    return this.key;
  }

  async isGone(connection: string): Promise<boolean> {
    return (await this.query(FINDS_PRESENCE, [connection])).length === 0;
  }

  async close(): Promise<void> {
    const client = await this.presence?.catch(() => undefined);
    (client as { ref(): void } | undefined)?.ref();
    await Promise.all([client?.end(), this.pool.end()]);
  }
}

/** Names the server and the database, and nothing that could be a secret. */
function describeUrl(url: string): string {
  if (typeof url !== "string" || !/^postgres(ql)?:\/\//.test(url)) {
    throw new MillraceError(
      "INVALID_ARGUMENT",
      "postgresStore() takes a URL such as postgres://user:password@host:5432/database.",
    );
  }
  const afterUser = url.slice(Math.max(url.indexOf("//") + 1, url.lastIndexOf("@")) + 1);
  return /[?&]\w*pass/.test(url) ? "PostgreSQL" : `PostgreSQL, ${afterUser.replace(/\?.*/s, "")}`;
}

/** A store in the database at `url`. Its tables are made on first use, in the connection's first schema. */
export function postgresStore(url: string, options: PostgresOptions = {}): Store {
  const name = describeUrl(url);
  requireOptions("postgresStore()", options, { connections: wholeNumber(1), timeoutMs: duration, ...LEASE_RULES });
  const connect = async (): Promise<Database> =>
    new Postgres((await loadPeer<{ default: typeof pg }>("pg", "postgresStore()")).default, url, options);
  const backend = new SqlBackend(name, connect, options);
  const store = createStore(backend);
  postgresParts.set(store, { backend, send: async (...args) => ((await backend.open()) as Postgres).send(...args) });
  return store;
}
