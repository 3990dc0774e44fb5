/** Validates a definition, reporting all its faults together, and compiles it once. */

import type { GraphDefinition, NodeBody, NodeDefinition, OpDefinition, Value } from "../graph/definition.js";
import type { NodeDefaults } from "../graph/types.js";
import { type GraphFault, requireNoFaults } from "../support/errors.js";
import type { Language } from "./expression/bind.js";
import { isManaged, Lowering } from "./lower.js";
import type { Plan } from "./plan.js";
import { Streams } from "./streams.js";

const plans = new WeakMap<GraphDefinition, Plan>();

export function checkOptions(node: string, op: OpDefinition, options: NodeDefaults, faults: GraphFault[]): void {
  const { placement, buffer, cache } = { ...op.defaults, ...options };
  const fault = (message: string): void => void faults.push({ code: "INVALID_ARGUMENT", node, message });
  if (placement === "pool" && op.kind !== "compute") {
    fault('Only a compute op can have placement "pool". To run TypeScript on the pool, make it a workerOp.');
  }
  if (buffer !== undefined && !op.yields) fault('"buffer" belongs on the node that yields the items.');
  if (cache && op.yields) fault('An op that yields cannot have a "cache". Cache a graph that collects its items.');
}

function validate(graph: GraphDefinition): { streams: Streams; faults: GraphFault[] } {
  const faults = [...graph.faults];
  const streams = new Streams(graph, faults);
  for (const node of graph.nodes) {
    if ("language" in node) (node.language as Language).checkExpression(node, faults);
    if (node.kind === "call") checkOptions(node.name, node.op, node.options, faults);
    if (node.kind !== "loop") continue;
    for (const fault of validate(node.body).faults) faults.push({ ...fault, node: `${node.name}/${fault.node}` });
    if (node.body.yields) {
      const message = "A loop's body gives the next state, so it cannot return stream(…). Use collect(ref).";
      faults.push({ code: "MISUSED_STREAM", node: node.name, message });
    }
  }
  return { streams, faults };
}

/** The plan of a graph. Throws `INVALID_GRAPH` with every fault if there are any. */
export function planOf(graph: GraphDefinition): Plan {
  const known = plans.get(graph);
  if (known !== undefined) return known;
  const { streams, faults } = validate(graph);
  requireNoFaults(graph.name, faults);
  const plan = new Lowering(graph, streams, planOf).lower();
  plans.set(graph, plan);
  return plan;
}

export function whole(node: number): Value {
  return { kind: "ref", node, path: [] };
}

/** A graph of one node, whose result is the graph's. */
export function graphOfOne(name: string, node: NodeBody & { name: string }, options: NodeDefaults): GraphDefinition {
  const plain = { guard: undefined, after: [] };
  const nodes: NodeDefinition[] = [
    { kind: "input", name: "input", ...plain, options: {} },
    { ...node, ...plain, options },
  ];
  return { name, nodes, result: whole(1), yields: node.kind === "call" && node.op.yields, schemas: {}, faults: [] };
}

/** A nameless plan that calls `op` as the node `name`. */
export function lonePlan(op: OpDefinition, name: string, options: NodeDefaults = {}): Plan {
  // A graph's own generators have the buffers.
  const own = op.kind === "graph" && op.yields ? { buffer: 1, ...options } : options;
  return { ...planOf(graphOfOne(name, { kind: "call", name, op, input: whole(0) }, own)), name: "" };
}

const entryPlans = new WeakMap<OpDefinition, Plan>();

/** The plan that runs an op by itself. */
export function entryPlanOf(op: OpDefinition): Plan {
  let plan = entryPlans.get(op);
  if (plan === undefined) {
    plan = op.kind === "graph" && !isManaged(op.defaults) ? planOf(op.graph) : lonePlan(op, op.name);
    entryPlans.set(op, plan);
  }
  return plan;
}
