/** The optional packages that retrieval needs, for the code that loads them and for commands that check beforehand. */
import type { Peer } from "./peers.js";

/** Any other format is text, and needs only `chardet`, for a file in a legacy code page. */
const BY_FORMAT: Readonly<Record<string, readonly Peer[]>> = {
  html: ["chardet", "htmlparser2"],
  xml: ["chardet", "sax"],
  pdf: ["unpdf"],
  docx: ["fflate", "htmlparser2", "mammoth", "sax"],
  xlsx: ["sax"],
};

/** What reading documents of these formats can need, sorted. */
export function loaderPeers(formats: Iterable<string>): Peer[] {
  return [...new Set(Array.from(formats).flatMap((format) => BY_FORMAT[format] ?? ["chardet" as const]))].sort();
}

/** The runtime's own SQLite driver, if it loads extensions and has FTS5. Node's has had FTS5 since 22.16 and 24. */
export async function builtInIndexDriver<Driver>(): Promise<Driver | undefined> {
  const builtIn = "node:sqlite";
  try {
    const { DatabaseSync } = await import(/* @vite-ignore */ /* webpackIgnore: true */ builtIn);
    const database = new DatabaseSync(":memory:", { allowExtension: true });
    const { hasFts } = database.prepare("SELECT sqlite_compileoption_used('ENABLE_FTS5') AS hasFts").get();
    database.close();
    return hasFts && "loadExtension" in database ? DatabaseSync : undefined;
  } catch {
    return undefined;
  }
}

/** What a SQLite index needs on this runtime. */
export async function indexPeers(): Promise<Peer[]> {
  return (await builtInIndexDriver()) === undefined ? ["better-sqlite3", "sqlite-vec"] : ["sqlite-vec"];
}
