/** Turns a file's bytes into text, whichever way it was saved, or finds that it is not text. */

export interface Decoded {
  readonly text: string;
  readonly encoding: string;
  /** The bytes are not Unicode, and nothing said which code page they are in. */
  readonly guessed?: boolean;
}

const BYTE_ORDER_MARKS: readonly [encoding: string, mark: readonly number[]][] = [
  ["utf-8", [0xef, 0xbb, 0xbf]],
  ["utf-32le", [0xff, 0xfe, 0, 0]],
  ["utf-32be", [0, 0, 0xfe, 0xff]],
  ["utf-16le", [0xff, 0xfe]],
  ["utf-16be", [0xfe, 0xff]],
];

const SNIFFED = 8192;
/** Windows-1252 for 0x80 to 0x9F. Node 20's own decoder treats that range as Latin-1. */
const WINDOWS_1252 = "€\u0081‚ƒ„…†‡ˆ‰Š‹Œ\u008dŽ\u008f\u0090‘’“”•–—˜™š›œ\u009džŸ";
const strictUtf8 = new TextDecoder("utf-8", { fatal: true });

function attempt(decoder: TextDecoder, bytes: Uint8Array): string | undefined {
  try {
    return decoder.decode(bytes);
  } catch {
    return undefined;
  }
}

function decodeWindows1252(bytes: Uint8Array): string {
  const units = new Uint16Array(bytes);
  for (let at = 0; at < units.length; at++) {
    if (units[at]! >> 5 === 4) units[at] = WINDOWS_1252.charCodeAt(units[at]! - 0x80);
  }
  return new TextDecoder("utf-16le").decode(units);
}

function decodeUtf32(bytes: Uint8Array, littleEndian: boolean): string {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let text = "";
  for (let at = 4; at + 4 <= bytes.length; at += 4) {
    const point = view.getUint32(at, littleEndian);
    // A NUL marks the result as not being text.
    text += String.fromCodePoint(point > 0x10ffff ? 0 : point);
  }
  return text;
}

/** Throws a `RangeError` if the runtime does not know the label. */
export function decodeAs(bytes: Uint8Array, label: string): Decoded {
  const decoder = new TextDecoder(label);
  const { encoding } = decoder;
  return { text: encoding === "windows-1252" ? decodeWindows1252(bytes) : decoder.decode(bytes), encoding };
}

/** Windows-1252 is hardly ever valid UTF-8 by chance, so more good sequences than bad ones mean damaged UTF-8. */
function decodeDamagedUtf8(bytes: Uint8Array): string | undefined {
  const text = new TextDecoder().decode(bytes);
  let balance = 0;
  for (let at = 0; at < text.length; at++) if (text.charCodeAt(at) > 0x7f) balance += text[at] === "\ufffd" ? -1 : 1;
  return balance > 0 ? text : undefined;
}

function controlShare(text: string): number {
  const sample = text.slice(0, SNIFFED);
  // biome-ignore lint/suspicious/noControlCharactersInRegex: these are what is being counted
  return (sample.match(/[\x01-\x07\x0e-\x19\x1c-\x1f]/g)?.length ?? 0) / Math.max(1, sample.length);
}

/** In UTF-16, spaces, line ends and Latin letters put their zero bytes all on one side. */
function decodeUnmarkedUtf16(bytes: Uint8Array): Decoded | undefined {
  const zeros = [0, 0];
  for (let at = 0; at < Math.min(bytes.length, SNIFFED); at++) if (bytes[at] === 0) zeros[at & 1]!++;
  const [even, odd] = zeros as [number, number];
  if (even === odd) return undefined;
  const encoding = odd > even ? "utf-16le" : "utf-16be";
  const text = attempt(new TextDecoder(encoding, { fatal: true }), bytes);
  // Chance bytes often decode, but give unassigned or private characters, and hardly ever a space.
  const sample = text?.slice(0, SNIFFED) ?? "";
  const plausible =
    /^[\x20-\xff]+$|[ \n]/.test(sample) && (sample.match(/[\p{Cn}\p{Co}]/gu)?.length ?? 0) <= sample.length / 100;
  return plausible ? { text: text!, encoding } : undefined;
}

function decodeAny(bytes: Uint8Array, stated: string | undefined): Decoded | undefined {
  const [marked] = BYTE_ORDER_MARKS.find(([, mark]) => mark.every((byte, at) => bytes[at] === byte)) ?? [];
  if (marked?.startsWith("utf-32")) return { text: decodeUtf32(bytes, marked === "utf-32le"), encoding: marked };
  if (marked !== undefined) return decodeAs(bytes, marked);
  const isWide = stated?.startsWith("utf-16");
  if (bytes.includes(0) && !isWide) return decodeUnmarkedUtf16(bytes);
  // Text in a code page is hardly ever valid UTF-8, whereas a file often keeps a label that no longer holds.
  const valid = isWide || stated === "iso-2022-jp" ? undefined : attempt(strictUtf8, bytes);
  if (valid === undefined && stated !== undefined) return decodeAs(bytes, stated);
  const text = valid ?? decodeDamagedUtf8(bytes);
  return text === undefined ? { ...decodeAs(bytes, "windows-1252"), guessed: true } : { text, encoding: "utf-8" };
}

/**
 * The text, or undefined for a binary file. Line endings are left alone.
 * `stated` is an encoding's standard name, for bytes that have no byte-order mark and are not UTF-8.
 */
export function decodeText(bytes: Uint8Array, stated?: string): Decoded | undefined {
  const decoded = decodeAny(bytes, stated);
  return decoded === undefined || decoded.text.includes("\0") || controlShare(decoded.text) > 0.02
    ? undefined
    : decoded;
}
