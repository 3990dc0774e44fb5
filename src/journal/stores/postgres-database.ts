/** PostgreSQL's connections: a pool for queries, and one more that shows other processes that this one is alive. */
import type pg from "pg";
import { obtain } from "../../support/maps.js";
import type { Database, Row, Statement } from "./database.js";
import { batchesOn, NOW, type Send, throwUnsent } from "./postgres-batches.js";

/** It connects again if it is used after it has been closed. */
export interface Postgres extends Database {
  /** Prepared, as planning one of these statements takes longer than running it. There are few of them. */
  readonly send: Send;
}

/** It only looks: callers that each tried to take the lock would mistake one another for its holder. */
const FINDS_PRESENCE = `SELECT 1 FROM pg_locks
  WHERE locktype = 'advisory' AND objsubid = 1 AND (classid::bigint << 32 | objid::bigint) = $1`;

/** A plan that is kept must not scan a table just because the table was small when the plan was made. */
const PLANNING = "SET enable_seqscan = off; SET enable_mergejoin = off; SET jit = off";

/** The driver's 10 s would have a lull cost a new server process, a password exchange and every plan. */
const IDLE_MS = 300_000;
/** Without it the system waits two hours, by when a router may have dropped an idle connection unseen. */
const KEEP_ALIVE_MS = 30_000;

function ignore(): void {}

function numbered(sql: string): string {
  let count = 0;
  return sql.replaceAll("?", () => `$${++count}`);
}

async function ask(pool: pg.Pool, query: pg.QueryConfig): Promise<Row[]> {
  const client = await pool.connect().catch(throwUnsent);
  try {
    const { rows } = await client.query(query);
    client.release();
    return rows;
  } catch (error) {
    client.release(true);
    throw error;
  }
}

async function transact(pool: pg.Pool, statements: readonly Statement[]): Promise<void> {
  const client = await pool.connect().catch(throwUnsent);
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

/** Takes an advisory lock, which lasts as long as the connection does. */
async function announce(client: pg.Client, key: string): Promise<pg.Client> {
  client.on("error", ignore);
  try {
    await client.connect();
    await client.query("SELECT pg_advisory_lock_shared($1)", [key]);
  } catch (error) {
    client.end().catch(ignore);
    throw error;
  }
  (client as pg.Client & { unref(): void }).unref();
  return client;
}

export function postgresAt(driver: typeof pg, url: string, maxConnections: number, timeoutMs: number): Postgres {
  const config = {
    connectionString: url,
    fallback_application_name: "millrace",
    connectionTimeoutMillis: timeoutMs,
    query_timeout: timeoutMs,
    keepAlive: true,
    keepAliveInitialDelayMillis: KEEP_ALIVE_MS,
  };
  const key = String(crypto.getRandomValues(new BigInt64Array(1))[0]);
  const names = new Map<string, string>();
  let opened: pg.Pool | undefined;
  let presence: Promise<pg.Client> | undefined;

  function pool(): pg.Pool {
    opened ??= new driver.Pool({
      ...config,
      max: maxConnections,
      idleTimeoutMillis: IDLE_MS,
      allowExitOnIdle: true,
      onConnect: (client) => client.query(PLANNING),
    })
      // A connection's error also fails its query, if it has one. Unheard, it would end the process.
      .on("error", ignore)
      .on("connect", (client) => client.on("error", ignore));
    return opened;
  }

  const send: Send = async (text, values) => {
    const name = obtain(names, text, () => `millrace_${names.size}`);
    return ask(pool(), { name, text, values });
  };

  async function connection(): Promise<string> {
    if (presence === undefined) {
      const announcing = announce(new driver.Client(config), key);
      const forget = (): void => {
        if (presence === announcing) presence = undefined;
      };
      presence = announcing;
      announcing.then((client) => client.on("error", forget).on("end", forget), forget);
    }
    await presence;
    return key;
  }

  async function close(): Promise<void> {
    const [closing, announcing] = [opened, presence];
    opened = undefined;
    presence = undefined;
    const client = await announcing?.catch(() => undefined);
    (client as { ref(): void } | undefined)?.ref();
    await Promise.all([client?.end(), closing?.end()]);
  }

  return {
    types: { name: 'TEXT COLLATE "C"', bytes: "BYTEA" },
    now: NOW,
    forUpdate: "FOR UPDATE",
    findsTable: "SELECT 1 WHERE to_regclass(?) IS NOT NULL",
    ...batchesOn(send),
    send,
    query: async (sql, parameters = []) => ask(pool(), { text: numbered(sql), values: [...parameters] }),
    transact: (statements) => transact(pool(), statements),
    connection,
    isGone: async (other) => (await send(FINDS_PRESENCE, [other])).length === 0,
    close,
  };
}
