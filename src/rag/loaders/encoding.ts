/** Decodes a text file: by its mark, as UTF-8, by what the caller, server or file says, or else by a guess. */
import { type Decoded, decodeAs, decodeText } from "../../decode.js";
import { type Format, loadPackage } from "./formats.js";
import { encodingNamed } from "./options.js";
import { Refusal } from "./problem.js";

const WESTERN = "windows-1252";
const OTHER_LATIN = ["windows-1250", "iso-8859-2", "windows-1254", "windows-1257"];
const SAMPLE_BYTES = 32_768;
/** With fewer accented letters than this, statistics cannot tell one Latin code page from another. */
const ENOUGH_ACCENTS = 12;

function declaredIn(bytes: Uint8Array, format: Format): string | undefined {
  if (format !== "html" && format !== "xml") return undefined;
  const head = String.fromCharCode(...bytes.subarray(0, 4096));
  return /<(?:\?xml[^<>]*encoding|meta[^<>]*charset)\s*=\s*["']?([\w:.-]+)/i.exec(head)?.[1];
}

async function guessCodePage(bytes: Uint8Array, format: Format): Promise<string> {
  const from = Math.max(0, bytes.findIndex((byte) => byte > 0x7f) - 256);
  const sample = bytes.subarray(from, from + SAMPLE_BYTES);
  // Latin alphabets have an accent here and there. Other scripts have whole words of high bytes.
  const runs = decodeAs(sample, WESTERN).text.match(/[^\0-\x7f]+/g) ?? [];
  const high = runs.join("").length;
  const inWords = runs.filter((run) => run.length > 2 && new Set(run).size > 2).join("").length;
  const isLatin = inWords < 4 || inWords < high / 3;
  if (isLatin && high < ENOUGH_ACCENTS) return WESTERN;

  const { analyse } = await loadPackage<typeof import("chardet")>("chardet", format);
  const matches = analyse(sample).flatMap(({ name, confidence }) => {
    const encoding = encodingNamed(name);
    return encoding === undefined || encoding.startsWith("utf-") ? [] : [{ encoding, confidence }];
  });
  const western = matches.find(({ encoding }) => encoding === WESTERN)?.confidence ?? 0;
  const best = matches.find(({ encoding, confidence }) => {
    if (encoding === WESTERN) return false;
    if (OTHER_LATIN.includes(encoding)) return isLatin && confidence > western * 1.2;
    // Katakana in Shift JIS look like lone accents, but then the detector is sure.
    return (!isLatin || confidence > 90) && !decodeAs(sample, encoding).text.slice(0, -1).includes("\ufffd");
  });
  return best?.encoding ?? WESTERN;
}

export async function decodeFile(
  bytes: Uint8Array,
  format: Format,
  given: string | undefined,
  contentType = "",
): Promise<Decoded> {
  // A label of Unicode adds nothing to what the bytes show, and is often wrong.
  const declared = [/charset="?([\w:.-]+)/i.exec(contentType)?.[1], declaredIn(bytes, format)]
    .map(encodingNamed)
    .find((encoding) => encoding !== undefined && !encoding.startsWith("utf-"));
  const decoded = decodeText(bytes, encodingNamed(given) ?? declared);
  if (decoded === undefined) throw new Refusal("binary", "It holds binary data, not text.");
  if (!decoded.guessed) return decoded;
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
  return composed(whole.replace(/\r{1,2}\n|\r/g, "\n").replaceAll("\ufeff", ""));
}
