/** Tells the things that `millrace view` is given apart, without changing any of them. */
import { closeSync, openSync, readSync, statSync } from "node:fs";
import { fileURLToPath } from "node:url";
import type pg from "pg";
import { messageOf } from "../../support/errors.js";
import { loadPeer } from "../../support/peers.js";
import { UsageError } from "../exit.js";
import { isModule } from "../modules/import.js";
import { isPostgres } from "../stores.js";

export type Sources = Partial<Record<"trace" | "store" | "module", string>>;

type Driver = new (path: string, options: object) => { prepare(sql: string): { all(): unknown[] }; close(): unknown };

/** An empty file is a trace that has not begun. */
export function contentOf(path: string): "trace" | "store" | undefined {
  const head = Buffer.alloc(256);
  const file = openSync(path, "r");
  try {
    const text = head.toString("latin1", 0, readSync(file, head));
    if (text.startsWith("SQLite format 3\0")) return "store";
    return text === "" || /^\W*"millrace"\s*:\s*"trace"/.test(text.replaceAll("\0", "")) ? "trace" : undefined;
  } finally {
    closeSync(file);
  }
}

function kindOf(place: string): keyof Sources {
  if (isPostgres(place)) return "store";
  if (/^[a-z][\w+.-]+:\/\/|\bpassword=/i.test(place))
    throw new UsageError("The only URLs that view takes are file:// and postgres:// ones.");
  const found = statSync(place, { throwIfNoEntry: false });
  if (found === undefined)
    throw new UsageError(`There is nothing at ${place}. "millrace run --trace" makes a trace, and "--store" a store.`);
  if (!found.isFile()) throw new UsageError(`${place} is not a file. Name a trace file or a store.`);
  const content = contentOf(place);
  if (content !== undefined) return content;
  if (isModule(place) || /\.(json|ya?ml)$/i.test(place)) return "module";
  throw new UsageError(`${place} is not a trace file, a store, a module or a spec.`);
}

export function sortSources(places: readonly string[]): Sources {
  const sources: Sources = {};
  for (const given of places) {
    const place = given.startsWith("file://") ? fileURLToPath(given) : given;
    const kind = kindOf(place);
    if (sources[kind] !== undefined) throw new UsageError(`Give view one ${kind}, not two.`);
    sources[kind] = place;
  }
  if (sources.trace === undefined && sources.store === undefined)
    throw new UsageError("Give view a trace file or a store, as in: millrace view trace.jsonl");
  return sources;
}

async function postgresHasTables(url: string): Promise<boolean> {
  const { Client } = (await loadPeer<{ default: typeof pg }>("pg", "A postgres:// store")).default;
  const client = new Client({ connectionString: url, connectionTimeoutMillis: 30_000 }).on("error", () => {});
  try {
    await client.connect();
    return (await client.query("SELECT 1 WHERE to_regclass('millrace_format') IS NOT NULL")).rows.length > 0;
  } finally {
    await client.end();
  }
}

async function sqliteHasTables(path: string): Promise<boolean> {
  const builtIn = "node:sqlite";
  const Own: Driver | undefined = (await import(builtIn).catch(() => undefined))?.DatabaseSync;
  const handle = Own
    ? new Own(path, { readOnly: true })
    : new (await loadPeer<{ default: Driver }>("better-sqlite3", "On this runtime, a SQLite store")).default(path, {
        readonly: true,
      });
  try {
    return handle.prepare("SELECT 1 FROM sqlite_master WHERE name = 'millrace_format'").all().length > 0;
  } finally {
    handle.close();
  }
}

/** Opening a store makes its tables, which must not happen to some other database. */
export async function requireStore(place: string): Promise<void> {
  const name = isPostgres(place) ? "That database" : place;
  const hasTables = await (isPostgres(place) ? postgresHasTables : sqliteHasTables)(place).catch((error) => {
    throw new Error(`${name} cannot be read: ${messageOf(error instanceof AggregateError ? error.errors[0] : error)}`);
  });
  if (!hasTables) throw new UsageError(`${name} has no Millrace store in it. "millrace run --store" makes one.`);
}
