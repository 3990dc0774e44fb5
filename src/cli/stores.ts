/** Opens the store that `--store` names, loading only its own driver. */
import { existsSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import type { Store } from "../journal/index.js";
import { UsageError } from "./exit.js";

export function isPostgres(place: string): boolean {
  return /^postgres(ql)?:\/\//.test(place);
}

function pathOf(place: string): string {
  if (place.startsWith("file://")) return fileURLToPath(place);
  // Neither a URL of another kind nor "host=… password=…" may become a file's name.
  if (!/^([a-z][\w+.-]+:|:memory:$|$)|\bpassword=/i.test(place)) return place;
  throw new UsageError("--store takes the path of a SQLite file, such as runs.db, or a postgres:// URL.");
}

/** Only `run` may make a store: for any other command, a path with nothing at it is a mistake. */
export async function openStore(place: string, mayCreate = false): Promise<Store> {
  if (isPostgres(place)) return (await import("../journal/stores/postgres.js")).postgresStore(place);
  const path = pathOf(place);
  const found = existsSync(path) ? statSync(path) : undefined;
  if (found?.isDirectory()) throw new UsageError(`The store ${path} is a folder. Name a file, such as runs.db.`);
  if (found === undefined && !mayCreate) {
    throw new UsageError(`There is no store at ${path}. "millrace run --store" makes one.`);
  }
  return (await import("../journal/stores/sqlite.js")).sqliteStore(resolve(path));
}
