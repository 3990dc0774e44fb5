/**
 * A value as stored bytes: a CRC-32 of the rest, then the JSON in UTF-8 and each blob, every one after its length.
 * Numbers are 32-bit and little-endian.
 */
import { MillraceError } from "../support/errors.js";
import { crc32 } from "./crc32.js";
import { decode } from "./decode.js";
import { type Encoded, encode, Unstorable } from "./encode.js";

const utf8 = new TextEncoder();
const fromUtf8 = new TextDecoder();
const PATH_SHOWN = 12;
const LONGEST_SHORT_TEXT = 4096;
let shortText: Uint8Array | undefined;

/** Valid until the next call. Short texts share one buffer, since making one costs more than filling it. */
function toUtf8(text: string): Uint8Array {
  shortText ??= new Uint8Array(3 * LONGEST_SHORT_TEXT);
  return text.length > LONGEST_SHORT_TEXT
    ? utf8.encode(text)
    : shortText.subarray(0, utf8.encodeInto(text, shortText).written);
}

/** `name` says what the value is, given the path to the part at fault. It is called only if there is one. */
export function pack(value: unknown, name: (path: string[]) => string): Uint8Array {
  let encoded: Encoded;
  try {
    encoded = encode(value);
  } catch (error) {
    if (!(error instanceof Unstorable)) throw error;
    const fix =
      "Use plain data, Date, Map, Set, BigInt or typed arrays, and keep live objects in the engine's resources.";
    throw new MillraceError(
      "NOT_STORABLE",
      `${name(error.path.slice(0, PATH_SHOWN))} ${error.message}, which cannot be stored. ${fix}`,
    );
  }
  const parts = [toUtf8(encoded.text), ...encoded.blobs];
  const bytes = new Uint8Array(parts.reduce((total, part) => total + 4 + part.length, 4));
  const view = new DataView(bytes.buffer);
  let at = 4;
  for (const part of parts) {
    view.setUint32(at, part.length, true);
    bytes.set(part, at + 4);
    at += 4 + part.length;
  }
  view.setUint32(0, crc32(view, 4), true);
  return bytes;
}

/** Throws `JOURNAL_DAMAGED`, with `name` and whatever the bytes still say of their node. */
export function unpack(bytes: Uint8Array, name: () => string): unknown {
  try {
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    if (bytes.length < 8 || view.getUint32(0, true) !== crc32(view, 4)) throw new Error("its checksum does not match");
    const parts: Uint8Array[] = [];
    for (let at = 4; at < bytes.length; at += 4 + parts.at(-1)!.length) {
      parts.push(bytes.subarray(at + 4, at + 4 + view.getUint32(at, true)));
    }
    return decode({ text: fromUtf8.decode(parts[0]), blobs: parts.slice(1) });
  } catch (cause) {
    const node = bytes instanceof Uint8Array && /"node":("[^"]+")/.exec(fromUtf8.decode(bytes.subarray(8, 400)))?.[1];
    throw damaged(`${name()}${node ? `, for the node ${node},` : ""} cannot be read: ${(cause as Error).message}`);
  }
}

export function damaged(what: string): MillraceError {
  return new MillraceError(
    "JOURNAL_DAMAGED",
    `${what}. Restore the store from a backup, or fork the run from before it: a checkpoint is a record's number.`,
  );
}

export function sameBytes(left: Uint8Array, right: Uint8Array): boolean {
  return left.length === right.length && left.every((byte, at) => byte === right[at]);
}

export function isSame(left: unknown, right: unknown, name: (path: string[]) => string): boolean {
  return sameBytes(pack(left, name), pack(right, name));
}
