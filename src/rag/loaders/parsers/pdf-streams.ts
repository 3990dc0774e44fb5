/**
 * Keeps a PDF's streams within the limit on decompressed size, since PDF.js decodes without bound and has no hook.
 * This stops a file that is too large, not one made to get past it: the docs say which.
 */
import { tooLarge } from "../problem.js";
import { decrypterOf } from "./pdf-encryption.js";
import { FILTERS } from "./pdf-filters.js";

const FILTER_ENTRY = /\/F(?:ilter)?\s*(\[[^[\]]*\]|\/[\w#]+|\d+\s+\d+\s+R)/g;
const NOT_TEXT = /\/Subtype\s*\/Image\b|\/Type\s*\/EmbeddedFile\b/;
const PICTURE_FILTER = /^(?:DCT|CCF|JPX|(?:DCT|CCITTFax|JPX|JBIG2)Decode)$/;
const SPACE = 0x20;

const isDeflated = ([first = 0, second = 0]: Uint8Array): boolean =>
  (first & 0x8f) === 8 && (first * 256 + second) % 31 === 0;

/** In the order in which they are undone. A name may spell any letter in hexadecimal. */
function filtersIn(dictionary: string): string[] {
  const names = Array.from(dictionary.matchAll(FILTER_ENTRY), ([, value]) => value!.match(/[\w#]+/g) ?? []).flat();
  return names.map((name) => name.replace(/#(\w\w)/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16))));
}

/** The bytes that the stream's filters give between them. It stops counting once they are over `limit`. */
async function sizeOf(stream: Uint8Array, dictionary: string, limit: number): Promise<number> {
  const names = filtersIn(dictionary).filter((name) => FILTERS.has(name));
  let size = 0;
  // Filters that are named in another object cannot be seen from here, but the usual one shows in the data.
  for (let data = stream; size <= limit && (names.length > 0 || isDeflated(data)); ) {
    const decoded = await FILTERS.get(names.shift() ?? "FlateDecode")!(data, limit - size, dictionary);
    if (decoded === undefined) return Infinity;
    data = decoded;
    size += data.length;
  }
  return size;
}

/**
 * Gives a copy for PDF.js, which detaches what it is given. Pictures and attachments can be vast and hold no text, so
 * they are not measured: their filters are blanked out of the copy, and then nothing can make PDF.js decode them.
 */
export async function withModestStreams(bytes: Uint8Array, limit: number): Promise<Uint8Array> {
  const copy = new Uint8Array(bytes);
  const text = new TextDecoder("latin1").decode(copy);
  const starts = /stream(?:\r\n?|\n)/g;
  const decrypt = decrypterOf(copy, text);
  let left = limit;
  for (let from = 0, start = starts.exec(text); start !== null; start = starts.exec(text)) {
    const opening = from + text.slice(from, start.index).lastIndexOf("endobj") + 1;
    const dictionary = text.slice(opening, start.index);
    const end = text.indexOf("endstream", starts.lastIndex);
    const stream = copy.subarray(starts.lastIndex, end < 0 ? undefined : end);
    from = starts.lastIndex = end < 0 ? text.length : end + "endstream".length;
    if (NOT_TEXT.test(dictionary) || filtersIn(dictionary).some((name) => PICTURE_FILTER.test(name))) {
      for (const { index, 0: entry } of dictionary.matchAll(FILTER_ENTRY))
        copy.fill(SPACE, opening + index, opening + index + entry.length);
      continue;
    }
    const [, object, generation] = /\b(\d{1,10})\s+(\d{1,5})\s+obj/.exec(dictionary) ?? [];
    // Even in an encrypted file some streams are not, and the wrong reading of a stream comes to next to nothing.
    const readings = decrypt === undefined ? [stream] : [stream, decrypt(stream, Number(object), Number(generation))];
    for (const data of readings) left -= await sizeOf(data, dictionary, left);
    if (left < 0) throw tooLarge("It decompresses to", "maxInflatedBytes", limit);
  }
  return copy;
}
