/**
 * Decrypts the streams of a PDF that opens without a password (ISO 32000, section 7.6), so that they can be measured.
 * Such files are common: encrypting is how a PDF forbids printing or editing. A wrong key only gives noise, and
 * PDF.js then reports that the file needs a password.
 */
import { builtinModule } from "../../../support/peers.js";
import { join } from "../bytes.js";

export type Decrypt = (stream: Uint8Array, object: number, generation: number) => Uint8Array;

/** What the standard puts in place of an empty password. */
const PADDING = "28bf4e5e4e758a4164004e56fffa01082e2e00b6d0683e802f0ca9fe6453697a";
const LONGEST_DICTIONARY = 4096;
const ESCAPES: Readonly<Record<string, string>> = { n: "\n", r: "\r", t: "\t", b: "\b", f: "\f" };

const crypto = (): typeof import("node:crypto") => builtinModule("node:crypto", "Reading an encrypted PDF");
const hash = (name: string, ...parts: Uint8Array[]): Uint8Array =>
  crypto().createHash(name).update(join(parts)).digest();
const fromHex = (hex = ""): Uint8Array =>
  Uint8Array.from(hex.replace(/\s/g, "").match(/../g) ?? [], (pair) => Number.parseInt(pair, 16));
const littleEndian = (value: number, length: number): Uint8Array =>
  new Uint8Array(length).map((_, at) => value >> (8 * at));

/** The text from `start` to the end of its object, with each (string) written as <hexadecimal>, which a pattern can find. */
function objectAt(bytes: Uint8Array, start: number): string {
  const source = String.fromCharCode(...bytes.subarray(start, start + LONGEST_DICTIONARY));
  let [text, depth] = ["", 0];
  for (const [token, octal, escaped] of source.matchAll(/\\([0-7]{1,3})|\\(?:\r\n?|\n)|\\(.)|./gs)) {
    if (token === "(" && depth++ === 0) text += "<";
    else if (token === ")" && depth > 0 && --depth === 0) text += ">";
    else if (depth === 0) text += token;
    else if (!/^\\[\r\n]/.test(token)) {
      const code = octal ? Number.parseInt(octal, 8) & 0xff : (ESCAPES[escaped!] ?? escaped ?? token).charCodeAt(0);
      text += code.toString(16).padStart(2, "0");
    }
  }
  return text.split("endobj")[0]!;
}

/** OpenSSL 3 leaves this cipher out. */
function rc4(key: Uint8Array, data: Uint8Array): Uint8Array {
  const state = new Uint8Array(256).map((_, at) => at);
  let other = 0;
  const swap = (at: number, extra: number): number => {
    const value = state[at]!;
    other = (other + value + extra) & 0xff;
    state[at] = state[other]!;
    state[other] = value;
    return state[(state[at]! + value) & 0xff]!;
  };
  for (let at = 0; at < 256; at++) swap(at, key[at % key.length]!);
  other = 0;
  return data.map((byte, at) => byte ^ swap((at + 1) & 0xff, 0));
}

/** `data` starts with the initialisation vector. Padding is left on, as no filter reads that far. */
function aes(key: Uint8Array, data: Uint8Array): Uint8Array {
  if (data.length < 32 || ![16, 32].includes(key.length)) return new Uint8Array();
  const cipher = crypto().createDecipheriv(`aes-${8 * key.length}-cbc`, key, data.subarray(0, 16));
  return cipher.setAutoPadding(false).update(data.subarray(16));
}

/** The standard's algorithm 2.B. */
function hardened(first: Uint8Array): Uint8Array {
  let key = first;
  for (let round = 0, last = 0; round < 64 || last > round - 32; round++) {
    const cipher = crypto().createCipheriv("aes-128-cbc", key.subarray(0, 16), key.subarray(16, 32));
    const mixed = cipher.setAutoPadding(false).update(join(new Array(64).fill(key)));
    key = hash(`sha${256 + 128 * (mixed.subarray(0, 16).reduce((sum, byte) => sum + byte) % 3)}`, mixed);
    last = mixed.at(-1)!;
  }
  return key.subarray(0, 32);
}

function decrypterFor(dictionary: string, id: Uint8Array): Decrypt {
  const number = (key: string): number => Number(new RegExp(`/${key}\\s+(-?\\d+)`).exec(dictionary)?.[1] ?? 0);
  const string = (key: string): Uint8Array => fromHex(new RegExp(`/${key}\\s*<([^>]*)`).exec(dictionary)?.[1]);
  const revision = number("R");
  if (revision >= 5) {
    const salted = hash("sha256", string("U").subarray(40, 48));
    const key = aes(revision === 5 ? salted : hardened(salted), join([new Uint8Array(16), string("UE")]));
    return (stream) => aes(key, stream);
  }
  const length = revision === 4 ? 16 : revision === 3 ? number("Length") / 8 || 5 : 5;
  const metadata = fromHex(revision === 4 && /\/EncryptMetadata\s+false/.test(dictionary) ? "ffffffff" : "");
  let key = hash("md5", fromHex(PADDING), string("O").subarray(0, 32), littleEndian(number("P"), 4), id, metadata);
  for (let round = 0; revision >= 3 && round < 50; round++) key = hash("md5", key.subarray(0, length));
  const isAes = /\/CFM\s*\/AESV2/.test(dictionary);
  const salt = new TextEncoder().encode(isAes ? "sAlT" : "");
  return (stream, object, generation) => {
    const own = hash("md5", key.subarray(0, length), littleEndian(object, 3), littleEndian(generation, 2), salt);
    return (isAes ? aes : rc4)(own.subarray(0, length + 5), stream);
  };
}

/** `text` has a character for each of `bytes`. Gives undefined if the file is not encrypted. */
export function decrypterOf(bytes: Uint8Array, text: string): Decrypt | undefined {
  // A file that has been updated has several trailers, and the last one counts.
  const last = (pattern: RegExp): RegExpExecArray | undefined => [...text.matchAll(pattern)].at(-1);
  const entry = last(/\/Encrypt\s*(?:(\d+)\s+(\d+)\s+R|<<)/g);
  const start = entry?.[1] === undefined ? entry : last(new RegExp(`\\b${entry[1]}\\s+${entry[2]}\\s+obj`, "g"));
  if (start === undefined) return undefined;
  const ids = last(/\/ID\s*\[/g);
  return decrypterFor(objectAt(bytes, start.index), fromHex(ids && /<([^>]*)/.exec(objectAt(bytes, ids.index))?.[1]));
}
