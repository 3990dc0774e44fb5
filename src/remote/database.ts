/** The PostgreSQL store that a queue or a worker was given, opened up. */

import { Archive } from "../journal/archive.js";
import type { Store } from "../journal/store.js";
import { type PostgresOptions, postgresStore } from "../journal/stores/postgres.js";
import { type PostgresParts, postgresParts } from "../journal/stores/postgres-parts.js";
import { CONNECT } from "../runtime/journal.js";
import { MillraceError } from "../support/errors.js";
import type { Rule, Rules } from "../support/options.js";
import type { Broker } from "./broker.js";

/** Where a queue is. Its clients and its workers must agree on both, and on the broker. */
export interface QueuePlace {
  /** A `postgres://` URL, or what `postgresStore()` gives. */
  readonly store: string | Store;
  /** `"runs"` by default. */
  readonly name?: string;
}

export const DEFAULT_QUEUE = "runs";

export const queueName: Rule = {
  accepts: (value) => typeof value === "string" && /^[\w.-]{1,100}$/.test(value),
  expected: 'a name of up to 100 letters, digits, "_", "-" and "."',
};

/** It is checked by `openDatabase`, whose errors do not show the value. */
const secret: Rule = { accepts: () => true, expected: "a URL" };
export const PLACE_RULES: Rules = { store: secret, name: queueName };

export interface Database extends PostgresParts {
  readonly store: Store;
  readonly archive: Archive;
  /** Closes the store, unless an engine, a queue or a worker is still using it. */
  release(): Promise<void>;
}

/** It connects on first use. `send` fails with `STORE_FAILED`, whose cause is the driver's error. */
export function openDatabase(given: QueuePlace["store"], options: PostgresOptions = {}): Database {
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
  return { ...parts, store, archive, send: (...args) => archive.use(() => parts.send(...args)), release };
}

/** Throws unless it is a broker, since the options are easily given in its place. */
export function requireBroker(caller: string, broker: Broker): void {
  if (typeof broker?.openRuns === "function" && typeof broker.openCalls === "function") return;
  throw new MillraceError("INVALID_ARGUMENT", `${caller}() takes a broker and then its options.`);
}
