/** Reads the documents that a command line names, and writes the files that it asks for. */
import { closeSync, existsSync, mkdirSync, openSync, readSync, statSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { MAX_SIZE } from "../support/documents/limits.js";
import { parseDocument } from "../support/documents/parse.js";
import { withTypes } from "../support/documents/typed.js";
import { describe, MillraceError, messageOf } from "../support/errors.js";
import { type Fields, isPlain } from "../support/values.js";
import { UsageError } from "./exit.js";
import { print } from "./output.js";

const CHUNK_BYTES = 2 ** 18;
const CAUSES: Readonly<Record<string, string>> = {
  EACCES: "Permission is denied.",
  EISDIR: "It is a folder, not a file.",
  ENOENT: "It does not exist.",
  ENOTDIR: "Part of its path is not a folder.",
};

export function causeOf(error: unknown): string {
  return CAUSES[(error as NodeJS.ErrnoException).code ?? ""] ?? messageOf(error);
}

export function unreadable(file: string, cause: string): MillraceError {
  return new MillraceError("UNREADABLE_FILE", `Cannot read ${file}: ${cause}`);
}

/** Stops just past the size limit, since a pipe or a device has no size to look up and may have no end. */
function readBytes(file: string): Uint8Array {
  const descriptor = openSync(file, "r");
  try {
    const chunks: Uint8Array[] = [];
    const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
    for (let size = 0; size <= MAX_SIZE; ) {
      const count = readSync(descriptor, buffer);
      if (count === 0) break;
      chunks.push(Buffer.from(buffer.subarray(0, count)));
      size += count;
    }
    return Buffer.concat(chunks);
  } finally {
    closeSync(descriptor);
  }
}

export function readFileDocument(file: string): unknown {
  let bytes: Uint8Array;
  try {
    bytes = readBytes(file);
  } catch (error) {
    throw unreadable(file, causeOf(error));
  }
  return parseDocument(bytes, file);
}

let stdinIsTaken = false;

/** `-` is standard input. */
export async function readDocument(file: string): Promise<unknown> {
  if (file !== "-") return readFileDocument(file);
  if (stdinIsTaken) throw new UsageError('Only one argument can be "-", since standard input can be read only once.');
  stdinIsTaken = true;
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > MAX_SIZE) break;
  }
  return parseDocument(Buffer.concat(chunks), nameOf(file));
}

export function nameOf(file: string): string {
  return file === "-" ? "standard input" : file;
}

/** The value of an option that takes a file, JSON or `-`. */
export async function readObject(option: string, given: string | undefined): Promise<Fields | undefined> {
  if (given === undefined) return undefined;
  const isInline = /^\s*([{[]|$)/.test(given) && !existsSync(given);
  const value = isInline ? parseDocument(given, option) : await readDocument(given);
  const typed = withTypes(value, option.slice(2));
  if (isPlain(typed)) return typed;
  const source = isInline ? "" : ` (${nameOf(given)})`;
  throw new UsageError(`${option}${source} must be an object, such as {"text": "a b"}, not ${describe(typed)}.`);
}

/** Refuses an `--out` that would replace one of the command's own inputs, by any path or link. */
export function requireSeparate(out: string | undefined, ...inputs: (string | undefined)[]): void {
  const identityOf = (file: string | undefined): string | undefined => {
    const stats = file !== undefined && existsSync(file) ? statSync(file, { bigint: true }) : undefined;
    return stats?.isFile() ? `${stats.dev} ${stats.ino}` : undefined;
  };
  const target = identityOf(out);
  const input = target && inputs.find((file) => identityOf(file) === target);
  if (input) throw new UsageError(`--out would overwrite ${input}, which is being read. Name another file.`);
}

/** To `file`, or to stdout without one. */
export async function writeText(file: string | undefined, text: string): Promise<void> {
  if (file === undefined || file === "-") return void (await print(text));
  try {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, text.endsWith("\n") ? text : `${text}\n`);
  } catch (error) {
    throw new UsageError(`Cannot write ${file}: ${causeOf(error)}`);
  }
}
