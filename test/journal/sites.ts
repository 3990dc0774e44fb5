/** A SQL store's database, as a test sees it from outside Millrace. */
import { statSync } from "node:fs";
import type { Store } from "millrace/journal";
import { sqliteStore } from "millrace/sqlite";
import { temporaryFile } from "./helpers.js";

type Row = Record<string, unknown>;

export interface Site {
  /** A path or a URL. */
  readonly location: string;
  open(): Store;
  /** Each `?` is the next parameter. */
  sql(text: string, ...parameters: unknown[]): Promise<Row[]>;
}

/** Gives a site with no tables yet, which is removed when the test ends. */
export type NewSite = () => Site | Promise<Site>;

const builtIn = "node:sqlite";
const Driver = await import(builtIn).then(
  ({ DatabaseSync }) => DatabaseSync,
  async () => (await import("better-sqlite3")).default,
);

export function sqliteSite(location = temporaryFile()): Site {
  return {
    location,
    open: () => sqliteStore(location),
    async sql(text, ...parameters) {
      const database = new Driver(location);
      try {
        const statement = database.prepare(text);
        if (text.startsWith("SELECT")) return statement.all(...parameters);
        statement.run(...parameters);
        return [];
      } finally {
        database.close();
      }
    },
  };
}

/** The bytes of a SQLite file and its write-ahead log. */
export function sizeOnDisk({ location }: Site) {
  return statSync(location).size + (statSync(`${location}-wal`, { throwIfNoEntry: false })?.size ?? 0);
}

/** The names in the marks, <<name>>, that the workloads' ops return. */
export function marksIn(text: string) {
  return Array.from(text.matchAll(/<<([a-zA-Z]{3,}[\d .]*)>>/g), (match) => match[1]!);
}

/** The calls whose results are in the store, found in its raw bytes. */
export async function storedCalls(site: Site) {
  const rows = await site.sql("SELECT data FROM millrace_records ORDER BY seq");
  return [...new Set(rows.flatMap(({ data }) => marksIn(Buffer.from(data as Uint8Array).toString("latin1"))))];
}
