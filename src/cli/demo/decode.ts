/** Turns a file's bytes into text, whichever way it was saved, or finds that it is not text. */

const BYTE_ORDER_MARKS: readonly [encoding: string, mark: readonly number[]][] = [
  ["utf-8", [0xef, 0xbb, 0xbf]],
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

function decodeWindows1252(bytes: Buffer): string {
  return bytes.toString("latin1").replace(/[\x80-\x9f]/g, (character) => WINDOWS_1252[character.charCodeAt(0) - 0x80]!);
}

/** Windows-1252 is hardly ever valid UTF-8 by chance, so more good sequences than bad ones mean damaged UTF-8. */
function decodeDamagedUtf8(bytes: Buffer): string | undefined {
  const text = bytes.toString("utf8");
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
function decodeUnmarkedUtf16(bytes: Buffer): string | undefined {
  const zeros = [0, 0];
  for (let at = 0; at < Math.min(bytes.length, SNIFFED); at++) if (bytes[at] === 0) zeros[at & 1]!++;
  const [even, odd] = zeros as [number, number];
  if (even === odd) return undefined;
  const text = attempt(new TextDecoder(odd > even ? "utf-16le" : "utf-16be", { fatal: true }), bytes);
  // Chance bytes often decode, but give unassigned or private characters, and hardly ever a space.
  const sample = text?.slice(0, SNIFFED) ?? "";
  const plausible =
    /^[\x20-\xff]+$|[ \n]/.test(sample) && (sample.match(/[\p{Cn}\p{Co}]/gu)?.length ?? 0) <= sample.length / 100;
  return plausible ? text : undefined;
}

function decodeAny(bytes: Buffer): string | undefined {
  const marked = BYTE_ORDER_MARKS.find(([, mark]) => mark.every((byte, at) => bytes[at] === byte));
  if (marked !== undefined) return new TextDecoder(marked[0]).decode(bytes);
  if (bytes.includes(0)) return decodeUnmarkedUtf16(bytes);
  return attempt(strictUtf8, bytes) ?? decodeDamagedUtf8(bytes) ?? decodeWindows1252(bytes);
}

/** The text, or undefined for a binary file. Line endings are left alone: fingerprints ignore them. */
export function decodeText(bytes: Buffer): string | undefined {
  const text = decodeAny(bytes);
  return text === undefined || text.includes("\0") || controlShare(text) > 0.02 ? undefined : text;
}
