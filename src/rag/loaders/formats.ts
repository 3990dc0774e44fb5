/** The formats: how each is recognised, and how its optional packages are loaded. */
import { MillraceError } from "../../support/errors.js";
import { installArguments, loadPeer, type Peer } from "../../support/peers.js";
import { loaderPeers } from "../../support/retrieval-peers.js";

/** A type of file that the loaders read. */
export type DocumentFormat =
  "text" | "markdown" | "html" | "json" | "jsonl" | "csv" | "tsv" | "xml" | "pdf" | "docx" | "xlsx";

interface Traits {
  readonly extensions: string;
  readonly contentType: RegExp;
}

const TRAITS: Readonly<Record<DocumentFormat, Traits>> = {
  text: {
    extensions: "txt text rst rest log adoc asciidoc org tex pod textile srt vtt",
    contentType: /^text\/plain$/,
  },
  markdown: { extensions: "md markdown mdown mkd mdx", contentType: /^text\/(x-)?markdown$/ },
  html: { extensions: "html htm xhtml", contentType: /\/x?html(\+xml)?$/ },
  json: { extensions: "json jsonc", contentType: /[/+]json$/ },
  jsonl: { extensions: "jsonl ndjson", contentType: /\/(x-)?(ndjson|jsonl(ines)?)$/ },
  csv: { extensions: "csv", contentType: /\/csv$/ },
  tsv: { extensions: "tsv tab", contentType: /\/tab-separated-values$/ },
  xml: { extensions: "xml rss atom", contentType: /^(application|text)\/(.*\+)?xml$/ },
  pdf: { extensions: "pdf", contentType: /\/pdf$/ },
  docx: {
    extensions: "docx docm",
    contentType: /wordprocessingml\.document$/,
  },
  xlsx: { extensions: "xlsx xlsm", contentType: /spreadsheetml\.sheet$/ },
};

export const FORMATS = Object.keys(TRAITS) as DocumentFormat[];

const BY_EXTENSION = new Map(
  FORMATS.flatMap((format) => TRAITS[format].extensions.split(" ").map((extension) => [extension, format] as const)),
);
const CUSTOMARY_TEXT =
  /^(readme|licen[cs]e|copying|copyright|notice|changelog|changes|news|authors|thanks|todo|faq|install)([-_]\w+)*(\.debian)?$|\.log\.\d+$/;

/** By the name's extension, in any case and with or without `.gz`. */
export function formatOfName(path: string): DocumentFormat | undefined {
  const name = path.split(/[/\\]/).at(-1)!.toLowerCase().replace(/\.gz$/, "");
  const dot = name.lastIndexOf(".");
  return (
    (dot < 0 ? undefined : BY_EXTENSION.get(name.slice(dot + 1))) ?? (CUSTOMARY_TEXT.test(name) ? "text" : undefined)
  );
}

export function formatOfContentType(contentType = ""): DocumentFormat | undefined {
  const type = contentType.split(";")[0]!.trim().toLowerCase();
  return FORMATS.find((format) => TRAITS[format].contentType.test(type));
}

/** Loads one of a format's packages. The error gives the command for all of them, at versions that work. */
export async function loadPackage<Module>(specifier: Peer, format: DocumentFormat): Promise<Module> {
  try {
    return await loadPeer<Module>(specifier, format);
  } catch (error) {
    const command = installArguments(loaderPeers([format]));
    const what = specifier === "chardet" ? "text in a legacy code page" : format.toUpperCase();
    const message = `Reading ${what} needs the package "${specifier}". Run: npm install ${command}`;
    throw new MillraceError("MISSING_PACKAGE", message, { cause: (error as Error).cause });
  }
}
