/** Opens a SQLite file with the settings that a journal needs, through whichever driver the runtime has. */
import { mkdirSync } from "node:fs";
import { dirname } from "node:path";
import { MillraceError, messageOf } from "../../support/errors.js";
import { loadPeer } from "../../support/peers.js";
import type { Parameter, Row } from "./database.js";

export type Synchronous = "normal" | "full";

/** What the two drivers have in common. */
export interface Handle {
  exec(sql: string): unknown;
  prepare(sql: string): {
    all(...parameters: readonly Parameter[]): Row[];
    run(...parameters: readonly Parameter[]): { changes: number | bigint };
  };
  close(): unknown;
}
type Driver = new (path: string) => Handle;

export const IN_MEMORY = ":memory:";
/** A commit logs whole pages, so half the usual size halves how often the log is checkpointed. */
const PAGE_BYTES = 2048;
/**
 * How long the write-ahead log gets before it is checkpointed and used again. A checkpoint syncs three times, so
 * `normal` puts it off. `full` syncs anyway, and a sync waits for the disk once more while the file is still growing.
 */
const WAL_BYTES = { normal: 2 ** 22, full: 2 ** 20 };
/** SQLite otherwise leaves the log as long as the largest commit made it. */
const KEPT_WAL_BYTES = 2 ** 24;
const BUSY_MS = 5000;

async function openHandle(path: string): Promise<Handle> {
  const builtIn = "node:sqlite";
  const Own: Driver | undefined = (
    await import(/* @vite-ignore */ /* webpackIgnore: true */ builtIn).catch(() => undefined)
  )?.DatabaseSync;
  const Driver =
    Own ?? (await loadPeer<{ default: Driver }>("better-sqlite3", "On this runtime, sqliteStore()")).default;
  if (path !== IN_MEMORY) mkdirSync(dirname(path), { recursive: true });
  try {
    return new Driver(path);
  } catch (cause) {
    if (!/bindings file|NODE_MODULE_VERSION/.test(messageOf(cause))) throw cause;
    throw new MillraceError(
      "MISSING_PACKAGE",
      "better-sqlite3 has not been built for this Node. Run: npm rebuild better-sqlite3",
      { cause },
    );
  }
}

function configure(handle: Handle, synchronous: Synchronous): void {
  const setting = (name: string): number => Number(handle.prepare(`PRAGMA ${name}`).all()[0]![name]);
  handle.exec(`PRAGMA busy_timeout = ${BUSY_MS}`);
  // They can be chosen only for a new file, and setting them takes the write lock.
  if (setting("page_count") === 0) handle.exec(`PRAGMA page_size = ${PAGE_BYTES}; PRAGMA auto_vacuum = INCREMENTAL`);
  // On macOS, a sync without `fullfsync` leaves the data in the drive's cache.
  handle.exec(`PRAGMA journal_mode = WAL; PRAGMA synchronous = ${synchronous}; PRAGMA fullfsync = ON`);
  const pages = WAL_BYTES[synchronous] / setting("page_size");
  handle.exec(`PRAGMA wal_autocheckpoint = ${pages}; PRAGMA journal_size_limit = ${KEPT_WAL_BYTES}`);
}

export async function openFile(path: string, synchronous: Synchronous): Promise<Handle> {
  const handle = await openHandle(path);
  for (const deadline = Date.now() + BUSY_MS; ; await new Promise((wake) => setTimeout(wake, 10))) {
    try {
      configure(handle, synchronous);
      return handle;
    } catch (error) {
      // Two processes that switch a new file to WAL at once do not wait for each other.
      if (/locked/.test(messageOf(error)) && Date.now() < deadline) continue;
      handle.close();
      throw error;
    }
  }
}
