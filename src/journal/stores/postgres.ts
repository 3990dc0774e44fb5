/** `millrace/postgres`: a store that processes on many hosts can share. */

import type pg from "pg";
import { MillraceError } from "../../support/errors.js";
import { duration, requireOptions, wholeNumber } from "../../support/options.js";
import { loadPeer } from "../../support/peers.js";
import { createStore, type Store } from "../store.js";
import { type Postgres, postgresAt } from "./postgres-database.js";
import { postgresParts } from "./postgres-parts.js";
import { LEASE_RULES, type LeaseOptions, SqlBackend } from "./sql.js";

export type { Store };

/** The options of `postgresStore`. */
export interface PostgresOptions extends LeaseOptions {
  /** The most connections for queries. One more shows other processes that this one is alive. 10 by default. */
  readonly maxConnections?: number;
  /** How long connecting, or one query, may take. 30,000 by default. */
  readonly timeoutMs?: number;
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
  requireOptions("postgresStore()", options, { maxConnections: wholeNumber(1), timeoutMs: duration, ...LEASE_RULES });
  const { maxConnections = 10, timeoutMs = 30_000 } = options;
  let database: Postgres | undefined;
  async function connect(): Promise<Postgres> {
    const driver = await loadPeer<{ default: typeof pg }>("pg", "postgresStore()");
    database ??= postgresAt(driver.default, url, maxConnections, timeoutMs);
    return database;
  }
  const backend = new SqlBackend(name, connect, options);
  const open = (): Promise<Postgres> => backend.open() as Promise<Postgres>;
  const store = createStore(backend);
  postgresParts.set(store, {
    backend,
    send: async (...args) => (await open()).send(...args),
    leasesBy: (take) => new SqlBackend(name, async () => ({ ...(await open()), take, close: async () => {} }), options),
  });
  return store;
}
