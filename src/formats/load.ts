/** `loadGraph`: checks its options, and hands a document to the loader of its format. */
import { specError } from "../support/documents/spec-error.js";
import { describe, type MillraceError } from "../support/errors.js";
import { aFunction, anObject, oneOf, type Rules, requireOptions, someText } from "../support/options.js";
import { isPlain } from "../support/values.js";
import { importNeoGraph } from "./neograph/import.js";
import { importOperonx } from "./operonx/import.js";
import { formatOf } from "./recognise.js";
import type { LoadedOp, LoadGraphOptions } from "./registry.js";
import { loadSpec } from "./spec/load.js";

const LOADERS = { millrace: loadSpec, operonx: importOperonx, neograph: importNeoGraph };

export const LOAD_RULES: Rules = {
  registry: anObject,
  format: oneOf("millrace", "operonx", "neograph"),
  graph: someText,
  onWarning: aFunction,
  readDocument: aFunction,
  resource: someText,
  instructions: { accepts: (value) => typeof value === "string", expected: "a string" },
  tools: { accepts: Array.isArray, expected: "an array of ops and tools" },
};

function unrecognised(document: unknown): MillraceError {
  const isText = typeof document === "string" || ArrayBuffer.isView(document);
  const given = isPlain(document) ? "this has the marks of none" : `this is ${describe(document)}`;
  const advice = isText ? " If that is the text of a file, give it to parseDocument() first." : "";
  const expected = 'a Millrace spec, which has "millrace": 1, an Operonx graph or a NeoGraph definition';
  return specError("", `Expected ${expected}, but ${given}.${advice}`);
}

/**
 * Makes an op from a parsed document: a Millrace spec, an Operonx 0.8 graph or bundle, or a NeoGraph definition.
 * @example
 * const loud = loadGraph(parseDocument(await readFile("loud.yaml"), "loud.yaml"), { registry: { shout } });
 */
export function loadGraph(document: unknown, options: LoadGraphOptions = {}): LoadedOp {
  requireOptions("loadGraph()", options, LOAD_RULES);
  const format = options.format ?? formatOf(document);
  if (format === undefined) throw unrecognised(document);
  return LOADERS[format](document, options);
}
