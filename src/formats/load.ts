/** `loadGraph`: recognises a document's format, and loads it. */

import { specError } from "../support/documents/spec-error.js";
import { describe } from "../support/errors.js";
import { aFunction, anObject, requireOptions, someText } from "../support/options.js";
import { type Fields, isPlain } from "../support/values.js";
import { importNeoGraph, isNeoGraph } from "./neograph/index.js";
import { MODEL_OPTION_RULES } from "./neograph/model-context.js";
import { importOperonx, isOperonx } from "./operonx/index.js";
import type { LoadedOp, LoadOptions } from "./registry.js";
import { loadSpec } from "./spec/load.js";

export type Format = "millrace" | "operonx" | "neograph";

export function formatOf(document: unknown): Format {
  if (isPlain(document) && Object.hasOwn(document, "millrace")) return "millrace";
  if (isOperonx(document)) return "operonx";
  if (isNeoGraph(document)) return "neograph";
  const given = isPlain(document) ? "this has the marks of none" : `this is ${describe(document)}`;
  throw specError(
    "",
    `Expected a Millrace spec, which has "millrace": 1, an Operonx graph or a NeoGraph definition, but ${given}.`,
  );
}

/**
 * Makes an op from a parsed document in any of the three formats.
 * @example
 * const loud = loadGraph(parseDocument(await readFile("loud.yaml"), "loud.yaml"), { registry: { shout } });
 */
export function loadGraph(document: unknown, options: LoadOptions = {}): LoadedOp {
  requireOptions("loadGraph()", options, {
    registry: anObject,
    graph: someText,
    onWarning: aFunction,
    readDocument: aFunction,
    ...MODEL_OPTION_RULES,
  });
  const format = formatOf(document);
  if (format === "millrace") return loadSpec(document as Fields, options);
  return (format === "operonx" ? importOperonx : importNeoGraph)(document, options);
}
