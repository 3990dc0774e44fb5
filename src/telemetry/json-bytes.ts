/**
 * Puts pieces of JSON straight into a buffer: joining strings and encoding them takes three times as long.
 * Each function takes the place to write at and gives the place after. The caller makes room, and 8 bytes to spare.
 */

const encoder = new TextEncoder();
const [QUOTE, ZERO, BACKSLASH] = [0x22, 0x30, 0x5c];

/** The most bytes that one unit of a string can take in JSON. */
export const BYTES_PER_UNIT = 6;
export const BYTES_PER_NUMBER = 32;

/** Text that is written often, as whole words of eight bytes. No eight bytes of UTF-8 are a NaN, which might be changed. */
export class Fragment {
  readonly length: number;
  readonly words: number[] = [];

  constructor(text: string) {
    const bytes = encoder.encode(text);
    const padded = new Uint8Array(bytes.length + 7);
    const view = new DataView(padded.buffer);
    padded.set(bytes);
    this.length = bytes.length;
    for (let at = 0; at < bytes.length; at += 8) this.words.push(view.getFloat64(at, true));
  }
}

export function putFragment(view: DataView, at: number, { words, length }: Fragment): number {
  for (let word = 0; word < words.length; word++) view.setFloat64(at + 8 * word, words[word]!, true);
  return at + length;
}

export function putText(view: DataView, at: number, text: string): number {
  return at + encoder.encodeInto(text, new Uint8Array(view.buffer, at)).written;
}

/** The inside of a JSON string. */
export function putEscaped(view: DataView, at: number, text: string): number {
  const { length } = text;
  for (let index = 0; index < length; index++) {
    const code = text.charCodeAt(index);
    if (code < 0x20 || code > 0x7e || code === QUOTE || code === BACKSLASH)
      return putText(view, at, JSON.stringify(text).slice(1, -1));
    view.setUint8(at + index, code);
  }
  return at + length;
}

/** The last `count` digits of a 31-bit number. */
export function putDigits(view: DataView, at: number, value: number, count: number): number {
  for (let rest = value | 0, place = at + count - 1; place >= at; place--) {
    const tens = (rest / 10) | 0;
    view.setUint8(place, ZERO + rest - 10 * tens);
    rest = tens;
  }
  return at + count;
}

function putOtherNumber(view: DataView, at: number, value: number): number {
  if ((value | 0) !== value || value < 0) return putText(view, at, JSON.stringify(value));
  let count = 1;
  for (let rest = value | 0; rest >= 10; rest = (rest / 10) | 0) count++;
  return putDigits(view, at, value, count);
}

/** Most are of one digit, and this much is small enough to be inlined wherever it is called. */
export function putNumber(view: DataView, at: number, value: number): number {
  if (value >>> 0 !== value || value > 9) return putOtherNumber(view, at, value);
  view.setUint8(at, ZERO + value);
  return at + 1;
}
