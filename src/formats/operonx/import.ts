/** Picks a graph from an Operonx document, and makes an op of it. */

import { createOp } from "../../graph/op.js";
import { entryPlanOf } from "../../plan/compile.js";
import { specError } from "../../support/documents/spec-error.js";
import { quoted, shorten } from "../../support/errors.js";
import { importedFrom } from "../imported.js";
import { graphNamesOf } from "../recognise.js";
import { type LoadedOp, type LoadGraphOptions, Resolver } from "../registry.js";
import { Place } from "./place.js";
import { readRoot } from "./read.js";
import { translate } from "./translate.js";

function pickGraph(document: unknown, key: string | undefined): Place {
  const place = new Place(document, "");
  const keys = graphNamesOf(document);
  if (keys.length === 0) return place;
  if (key === undefined && keys.length === 1) return place.at(keys[0]!);
  if (key !== undefined && keys.includes(key)) return place.at(key);
  const problem = key === undefined ? "has several graphs" : `has no graph "${shorten(String(key))}"`;
  const message = `This bundle ${problem}. Set "graph" to one of ${quoted(keys.map(shorten))}.`;
  throw specError("", message, key === undefined ? "INVALID_SPEC" : "UNKNOWN_NAME");
}

export function importOperonx(document: unknown, options: LoadGraphOptions): LoadedOp {
  const root = readRoot(pickGraph(document, options.graph));
  const warn = options.onWarning ?? ((message: string): void => console.warn(message));
  const definition = translate(root, new Resolver(options.registry), warn);
  entryPlanOf(definition);
  importedFrom.set(definition, "Operonx");
  return createOp(definition);
}
