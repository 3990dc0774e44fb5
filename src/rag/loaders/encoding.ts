/** Decodes a text file: by its mark, as UTF-8, by what the caller, server or file says, or else by a guess. */
import { type Decoded, decodeAs, decodeText } from "../../support/decode.js";
import { withUnixLines } from "../spacing.js";
import { type DocumentFormat, loadPackage } from "./formats.js";
import { encodingNamed } from "./options.js";
import { Refusal } from "./problem.js";

const WESTERN = "windows-1252";
const OTHER_LATIN = ["windows-1250", "iso-8859-2", "windows-1254", "windows-1257", "windows-1258"];
const SAMPLE_BYTES = 32_768;
/** With less than these, statistics cannot tell one code page from another. */
const FEWEST_ACCENTS = 4;
const SHORTEST_LATIN = 100;

const rank = (encoding: string): number => ["gb18030", "shift_jis"].indexOf(encoding);

function declaredIn(bytes: Uint8Array, format: DocumentFormat): string | undefined {
  if (format !== "html" && format !== "xml") return undefined;
  const head = String.fromCharCode(...bytes.subarray(0, 4096));
  return /<(?:\?xml[^<>]*encoding|meta[^<>]*charset)\s*=\s*["']?([\w:.-]+)/i.exec(head)?.[1];
}

async function guessCodePage(bytes: Uint8Array, format: DocumentFormat): Promise<string> {
  const from = Math.max(0, bytes.findIndex((byte) => byte > 0x7f) - 256);
  const sample = bytes.subarray(from, from + SAMPLE_BYTES);
  // Latin alphabets have an accent here and there. Other scripts have whole words of high bytes.
  const runs = decodeAs(sample, WESTERN).text.match(/[^\0-\x7f]+/g) ?? [];
  const high = runs.join("").length;
  const inWords = runs.filter((run) => run.length > 2 && new Set(run).size > 2).join("").length;
  const isLatin = inWords < 4 || inWords < high / 3;
  if (high < FEWEST_ACCENTS || (isLatin ? sample.length < SHORTEST_LATIN : high < 8)) return WESTERN;

  const { analyse } = await loadPackage<typeof import("chardet")>("chardet", format);
  const matches = analyse(sample)
    .map(({ name, confidence }) => ({ encoding: encodingNamed(name) ?? "utf-8", confidence }))
    .filter(({ encoding }) => !encoding.startsWith("utf-"))
    // A few characters fit every East Asian encoding equally, so the more common ones go first.
    .sort((left, right) => right.confidence - left.confidence || rank(right.encoding) - rank(left.encoding));
  const western = matches.find(({ encoding }) => encoding === WESTERN)?.confidence ?? 0;
  const best = matches.find(({ encoding, confidence }) => {
    if (encoding === WESTERN) return false;
    if (OTHER_LATIN.includes(encoding)) return isLatin && confidence > Math.max(25, western * 1.3);
    // Half-width katakana are what other encodings look like as Shift JIS.
    const unlikely = confidence > 90 ? /\ufffd/ : /[\ufffd\uff61-\uff9f]/;
    // Full-width ones look like lone accents, but then the detector is sure.
    return (!isLatin || confidence > 90) && !unlikely.test(decodeAs(sample, encoding).text.slice(0, -1));
  });
  return best?.encoding ?? WESTERN;
}

/** A crash leaves a run of NULs in a log, and some programs end a file with one. UTF-16 has them throughout. */
function withoutStrayNuls(bytes: Uint8Array): Decoded | undefined {
  let runs = 0;
  for (let at = bytes.indexOf(0); at >= 0; at = bytes.indexOf(0, at)) {
    if (++runs > 1 + bytes.length / 1000) return undefined;
    while (bytes[at] === 0) at++;
  }
  const decoded = runs === 0 ? undefined : decodeText(bytes.filter((byte) => byte !== 0));
  return decoded?.encoding === "utf-8" && decoded.text.length > 8 && !decoded.text.includes("\ufffd")
    ? decoded
    : undefined;
}

/** How many bytes the UTF-8 character at `at` has, or 0 if there is none. */
function sequenceLength(bytes: Uint8Array, at: number): number {
  const lead = bytes[at]!;
  const length = lead < 0x80 ? 1 : lead < 0xc2 || lead > 0xf4 ? 0 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  for (let next = 1; next < length; next++) if ((bytes[at + next] ?? 0) >> 6 !== 2) return 0;
  return length;
}

/** UTF-8 with a few Western bytes in it, as an older program leaves when it edits or appends. */
function decodeMixed(bytes: Uint8Array): Decoded {
  const western = decodeAs(
    Uint8Array.from({ length: 256 }, (_, byte) => byte),
    WESTERN,
  ).text;
  const encoder = new TextEncoder();
  const spellings = Array.from(western, (character) => encoder.encode(character));
  const mended = new Uint8Array(bytes.length * 3);
  let length = 0;
  let guessed = false;
  for (let at = 0; at < bytes.length; ) {
    const end = at + sequenceLength(bytes, at);
    if (end === at) {
      guessed = true;
      for (const byte of spellings[bytes[at++]!]!) mended[length++] = byte;
    }
    while (at < end) mended[length++] = bytes[at++]!;
  }
  const text = new TextDecoder().decode(mended.subarray(0, length));
  return { text, encoding: `utf-8 and ${WESTERN}`, guessed };
}

/** ISO-2022-JP has only seven bits to a byte, so it passes for UTF-8. Its escape into kanji gives it away. */
function asJapaneseMail(bytes: Uint8Array, { text, encoding }: Decoded): Decoded | undefined {
  if (encoding !== "utf-8" || !text.includes("\x1b$B")) return undefined;
  const decoded = decodeAs(bytes, "iso-2022-jp");
  return decoded.text.includes("\ufffd") ? undefined : { ...decoded, guessed: true };
}

export async function decodeFile(
  bytes: Uint8Array,
  format: DocumentFormat,
  given: string | undefined,
  contentType = "",
): Promise<Decoded> {
  // A label of Unicode adds nothing to what the bytes show, and is often wrong.
  const declared = [/charset="?([\w:.-]+)/i.exec(contentType)?.[1], declaredIn(bytes, format)]
    .map(encodingNamed)
    .find((encoding) => encoding !== undefined && !encoding.startsWith("utf-"));
  const stated = encodingNamed(given) ?? declared;
  const decoded = (stated?.startsWith("utf-16") ? undefined : withoutStrayNuls(bytes)) ?? decodeText(bytes, stated);
  if (decoded === undefined) throw new Refusal("binary", "It holds binary data, not text.");
  if (decoded.encoding === "utf-8" && stated !== "utf-8" && decoded.text.includes("\ufffd")) return decodeMixed(bytes);
  if (!decoded.guessed) return (stated === undefined && asJapaneseMail(bytes, decoded)) || decoded;
  const encoding = await guessCodePage(bytes, format);
  return encoding === decoded.encoding ? decoded : { ...decodeAs(bytes, encoding), guessed: true };
}

/** Composes accents (NFC). Sorting a run of marks takes quadratic time, so one longer than any word's is left alone. */
export function composed(text: string): string {
  if (!/[\u0300-\uffff]/.test(text)) return text;
  return text
    .split(/(\p{M}{32})/u)
    .map((part, index) => (index % 2 === 0 ? part.normalize() : part))
    .join("");
}

/** The same text whichever system saved it. Joined files have marks inside them, and DOS ends a file with Ctrl-Z. */
export function tidy(text: string): string {
  const whole = text.endsWith("\x1a") ? text.slice(0, -1) : text;
  return composed(withUnixLines(whole).replaceAll("\ufeff", ""));
}
