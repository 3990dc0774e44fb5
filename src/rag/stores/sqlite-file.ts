/**
 * The SQLite index file: its format, and how it is made, recognised and opened.
 *
 * Every later release must open what this one writes, so the format has only ordinary tables and FTS5. Vectors are
 * plain blobs that sqlite-vec's functions score, since the layout of its `vec0` tables is not yet stable.
 */
import { MillraceError, messageOf } from "../../support/errors.js";
import { builtinModule, loadPeer } from "../../support/peers.js";
import { builtInIndexDriver } from "../../support/retrieval-peers.js";
import { FORMAT } from "./backend.js";

export type Parameter = string | number | Uint8Array | null;

export interface Statement {
  all(...parameters: readonly Parameter[]): unknown[];
  run(...parameters: readonly Parameter[]): { lastInsertRowid: number | bigint };
}

/** What the two drivers have in common. */
export interface Handle {
  exec(sql: string): unknown;
  prepare(sql: string): Statement;
  loadExtension(path: string): unknown;
  close(): unknown;
}
type Driver = new (path: string, options: { allowExtension: true }) => Handle;

export const IN_MEMORY = ":memory:";
export const USER = "sqliteVectorStore()";
/** "MlRg" */
const APPLICATION_ID = 0x4d6c5267;
/** Another ingest holds the write lock for as long as its largest file takes to store. */
const BUSY_MS = 60_000;

const SCHEMA = `
  CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
  CREATE TABLE files (
    source TEXT PRIMARY KEY, root TEXT NOT NULL, stamp TEXT NOT NULL, digest TEXT NOT NULL, recipe TEXT NOT NULL
  ) WITHOUT ROWID;
  CREATE TABLE passages (id INTEGER PRIMARY KEY, grouping TEXT, text TEXT NOT NULL);
  CREATE INDEX passages_by_grouping ON passages (grouping) WHERE grouping IS NOT NULL;
  CREATE TABLE vectors (passage INTEGER PRIMARY KEY, vector BLOB NOT NULL);
  CREATE TABLE sketches (
    block INTEGER PRIMARY KEY, error REAL NOT NULL,
    places BLOB NOT NULL, centre BLOB NOT NULL, scales BLOB NOT NULL, codes BLOB NOT NULL
  );
  CREATE VIRTUAL TABLE keywords USING fts5 (words, tokenize = 'ascii');
  CREATE TABLE chunks (
    source TEXT NOT NULL, position INTEGER NOT NULL, passage INTEGER NOT NULL,
    start_offset INTEGER NOT NULL, end_offset INTEGER NOT NULL, page INTEGER,
    headings TEXT NOT NULL, metadata TEXT NOT NULL, text TEXT,
    PRIMARY KEY (source, position)
  ) WITHOUT ROWID;
  CREATE INDEX chunks_by_passage ON chunks (passage, source, position);
  CREATE TABLE unsettled (grouping TEXT PRIMARY KEY) WITHOUT ROWID;
  PRAGMA application_id = ${APPLICATION_ID};
  PRAGMA user_version = ${FORMAT};`;

function notAnIndex(path: string): MillraceError {
  return new MillraceError(
    "UNREADABLE_FILE",
    `${path} is not a Millrace index, and was left as it is. Name another file.`,
  );
}

export function failure(path: string, cause: unknown): MillraceError {
  if (cause instanceof MillraceError) return cause;
  const message = messageOf(cause);
  if (/not a database/.test(message)) return notAnIndex(path);
  if (/bindings file|NODE_MODULE_VERSION/.test(message)) {
    const fix = "better-sqlite3 has not been built for this Node. Run: npm rebuild better-sqlite3";
    return new MillraceError("MISSING_PACKAGE", fix, { cause });
  }
  const fix = /malformed/.test(message) ? " Delete it and ingest again." : "";
  return new MillraceError("STORE_FAILED", `The index ${path} failed: ${message}.${fix}`, { cause });
}

function pragma(handle: Handle, name: string): unknown {
  return Object.values(handle.prepare(`PRAGMA ${name}`).all()[0] as object)[0];
}

/** The tables are made before the switch to WAL, so the file's own header always says what it is. */
function createTables(handle: Handle): void {
  handle.exec("PRAGMA page_size = 8192; BEGIN IMMEDIATE");
  // Another process may have got here first.
  if (handle.prepare("SELECT 1 FROM sqlite_master").all().length === 0) handle.exec(SCHEMA);
  handle.exec("COMMIT");
}

async function prepareFile(handle: Handle, path: string, create: boolean): Promise<void> {
  handle.exec(`PRAGMA busy_timeout = ${BUSY_MS}`);
  if (create && pragma(handle, "page_count") === 0) createTables(handle);
  if (pragma(handle, "application_id") !== APPLICATION_ID) throw notAnIndex(path);
  const format = Number(pragma(handle, "user_version"));
  if (format > FORMAT) {
    const message = `${path} has index format ${format}, and this Millrace reads up to ${FORMAT}. Upgrade Millrace.`;
    throw new MillraceError("STORE_TOO_NEW", message);
  }
  for (const deadline = Date.now() + BUSY_MS; create; await new Promise((wake) => setTimeout(wake, 10))) {
    try {
      handle.exec("PRAGMA journal_mode = WAL");
      break;
    } catch (error) {
      // Two processes that switch a new file to WAL at once do not wait for each other.
      if (!/locked/.test(messageOf(error)) || Date.now() > deadline) throw error;
    }
  }
  handle.exec("PRAGMA synchronous = NORMAL");
}

function checkPath(path: string, create: boolean): void {
  const { mkdirSync, statSync } = builtinModule<typeof import("node:fs")>("node:fs", USER);
  const stats = statSync(path, { throwIfNoEntry: false });
  // SQLite takes a file of one byte for an empty database.
  if (stats !== undefined && (!stats.isFile() || stats.size === 1)) throw notAnIndex(path);
  if (stats !== undefined) return;
  if (!create) throw new MillraceError("UNREADABLE_FILE", `There is no index at ${path}. Ingest some documents first.`);
  mkdirSync(builtinModule<typeof import("node:path")>("node:path", USER).dirname(path), { recursive: true });
}

export async function openFile(path: string, create: boolean): Promise<Handle> {
  const Driver =
    (await builtInIndexDriver<Driver>()) ?? (await loadPeer<{ default: Driver }>("better-sqlite3", USER)).default;
  const extension = await loadPeer<typeof import("sqlite-vec")>("sqlite-vec", USER);
  let handle: Handle | undefined;
  try {
    const library = extension.getLoadablePath();
    if (path !== IN_MEMORY) checkPath(path, create);
    handle = new Driver(path, { allowExtension: true });
    await prepareFile(handle, path, create);
    handle.loadExtension(library);
    return handle;
  } catch (error) {
    handle?.close();
    throw failure(path, error);
  }
}
