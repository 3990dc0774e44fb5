/** The loaders as ops. */

import { type Op, type OpContext, op } from "../../index.js";
import { MillraceError } from "../../support/errors.js";
import { optionProblems, type Rules, someText } from "../../support/options.js";
import type { Document } from "../types.js";
import { type ListedSource, walkSources } from "./list.js";
import { LIST_RULES, type ListOptions, LOAD_RULES, type LoadOptions, sources } from "./options.js";
import { parseSource } from "./parse.js";
import { type LoadProblem, problemOf } from "./problem.js";
import { readSource } from "./read.js";

/** The input of `listSources`. `loadDocuments` takes `LoadOptions` beside it. */
export interface SourcesInput extends ListOptions {
  /** A file, a folder or a URL, or several. */
  readonly source: string | readonly string[];
}

/** The input of `loadDocument`. */
export interface LoadDocumentInput extends LoadOptions {
  /** A path or a URL. With `bytes` it is only a name. */
  readonly source: string;
  readonly bytes?: Uint8Array;
}

/** The output of `loadDocument`. */
export interface LoadedDocument {
  readonly document: Document;
  /** SHA-256 of the file's bytes, in hexadecimal. */
  readonly hash: string;
}

/** A document, or the reason that there is none. */
export type LoadResult =
  | (LoadedDocument & { readonly problem?: undefined })
  | { readonly problem: LoadProblem; readonly document?: undefined; readonly hash?: undefined };

const ONE_SOURCE: Rules = {
  source: someText,
  bytes: { accepts: (value) => value instanceof Uint8Array, expected: "a Uint8Array" },
  ...LOAD_RULES,
};

function requireInput(caller: string, input: { readonly source: unknown }, rules: Rules): void {
  const problems = optionProblems(input, rules);
  if (input?.source === undefined) problems.push('"source" is needed: a path or a URL.');
  if (problems.length === 0) return;
  throw Object.assign(new MillraceError("INVALID_ARGUMENT", `${caller}: ${problems.join(" ")}`), { retryable: false });
}

async function load(
  location: string,
  options: Omit<LoadDocumentInput, "source">,
  signal: AbortSignal,
): Promise<LoadedDocument> {
  const read = await readSource(location, options, signal);
  return { document: await parseSource(read, options, signal), hash: read.hash };
}

/** Yields each file under a path, in order of name, without reading it. What cannot be loaded has a `problem`. */
export const listSources: Op<SourcesInput, ListedSource, true> = /* @__PURE__ */ op(
  "listSources",
  async function* (input: SourcesInput) {
    requireInput("listSources", input, { source: sources, ...LIST_RULES });
    for await (const { location: _, ...listed } of walkSources(input.source, input)) yield listed;
  },
);

/**
 * Reads one file or URL, or bytes that you have. It fails with `UNREADABLE_FILE`, which has a `source` and a `reason`.
 * @example
 * const { document } = await engine.run(loadDocument, { source: "manual.pdf" });
 */
export const loadDocument: Op<LoadDocumentInput, LoadedDocument> = /* @__PURE__ */ op(
  "loadDocument",
  (input: LoadDocumentInput, context: OpContext) => {
    requireInput("loadDocument", input, ONE_SOURCE);
    return load(input.source, input, context.signal);
  },
);

/** Yields `{ document, hash }` or `{ problem }` for everything under a path, carrying on past bad files. */
export const loadDocuments: Op<SourcesInput & LoadOptions, LoadResult, true> = /* @__PURE__ */ op(
  "loadDocuments",
  async function* (input: SourcesInput & LoadOptions, context: OpContext): AsyncGenerator<LoadResult, void, undefined> {
    requireInput("loadDocuments", input, { source: sources, ...LIST_RULES, ...LOAD_RULES });
    for await (const { source, location = source, problem } of walkSources(input.source, input)) {
      if (problem !== undefined) yield { problem };
      else yield await load(location, input, context.signal).catch((error) => ({ problem: problemOf(error) }));
    }
  },
);
