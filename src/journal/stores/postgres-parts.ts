/** The insides of each PostgreSQL store, for `millrace/queue`, which keeps tables of its own in the same database. */
import type { Send } from "./postgres-batches.js";
import type { SqlBackend } from "./sql.js";

export interface PostgresParts {
  readonly backend: SqlBackend;
  readonly send: Send;
}

export const postgresParts = new WeakMap<object, PostgresParts>();
