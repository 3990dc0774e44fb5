/** Finds the files to ingest, and afterwards removes from the index those that were not found. */
import { MillraceError } from "../../support/errors.js";
import { optionProblems, someText } from "../../support/options.js";
import { builtinModule } from "../../support/peers.js";
import { walkSources } from "../loaders/list.js";
import { pathOf } from "../loaders/location.js";
import { LIST_RULES, type ListOptions } from "../loaders/options.js";
import { fileRefusal, type LoadProblem, UnreadableFile } from "../loaders/problem.js";
import { removeSource, type Store } from "../stores/store.js";

/** The input of an `ingestion` graph. */
export interface IngestInput extends ListOptions {
  /** A folder, or one file. */
  readonly source: string;
}

export interface ListedFile {
  readonly source: string;
  /** As it was when the file was listed. */
  readonly stamp: string;
}

export interface Listing {
  /** A real path, so that every spelling of a folder gives the same sources. */
  readonly root: string;
  readonly files: readonly ListedFile[];
  /** What could not be looked at. Each may be a folder. */
  readonly problems: readonly LoadProblem[];
  readonly unsupported: number;
}

const USER = "Ingestion";
const REMOVED_AT_ONCE = 100;
/** The coarsest clock of a file system, FAT's, ticks every two seconds. */
const TICK_MS = 2000;

const fs = (): typeof import("node:fs") => builtinModule("node:fs", USER);
const paths = (): typeof import("node:path") => builtinModule("node:path", USER);

/**
 * A stamp changes whenever the file does: unlike the time of modification, the time of change cannot be set back.
 * A file that has only just changed could change again within the same tick, so its stamp is not to be trusted.
 */
export function stampOf(path: string): { stamp: string; isTrusted: boolean } {
  try {
    const { size, mtimeNs, ctimeNs, ctimeMs, ino } = fs().statSync(path, { bigint: true });
    return { stamp: `${size}:${mtimeNs}:${ctimeNs}:${ino}`, isTrusted: Date.now() - Number(ctimeMs) > TICK_MS };
  } catch {
    return { stamp: "", isTrusted: false };
  }
}

function rootOf(source: string): string {
  const path = pathOf(source);
  if (path === undefined)
    throw new MillraceError("INVALID_ARGUMENT", "Ingestion takes a folder or a file, not a URL. Download it first.");
  try {
    const root = fs().realpathSync.native(path);
    if (fs().statSync(root).isDirectory()) fs().opendirSync(root).closeSync();
    return root;
  } catch (error) {
    throw new UnreadableFile(source, fileRefusal(error));
  }
}

export function checkInput(input: IngestInput): void {
  const problems = optionProblems(input, { source: someText, ...LIST_RULES });
  if (input?.source === undefined) problems.push('"source" is needed: a folder or a file.');
  if (problems.length > 0) throw new MillraceError("INVALID_ARGUMENT", `Ingestion: ${problems.join(" ")}`);
}

export async function list(store: Store, input: IngestInput, signal: AbortSignal): Promise<Listing> {
  const root = rootOf(input.source);
  // Closing the index's file after reading it would drop SQLite's locks on it.
  const own =
    store.path !== undefined && fs().existsSync(store.path) ? fs().realpathSync.native(store.path) : undefined;
  const ownFiles = own === undefined ? [] : [own, `${own}-wal`, `${own}-shm`];
  const files: ListedFile[] = [];
  const problems: LoadProblem[] = [];
  let unsupported = 0;
  for await (const { source, problem } of walkSources(root, input)) {
    signal.throwIfAborted();
    if (ownFiles.includes(source)) continue;
    if (problem === undefined) files.push({ source, stamp: stampOf(source).stamp });
    else if (problem.reason === "unsupported") unsupported++;
    else problems.push(problem);
  }
  return { root, files, problems, unsupported };
}

/** Gives how many files it removed. */
export async function removeUnlisted(store: Store, { root, files, problems }: Listing): Promise<number> {
  const { dirname, join, sep } = paths();
  const prefix = join(root, sep);
  const listed = new Set(files.map(({ source }) => source));
  const unseen = new Map(problems.map(({ source, reason }) => [source, reason]));
  const isUnseen = (source: string): boolean => {
    for (let path = dirname(source); path.length >= root.length && path !== dirname(path); path = dirname(path))
      if (unseen.has(path)) return true;
    return (unseen.get(source) ?? "missing") !== "missing";
  };
  const gone = await store.read((backend) =>
    backend.files(prefix).filter((source) => {
      if (listed.has(source) || isUnseen(source)) return false;
      // A folder inside that was ingested by itself, such as a hidden one, need not be in this listing.
      return !(backend.file(source)!.root.startsWith(prefix) && fs().existsSync(source));
    }),
  );
  for (let at = 0; at < gone.length; at += REMOVED_AT_ONCE) {
    await store.write((backend) => {
      for (const source of gone.slice(at, at + REMOVED_AT_ONCE)) removeSource(backend, source);
    });
  }
  return gone.length;
}
