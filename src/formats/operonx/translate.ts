/**
 * Translates an Operonx graph into a graph definition, which Millrace's own scheduler runs.
 * The root takes the caller's input and gives the result. A nested graph takes and gives an emission.
 */
import type { GraphDefinition, OpDefinition } from "../../graph/definition.js";
import { language } from "../../plan/expression/bind.js";
import type { Resolver } from "../registry.js";
import type { Warn } from "./bodies.js";
import { type Callee, calleeOf } from "./callees.js";
import { Budget } from "./layout.js";
import { Nodes, refTo } from "./nodes.js";
import { Pass, sentToGraph } from "./pass.js";
import { Results, rootInputs } from "./results.js";
import type { OpSpec } from "./spec.js";

interface Translation {
  readonly resolver: Resolver;
  readonly warn: Warn;
  readonly budget: Budget;
  /** Those of every op translated so far, at any depth. */
  readonly callees: Map<OpSpec, Callee>;
}

function asOp(graph: GraphDefinition): OpDefinition {
  return { kind: "graph", name: graph.name, graph, yields: false, defaults: {} };
}

function translateGraph(op: OpSpec, isRoot: boolean, translation: Translation): Callee {
  const { resolver, warn, budget, callees } = translation;
  const graph = op.graph!;
  const children = [...graph.ops.values()];
  for (const child of children) {
    callees.set(child, child.graph ? translateGraph(child, false, translation) : calleeOf(child, resolver));
  }

  const outer = new Nodes();
  const given = refTo(isRoot ? outer.helper("inputs", rootInputs(op), refTo(0)) : 0);
  const nodes = graph.loop === undefined ? outer : new Nodes();
  const start = graph.loop === undefined ? given : refTo(0, "0");
  const { row, shape } = new Pass({ graph, callees, nodes, start, budget, warn }).rows(!isRoot);
  const written = children.flatMap(sentToGraph).map(([, variable]) => variable);
  const results = new Results(op, shape, written);

  let last = row;
  if (graph.loop !== undefined) {
    const body = nodes.finish(op.name, nodes.helper("until", results.nextState(isRoot ? undefined : warn), row));
    const input = { kind: "array", items: [given] } as const;
    last = refTo(outer.add("loop", { kind: "loop", language, input, body, until: "done", max: Infinity }));
  }
  const hasGenerators = children.some((child) => child.graph === undefined && callees.get(child)!.yields);
  const yields = !isRoot && (hasGenerators || shape.streams.length > 0);
  const kind = isRoot ? "root" : !yields ? "single" : hasGenerators ? "generators" : "nested streams";
  const definition = asOp(outer.finish(op.name, outer.helper("outputs", results.ending(kind), last)));
  return { definition, yields, params: op.inputs };
}

export function translate(root: OpSpec, resolver: Resolver, warn: Warn): OpDefinition {
  return translateGraph(root, true, { resolver, warn, budget: new Budget(), callees: new Map() }).definition;
}
