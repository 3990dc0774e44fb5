/**
 * PDF's lossless stream filters (ISO 32000, section 7.4), undone within a limit so that a stream can be measured.
 * Of a damaged stream they give what comes before the damage. Whether that matters is for PDF.js to say.
 */
import { builtinModule } from "../../../support/peers.js";
import { drain, inflating, join } from "../bytes.js";

/** Gives undefined if there would be more than `limit` bytes. */
type Filter = (data: Uint8Array, limit: number, dictionary: string) => Decoded | Promise<Decoded>;
type Decoded = Uint8Array | undefined;

const latin1 = (data: Uint8Array): string => new TextDecoder("latin1").decode(data);

/** Bytes that grow as they are written, up to a limit. */
class Output {
  length = 0;
  bytes = new Uint8Array(4096);
  readonly #limit: number;

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** Lengthens it, and gives false if that passes the limit. */
  grow(count: number): boolean {
    this.length += count;
    if (this.length > this.#limit) return false;
    if (this.length <= this.bytes.length) return true;
    const larger = new Uint8Array(Math.min(2 * this.length, this.#limit));
    larger.set(this.bytes);
    this.bytes = larger;
    return true;
  }

  get written(): Uint8Array {
    return this.bytes.subarray(0, this.length);
  }
}

async function flate(data: Uint8Array, limit: number): Promise<Decoded> {
  const pieces: Uint8Array[] = [];
  return (await drain(inflating(data, "deflate"), limit, pieces).catch(() => true)) ? join(pieces) : undefined;
}

function brotli(data: Uint8Array, limit: number): Decoded {
  const { brotliDecompressSync, constants } = builtinModule<typeof import("node:zlib")>(
    "node:zlib",
    "Reading this PDF",
  );
  try {
    return brotliDecompressSync(data, { maxOutputLength: limit + 1, finishFlush: constants.BROTLI_OPERATION_FLUSH });
  } catch (error) {
    return (error as { code?: string }).code === "ERR_BUFFER_TOO_LARGE" ? undefined : new Uint8Array();
  }
}

function asciiHex(data: Uint8Array): Decoded {
  const digits = latin1(data)
    .split(">", 1)[0]!
    .replace(/[^\da-f]/gi, "");
  return new Uint8Array(digits.length >> 1).map((_, at) => Number.parseInt(digits.slice(2 * at, 2 * at + 2), 16));
}

function ascii85(data: Uint8Array, limit: number): Decoded {
  const output = new Output(limit);
  for (const [group] of latin1(data)
    .split("~", 1)[0]!
    .replace(/\s/g, "")
    .matchAll(/z|[^z]{2,5}/g)) {
    const digits = group === "z" ? "!!!!!" : group;
    let value = 0;
    for (const digit of digits.padEnd(5, "u")) value = value * 85 + digit.charCodeAt(0) - 33;
    const start = output.length;
    if (!output.grow(digits.length - 1)) return undefined;
    for (let at = start; at < output.length; at++) output.bytes[at] = value >>> (24 - 8 * (at - start));
  }
  return output.written;
}

function runLength(data: Uint8Array, limit: number): Decoded {
  const END = 128;
  const output = new Output(limit);
  for (let at = 0; at < data.length && data[at] !== END; ) {
    const [code, start] = [data[at++]!, output.length];
    if (!output.grow(code < END ? code + 1 : 257 - code)) return undefined;
    if (code < END) output.bytes.set(data.subarray(at, at + code + 1), start);
    else output.bytes.fill(data[at] ?? 0, start, output.length);
    at += code < END ? code + 1 : 1;
  }
  return output.written;
}

function lzw(data: Uint8Array, limit: number, dictionary: string): Decoded {
  const [CLEAR, END, FIRST, WIDEST] = [256, 257, 258, 12];
  const early = /\/EarlyChange\s+0/.test(dictionary) ? 0 : 1;
  const output = new Output(limit);
  // Where each code's bytes were written. Entry n of the table is those of code n, and the first of the code after it.
  let starts: number[] = [];
  for (let bit = 0; ; ) {
    const width = Math.min(WIDEST, 32 - Math.clz32(END + starts.length + early));
    if (bit + width > 8 * data.length) return output.written;
    const window = (data[bit >>> 3]! << 16) | (data[(bit >>> 3) + 1]! << 8) | (data[(bit >>> 3) + 2] ?? 0);
    const code = (window >> (24 - width - (bit & 7))) & (2 ** width - 1);
    bit += width;
    if (code === END) return output.written;
    if (code === CLEAR) {
      starts = [];
      continue;
    }
    const start = output.length;
    // PDF.js takes any code that is not in the table yet for the next one.
    const entry = Math.min(code - FIRST, starts.length - 1);
    if (starts.length < 2 ** WIDEST) starts.push(start);
    if (!output.grow(entry < 0 ? 1 : starts[entry + 1]! - starts[entry]! + 1)) return undefined;
    if (entry < 0) output.bytes[start] = code;
    else for (let from = starts[entry]!, to = start; to < output.length; ) output.bytes[to++] = output.bytes[from++]!;
  }
}

/** By name and by abbreviation. */
export const FILTERS: ReadonlyMap<string, Filter> = /* @__PURE__ */ new Map<string, Filter>([
  ["FlateDecode", flate],
  ["Fl", flate],
  ["BrotliDecode", brotli],
  ["ASCIIHexDecode", asciiHex],
  ["AHx", asciiHex],
  ["ASCII85Decode", ascii85],
  ["A85", ascii85],
  ["RunLengthDecode", runLength],
  ["RL", runLength],
  ["LZWDecode", lzw],
  ["LZW", lzw],
]);
