/** Turns a definition's edges into a state graph's, keeping only those that NeoGraph would follow. */

import { type Edge, END, type Router, START, send } from "../../graph/state.js";
import { andThen } from "../../plan/schemas.js";
import { describe, quoted, shorten } from "../../support/errors.js";
import { obtain } from "../../support/maps.js";
import type { Fields } from "../../support/values.js";
import type { Resolver } from "../registry.js";
import type { Condition } from "./conditions.js";
import { byCodePoint, isNode, type Names, requireNode } from "./naming.js";
import type { Place } from "./place.js";
import { CONDITIONAL_EDGE, type Definition, PLAIN_EDGE, parseAll } from "./schema.js";

type Routes = ReadonlyMap<string, string>;

export interface Wiring {
  readonly edges: readonly Edge<Fields>[];
  /** Whether the definition has an edge or a route between them, followed or not. */
  connects(from: string, to: string): boolean;
}

interface Exit {
  readonly place: Place;
  readonly targets: readonly (readonly [to: string, place: Place])[];
  readonly choice?: { readonly condition: string; readonly routes: Routes };
}

/** A label with no route takes `default` in a strict definition, and otherwise the route that sorts last. */
function routerOf(condition: Condition, name: string, routes: Routes, place: Place): Router<Fields> {
  const fallback = place.isStrict ? "default" : [...routes.keys()].sort(byCodePoint).at(-1);
  let hasWarned = place.isStrict;
  function choose(given: unknown): string {
    const isLabel = ["string", "number", "boolean"].includes(typeof given);
    if (!isLabel) throw new TypeError(`The condition "${name}" must give a label, not ${describe(given)}.`);
    if (routes.has(String(given))) return String(given);
    const problem = `The condition "${name}" gave "${shorten(String(given))}", which has no route.`;
    if (fallback === undefined || !routes.has(fallback))
      throw new Error(`${problem} The routes are ${quoted(routes.keys()) || "none"}. Add it, or a "default" route.`);
    if (!hasWarned && fallback !== "default")
      place.warn(`${problem} As in NeoGraph, the last is taken: "${fallback}".`);
    hasWarned = true;
    return fallback;
  }
  return (state) => andThen(condition(state), choose) as string | Promise<string>;
}

function readEdge(given: Fields, isConditional: boolean, place: Place): [from: string, exit: Exit] {
  if (!isConditional) {
    const { from, to } = parseAll(PLAIN_EDGE, given, place);
    return [from, { place, targets: [[to, place.at("to")]] }];
  }
  const { from, condition, routes } = parseAll(CONDITIONAL_EDGE, given, place);
  if (routes.size === 0) place.doubt("It has no routes.", "A run that comes to it fails.");
  const missing = condition === "has_tool_calls" && ["true", "false"].find((label) => !routes.has(label));
  if (missing && place.isStrict) throw place.at("routes").error(`"has_tool_calls" needs a route for "${missing}".`);
  const targets = Array.from(routes, ([label, to]) => [to, place.at("routes", label)] as const);
  return [from, { place, targets, choice: { condition, routes } }];
}

/** The first step merges in the order of the edges, and later ones by name. Only sends have an order of their own. */
function entryEdge(targets: readonly string[]): Edge<Fields> {
  const first = targets.filter((name) => name !== END);
  const isSorted = first.every((name, at) => at === 0 || byCodePoint(first[at - 1]!, name) < 0);
  return isSorted ? [START, targets] : [START, () => first.map((name) => send(name)), targets];
}

export function importEdges(definition: Definition, conditions: Resolver, place: Place): Wiring {
  const nodes: Names = definition.nodes;
  const exits = new Map<string, Exit[]>();
  for (const list of ["edges", "conditional_edges"] as const) {
    for (const [index, given] of definition[list].entries()) {
      const isConditional = list === "conditional_edges" || given.type === "conditional" || "condition" in given;
      const [from, exit] = readEdge(given, isConditional, place.at(list, index));
      if (from === START && isConditional) exit.place.doubt(`Only plain edges leave "${START}".`, "It is ignored.");
      else if (from === START || isNode(from, nodes, exit.place.at("from"), "The edge is ignored."))
        obtain(exits, from, () => []).push(exit);
    }
  }
  if (!exits.has(START) && definition.nodes.size > 0)
    throw place.at("edges").error(`No plain edge leaves "${START}". Add { "from": "${START}", "to": "a node" }.`);

  const edges = [START, ...nodes.keys()].map((from): Edge<Fields> => {
    const all = exits.get(from) ?? [];
    const chosen = all.find(({ choice }) => choice !== undefined);
    for (const exit of all) {
      if (chosen !== undefined && exit !== chosen)
        exit.place.doubt(`The first conditional edge from "${from}" replaces its other edges.`, "This one is ignored.");
      else for (const [to, at] of exit.targets) if (to !== END) requireNode(to, nodes, at);
    }
    if (chosen?.choice !== undefined) {
      const { condition: name, routes } = chosen.choice;
      const condition = conditions.function<Condition>(name, "condition", chosen.place.at("condition").path);
      return [from, routerOf(condition, name, routes, chosen.place), Object.fromEntries(routes)];
    }
    const targets = all.length === 0 ? [END] : all.map((exit) => exit.targets[0]![0]);
    return from === START ? entryEdge(targets) : [from, targets];
  });

  const reached = new Map<string, Set<string>>();
  const targetsOf = (from: string): Set<string> =>
    new Set(exits.get(from)?.flatMap(({ targets }) => targets.map(([to]) => to)));
  return { edges, connects: (from, to) => obtain(reached, from, () => targetsOf(from)).has(to) };
}
