/** The insides of each PostgreSQL store, for `millrace/remote`, which keeps tables of its own in the same database. */
import type { Database } from "./database.js";
import type { Send } from "./postgres-batches.js";
import type { SqlBackend } from "./sql.js";

export interface PostgresParts {
  readonly backend: SqlBackend;
  readonly send: Send;
  /** Leases that are added by `take`, and otherwise kept, taken over and freed as the backend's own are. */
  leasesBy(take: NonNullable<Database["take"]>): Pick<SqlBackend, "lock" | "unlock" | "forget">;
}

export const postgresParts = new WeakMap<object, PostgresParts>();
