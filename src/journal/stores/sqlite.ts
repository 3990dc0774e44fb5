/** `millrace/sqlite`: a store in one file, through `node:sqlite` where the runtime has it and better-sqlite3 elsewhere. */

import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { describe, MillraceError } from "../../support/errors.js";
import { oneOf, requireOptions, someText } from "../../support/options.js";
import { createStore, type Store } from "../store.js";
import type { Database } from "./database.js";
import { LEASE_RULES, type LeaseOptions, SqlBackend } from "./sql.js";
import { SqliteDatabase } from "./sqlite-database.js";
import { IN_MEMORY, openFile } from "./sqlite-file.js";

export type { Store };

/** Options of `sqliteStore`. */
export interface SqliteOptions extends LeaseOptions {
  /** `"normal"`, the default, survives any crash of the process. `"full"` also survives a power cut, and is slower. */
  readonly synchronous?: "normal" | "full";
}

/** A store in the file at `path`, which is made on first use. Processes on one host may share it. */
export function sqliteStore(path: string | URL, options: SqliteOptions = {}): Store {
  if (!someText.accepts(path) && !(path instanceof URL && path.protocol === "file:")) {
    throw new MillraceError("INVALID_ARGUMENT", `sqliteStore() takes a file's path, not ${describe(path)}.`);
  }
  requireOptions("sqliteStore()", options, { synchronous: oneOf("normal", "full"), ...LEASE_RULES });
  const file = path instanceof URL ? fileURLToPath(path) : path === IN_MEMORY ? path : resolve(path);
  const { synchronous = "normal" } = options;
  // A database in memory would be lost with its connection.
  let kept: Database | undefined;
  const open = async (): Promise<Database> => {
    const database = kept ?? new SqliteDatabase(await openFile(file, synchronous), synchronous, file !== IN_MEMORY);
    if (file === IN_MEMORY) kept = database;
    return database;
  };
  return createStore(new SqlBackend(`SQLite, ${file}`, open, options));
}
