/** Turns a source's bytes into a document: decompresses them, settles the format and calls its parser. */
import { MillraceError, messageOf } from "../../support/errors.js";
import { markdownSections } from "../markdown.js";
import type { Document } from "../types.js";
import { inflate, startsWith } from "./bytes.js";
import { decodeFile, tidy } from "./encoding.js";
import { type DocumentFormat, formatOfContentType, formatOfName } from "./formats.js";
import { isUrl } from "./location.js";
import { type Limits, type LoadOptions, limitsOf } from "./options.js";
import { parseCsv } from "./parsers/csv.js";
import { parseDocx } from "./parsers/docx.js";
import { parseHtml } from "./parsers/html.js";
import { parseJson } from "./parsers/json.js";
import { parsePdf } from "./parsers/pdf.js";
import { outlineWithin, type Parsed } from "./parsers/writer.js";
import { parseXlsx } from "./parsers/xlsx.js";
import { parseXml } from "./parsers/xml.js";
import { Archive, isCompoundFile, isZip } from "./parsers/zip.js";
import { Refusal, tooLarge, UnreadableFile } from "./problem.js";
import type { Body } from "./read.js";

type TextFormat = Exclude<DocumentFormat, "pdf" | "docx" | "xlsx">;

/** Data copied from a model's answer often comes with the code fence around it. */
function unfenced(text: string): string {
  const opening = /^```\w*(?=\n)/.exec(text)?.[0];
  return opening !== undefined && text.trimEnd().endsWith("\n```") ? text.trimEnd().slice(opening.length, -3) : text;
}

const TEXT_PARSERS: Readonly<Record<TextFormat, (text: string, limits: Limits) => Parsed | Promise<Parsed>>> = {
  text: (text) => ({ text }),
  markdown: (text, limits) => ({ text, sections: markdownSections(text, outlineWithin(limits)) }),
  html: parseHtml,
  json: (text, limits) => parseJson(unfenced(text), limits),
  // A lone array is the same records, saved as JSON.
  jsonl: (text, limits) => parseJson(unfenced(text), limits, !/^\s*\[/.test(text)),
  csv: (text, limits) => parseCsv(unfenced(text), limits, ","),
  tsv: (text, limits) => parseCsv(unfenced(text), limits, "\t"),
  xml: parseXml,
};

function formatOf(source: string, bytes: Uint8Array, { contentType }: Body, limits: Limits): DocumentFormat {
  // Downloads and attachments often have the wrong name, and these signatures are beyond doubt.
  if (startsWith(bytes, "%PDF-")) return "pdf";
  if (isZip(bytes) || isCompoundFile(bytes)) return new Archive(bytes, limits).format();
  const named = formatOfName(isUrl(source) ? source.replace(/[?#].*/s, "") : source);
  const served = formatOfContentType(contentType);
  // Servers call any text that they do not know "text/plain".
  const stated = served === "text" ? (named ?? served) : (served ?? named);
  if (stated !== undefined) return stated;
  const head = new TextDecoder().decode(bytes.subarray(0, 512)).trimStart();
  if (/^(?:<\?xml[^>]*>\s*)?<(?:!doctype html|html)/i.test(head)) return "html";
  return head.startsWith("<?xml") ? "xml" : "text";
}

async function parse(source: string, body: Body, options: LoadOptions, signal?: AbortSignal): Promise<Document> {
  const limits = limitsOf(options);
  const isGzip = startsWith(body.bytes, "\x1f\x8b");
  const bytes = isGzip ? await inflate(body.bytes, "gzip", limits.maxInflatedBytes) : body.bytes;
  if (bytes === undefined) throw tooLarge("It decompresses to", "maxInflatedBytes", limits.maxInflatedBytes);
  const format = options.format ?? formatOf(source, bytes, body, limits);
  let parsed: Parsed;
  let guessedEncoding: string | undefined;
  if (format === "pdf") parsed = await parsePdf(bytes, limits, signal);
  else if (format === "docx") parsed = await parseDocx(new Archive(bytes, limits), limits);
  else if (format === "xlsx") parsed = await parseXlsx(new Archive(bytes, limits), limits);
  else {
    const { text, encoding, guessed } = await decodeFile(bytes, format, options.encoding, body.contentType);
    parsed = await TEXT_PARSERS[format](tidy(text), limits);
    if (guessed) guessedEncoding = encoding;
  }
  return { source, ...parsed, metadata: { format, ...parsed.metadata, ...(guessedEncoding && { guessedEncoding }) } };
}

/** Parses what `readSource` gave. Throws `UnreadableFile`, or `MISSING_PACKAGE`. */
export async function parseSource(
  read: Body & { readonly source: string },
  options: LoadOptions = {},
  signal?: AbortSignal,
): Promise<Document> {
  try {
    return await parse(read.source, read, options, signal);
  } catch (error) {
    signal?.throwIfAborted();
    if (error instanceof MillraceError) throw error;
    const refusal =
      error instanceof Refusal ? error : new Refusal("damaged", `It is damaged: ${messageOf(error)}`, error);
    throw new UnreadableFile(read.source, refusal);
  }
}
