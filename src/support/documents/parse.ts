/** `parseDocument`: the one place where a user's JSON or YAML becomes data. */
import { describe, MillraceError } from "../errors.js";
import { decode } from "./decode.js";
import { Flaw } from "./flaw.js";
import { parseJson } from "./json.js";
import { MAX_SIZE, tooLarge } from "./limits.js";
import { parseYaml } from "./yaml.js";

/** Broken JSON is often valid YAML that means something else, so there is no falling back from one to the other. */
function isJson(text: string, file: string): boolean {
  if (/\.ya?ml$/i.test(file)) return false;
  return /\.json$/i.test(file) || /^\s*[{[]/.test(text);
}

function parse(source: Uint8Array | string, file: string): unknown {
  if (source.length > MAX_SIZE) throw new Flaw(`${tooLarge(MAX_SIZE)}.`);
  const text = decode(source);
  if (!/\S/.test(text)) throw new Flaw("It is empty.");
  return isJson(text, file) ? parseJson(text) : parseYaml(text);
}

/**
 * Reads JSON or YAML, in UTF-8 or UTF-16. The extension of `file` says which; without one of theirs, text that starts
 * with `{` or `[` is JSON. Whatever is wrong with it is an `UNREADABLE_FILE` error, with the line and column.
 * @example
 * const graph = loadGraph(parseDocument(await readFile("ingest.yaml"), "ingest.yaml"), { registry });
 */
export function parseDocument(source: Uint8Array | string, file = "the document"): unknown {
  if (typeof source !== "string" && !ArrayBuffer.isView(source)) {
    const message = `parseDocument() takes a string or a Uint8Array, not ${describe(source)}.`;
    throw new MillraceError("INVALID_ARGUMENT", message);
  }
  try {
    return parse(source, file);
  } catch (error) {
    if (!(error instanceof Flaw)) throw error;
    const where = error.position === undefined ? file : `${file} at ${error.position}`;
    throw new MillraceError("UNREADABLE_FILE", `Cannot read ${where}: ${error.message}`);
  }
}
