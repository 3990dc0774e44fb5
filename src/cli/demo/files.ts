/** Finds and reads a folder's files, on the event loop. A file that cannot be used gives its reason instead. */
import { close, constants, fstat, open, read } from "node:fs";
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { decodeText } from "../../support/decode.js";
import { UsageError } from "../exit.js";

export interface Skipped {
  path: string;
  reason: string;
}

export interface Listing {
  /** Relative to the folder, with forward slashes, sorted. */
  paths: string[];
  skipped: Skipped[];
}

const LARGEST_FILE_MIB = 64;
const DOCUMENTATION = /\.(md|markdown|txt|rst)$|^(licen[cs]e|copying|notice|readme|changelog|authors)([-_]\w+)*$/i;

// The callback forms cost about half as much per file as `fs/promises`, which wraps each descriptor in an object.
const [openFile, statFile, readBytes] = [promisify(open), promisify(fstat), promisify(read)];

function unreadable(error: unknown): string {
  return `unreadable (${(error as NodeJS.ErrnoException).code ?? String(error)})`;
}

export async function listFiles(root: string, documentationOnly: boolean): Promise<Listing> {
  const listing: Listing = { paths: [], skipped: [] };
  const folders = [""];
  for (const folder of folders) {
    const entries = await readdir(join(root, folder), { withFileTypes: true }).catch((error: NodeJS.ErrnoException) => {
      const causes: Record<string, string> = { ENOENT: "does not exist", ENOTDIR: "is a file, not a folder" };
      if (folder === "") throw new UsageError(`"${root}" ${causes[error.code ?? ""] ?? `is ${unreadable(error)}`}.`);
      listing.skipped.push({ path: folder, reason: unreadable(error) });
      return [];
    });
    for (const entry of entries) {
      const path = folder === "" ? entry.name : `${folder}/${entry.name}`;
      if (entry.isDirectory()) {
        if (entry.name !== ".git") folders.push(path);
      } else if (!documentationOnly || DOCUMENTATION.test(entry.name)) listing.paths.push(path);
    }
  }
  listing.paths.sort();
  return listing;
}

export type Contents = { text: string; reason?: undefined } | { text: ""; reason: string };

async function readOpenFile(descriptor: number): Promise<Contents> {
  const stats = await statFile(descriptor);
  if (!stats.isFile()) return { text: "", reason: "unreadable (not a regular file)" };
  if (stats.size > LARGEST_FILE_MIB * 2 ** 20) return { text: "", reason: `too large (over ${LARGEST_FILE_MIB} MiB)` };
  const bytes = Buffer.allocUnsafe(stats.size);
  let length = 0;
  for (let got = -1; got !== 0 && length < bytes.length; length += got) {
    got = (await readBytes(descriptor, bytes, length, bytes.length - length, length)).bytesRead;
  }
  const text = decodeText(bytes.subarray(0, length))?.text;
  if (text === undefined) return { text: "", reason: "binary" };
  return /\S/.test(text) ? { text } : { text: "", reason: "empty" };
}

export async function readText(file: string): Promise<Contents> {
  let descriptor: number | undefined;
  try {
    // Without O_NONBLOCK, opening a named pipe would wait for a writer.
    descriptor = await openFile(file, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0));
    return await readOpenFile(descriptor);
  } catch (error) {
    return { text: "", reason: unreadable(error) };
  } finally {
    if (descriptor !== undefined) close(descriptor, () => {});
  }
}
