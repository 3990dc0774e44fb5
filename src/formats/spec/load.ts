/** Loads a spec in Millrace's own format. Every name is resolved now, and nothing in the spec is ever run as code. */

import { specError } from "../../support/documents/spec-error.js";
import { describe } from "../../support/errors.js";
import { isPlain } from "../../support/values.js";
import { type LoadedOp, type LoadGraphOptions, Resolver } from "../registry.js";
import { at, check, requireBounded } from "./check.js";
import { Linker } from "./linker.js";
import { loadDataflow } from "./load-dataflow.js";
import { loadState } from "./load-state.js";
import { inOrder } from "./order.js";
import { GRAPHS, HEADING, MODEL_KINDS, VERSION } from "./schema.js";

/** The fields that hold users' data, in which `graph` is just a key. */
const DATA = new Set([
  "input",
  "output",
  "with",
  "result",
  "stream",
  "loop",
  "first",
  "collect",
  "iterate",
  "if",
  "fallback",
  "channels",
  "update",
  "edges",
  ...MODEL_KINDS,
]);

/** The keys of the graphs that some part of a spec calls. */
function calleesIn(part: unknown, found: string[] = []): string[] {
  for (const [key, member] of Array.isArray(part) || isPlain(part) ? Object.entries(part) : []) {
    if (key === "graph" && typeof member === "string") found.push(member);
    else if (!DATA.has(key)) calleesIn(key === "nodes" && isPlain(member) ? Object.values(member) : member, found);
  }
  return found;
}

function loadOne(key: string, given: unknown, linker: Linker, path: string): LoadedOp {
  const isState = isPlain(given) && ("channels" in given || "edges" in given);
  if (isState) {
    const spec = check(GRAPHS.state, given, path);
    return loadState(spec.name ?? key, spec, linker, path);
  }
  const spec = check(GRAPHS.dataflow, given, path);
  return loadDataflow(spec.name ?? key, spec, linker, path);
}

function requireKnownVersion(document: unknown): void {
  const version = isPlain(document) ? document.millrace : undefined;
  if (version === VERSION) return;
  const advice =
    typeof version === "number" && version > VERSION ? "Upgrade Millrace." : `Write "millrace": ${VERSION}.`;
  const message = `This version of Millrace reads format ${VERSION}, not ${describe(version)}. ${advice}`;
  throw specError("millrace", message, "UNSUPPORTED");
}

export function loadSpec(document: unknown, { registry }: LoadGraphOptions): LoadedOp {
  requireKnownVersion(document);
  requireBounded(document);
  const { $schema: _schema, millrace: _version, graphs = {}, ...main } = check(HEADING, document, "");
  const linker = new Linker(new Resolver(registry), Object.keys(graphs));
  const calls = new Map(Object.entries(graphs).map(([key, graph]) => [key, calleesIn(graph)]));
  for (const key of inOrder(calls, "graphs", "A graph cannot call itself.")) {
    if (key === "") throw specError("graphs", "Each graph needs a name.");
    linker.graphs.set(key, loadOne(key, graphs[key], linker, at("graphs", key)));
  }
  return loadOne(main.name, main, linker, "");
}
