/** Turns a document's bytes into text, whichever of the Unicode encodings an editor saved it in. */
import { Flaw } from "./flaw.js";

type Encoding = "utf-8" | "utf-16le" | "utf-16be";

const SAMPLE_BYTES = 1024;
const REPLACEMENT = "\ufffd";
const REPLACEMENT_BYTES: Record<Encoding, readonly number[]> = {
  "utf-8": [0xef, 0xbf, 0xbd],
  "utf-16le": [0xfd, 0xff],
  "utf-16be": [0xff, 0xfd],
};

/** Neither syntax allows a NUL, so without a BOM, zero bytes are the high halves of ASCII in UTF-16. */
function encodingOf(bytes: Uint8Array): Encoding {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  const sample = bytes.subarray(0, SAMPLE_BYTES);
  const zeros = [0, 0];
  for (const [at, byte] of sample.entries()) if (byte === 0) zeros[at % 2]!++;
  const [even, odd] = zeros as [number, number];
  // A stray NUL in UTF-8 is reported as that, rather than read as a page of Chinese.
  if (16 * (even + odd) < sample.length || even + odd === 0) return "utf-8";
  return odd >= even ? "utf-16le" : "utf-16be";
}

/** Finds the first replacement character that the bytes do not really hold. */
function invalidBytes(bytes: Uint8Array, encoding: Encoding): Flaw {
  const text = new TextDecoder(encoding, { ignoreBOM: true }).decode(bytes);
  const encoder = new TextEncoder();
  let offset = 0;
  let at = 0;
  for (let next = text.indexOf(REPLACEMENT); next >= 0; next = text.indexOf(REPLACEMENT, next + 1)) {
    offset += encoding === "utf-8" ? encoder.encode(text.slice(at, next)).length : 2 * (next - at);
    at = next;
    if (REPLACEMENT_BYTES[encoding].some((byte, index) => bytes[offset + index] !== byte)) break;
  }
  const byte = `0x${(bytes[offset] ?? 0).toString(16).toUpperCase().padStart(2, "0")}`;
  const before = withoutBom(text.slice(0, at));
  const message = `The byte ${byte} is not valid ${encoding.toUpperCase()} here. Save the file as UTF-8.`;
  return new Flaw(message, before, before.length);
}

function withoutBom(text: string): string {
  return text.replace(/^\ufeff+/, "");
}

function decodeBytes(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw invalidBytes(bytes, encoding);
  }
}

export function decode(source: Uint8Array | string): string {
  const text = withoutBom(typeof source === "string" ? source : decodeBytes(source));
  const nul = text.indexOf("\0");
  if (nul < 0) return text;
  throw new Flaw("There is a NUL character, so this is not text in UTF-8 or UTF-16. Save it as UTF-8.", text, nul);
}
