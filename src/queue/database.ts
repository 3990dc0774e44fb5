/** The PostgreSQL store that a queue or a worker was given, opened up. */

import { Archive } from "../journal/archive.js";
import type { Store } from "../journal/store.js";
import { type PostgresOptions, postgresStore } from "../journal/stores/postgres.js";
import { type PostgresParts, postgresParts } from "../journal/stores/postgres-parts.js";
import { CONNECT } from "../runtime/journal.js";
import { MillraceError } from "../support/errors.js";
import type { Rule, Rules } from "../support/options.js";
import { describeRedis, queueName } from "./connection.js";

/** Where a queue is. Its clients and its workers must agree on all three. */
export interface QueuePlace {
  /** A `redis://` or `rediss://` URL. */
  readonly redis: string;
  /** A `postgres://` URL, or what `postgresStore()` gives. */
  readonly store: string | Store;
  /** `"runs"` by default. */
  readonly name?: string;
}

export const DEFAULT_QUEUE = "runs";

/** These are checked by `openDatabase`, whose errors do not show the value. */
const secret: Rule = { accepts: () => true, expected: "a URL" };
export const PLACE_RULES: Rules = { redis: secret, store: secret, name: queueName };

export interface Database extends PostgresParts {
  readonly store: Store;
  readonly archive: Archive;
  /** Closes the store, unless an engine, a queue or a worker is still using it. */
  release(): Promise<void>;
}

/** It connects on first use. `send` fails with `STORE_FAILED`, whose cause is the driver's error. */
export function openDatabase(place: QueuePlace | undefined, options: PostgresOptions = {}): Database {
  describeRedis(place?.redis as string);
  const given = place?.store;
  const isUrl = typeof given === "string" && /^postgres(ql)?:\/\//.test(given);
  const store = isUrl ? postgresStore(given, { timeoutMs: 10_000, ...options }) : (given as Store);
  const parts = postgresParts.get(store);
  if (parts === undefined) {
    throw new MillraceError(
      "INVALID_ARGUMENT",
      'A queue keeps its runs in PostgreSQL: "store" must be a postgres:// URL, or what postgresStore() gives.',
    );
  }
  const archive = new Archive(parts.backend);
  const { release } = store[CONNECT]();
  return { store, archive, backend: parts.backend, send: (...args) => archive.use(() => parts.send(...args)), release };
}
