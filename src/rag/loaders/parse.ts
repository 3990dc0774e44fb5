/** Turns a source's bytes into a document: decompresses them, settles the format and calls its parser. */
import { MillraceError, messageOf } from "../../errors.js";
import { markdownSections } from "../markdown.js";
import type { Document } from "../types.js";
import { inflate, startsWith } from "./bytes.js";
import { decodeFile, tidy } from "./encoding.js";
import { formatOfContentType, formatOfName } from "./formats.js";
import { isUrl } from "./location.js";
import { type LoadOptions, limitsOf } from "./options.js";
import { Refusal, tooLarge, UnreadableFile } from "./problem.js";
import type { Body } from "./read.js";

async function parse(source: string, body: Body, options: LoadOptions): Promise<Document> {
  const limits = limitsOf(options);
  const isGzip = startsWith(body.bytes, "\x1f\x8b");
  const bytes = isGzip ? await inflate(body.bytes, "gzip", limits.maxInflatedBytes) : body.bytes;
  if (bytes === undefined) throw tooLarge("It decompresses to", "maxInflatedBytes", limits.maxInflatedBytes);
  const named = formatOfName(isUrl(source) ? source.replace(/[?#].*/s, "") : source);
  const format = options.format ?? formatOfContentType(body.contentType) ?? named ?? "text";
  if (format !== "text" && format !== "markdown")
    throw new Refusal("unsupported", "No loader reads this type of file.");
  const { encoding, guessed, ...decoded } = await decodeFile(bytes, format, options.encoding, body.contentType);
  const text = tidy(decoded.text);
  const metadata = { format, ...(guessed && { guessedEncoding: encoding }) };
  return { source, text, ...(format === "markdown" && { sections: markdownSections(text) }), metadata };
}

/** Parses what `readSource` gave. Throws `UnreadableFile`, or `MISSING_PACKAGE`. */
export async function parseSource(
  read: Body & { readonly source: string },
  options: LoadOptions = {},
  signal?: AbortSignal,
): Promise<Document> {
  try {
    return await parse(read.source, read, options);
  } catch (error) {
    signal?.throwIfAborted();
    if (error instanceof MillraceError) throw error;
    const refusal =
      error instanceof Refusal ? error : new Refusal("damaged", `It is damaged: ${messageOf(error)}`, error);
    throw new UnreadableFile(read.source, refusal);
  }
}
