/** Validates a definition, reporting all its faults together, and compiles it once. */
import { type GraphFault, MillraceError, shorten } from "../errors.js";
import type { GraphDefinition, NodeDefinition, OpDefinition, Value } from "../graph/definition.js";
import { compileExpr, compileUntil } from "./expression/bind.js";
import { ExpressionError } from "./expression/parse.js";
import { Lowering } from "./lower.js";
import type { Plan } from "./plan.js";
import { Streams } from "./streams.js";

const plans = new WeakMap<GraphDefinition, Plan>();

function checkExpression(node: NodeDefinition, faults: GraphFault[]): void {
  try {
    if (node.kind === "expr") compileExpr(node, () => () => undefined);
    else if (node.kind === "loop") compileUntil(node);
  } catch (error) {
    if (!(error instanceof ExpressionError)) throw error;
    const source: unknown = node.kind === "expr" ? node.source : node.kind === "loop" && node.until;
    const what = node.kind === "loop" ? '"until"' : "The expression";
    const quoted = typeof source === "string" ? ` "${shorten(source)}"` : "";
    faults.push({
      code: "INVALID_EXPRESSION",
      node: node.name,
      message: `${what}${quoted} is wrong: ${error.message}.`,
    });
  }
}

function checkOptions(node: NodeDefinition, faults: GraphFault[]): void {
  if (node.kind !== "call") return;
  const { placement, buffer } = { ...node.op.defaults, ...node.options };
  const fault = (message: string): void => void faults.push({ code: "INVALID_OPTION", node: node.name, message });
  if (placement === "pool" && node.op.kind !== "compute") {
    fault('Only a compute op can have placement "pool". To run TypeScript on the pool, make it a workerOp.');
  }
  if (buffer !== undefined && !node.op.yields) fault('"buffer" belongs on the node that yields the items.');
}

function validate(graph: GraphDefinition): { streams: Streams; faults: GraphFault[] } {
  const faults = [...graph.faults];
  const streams = new Streams(graph, faults);
  for (const node of graph.nodes) {
    checkExpression(node, faults);
    checkOptions(node, faults);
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
  if (faults.length > 0) {
    const list = faults.map(({ code, node, message }) => `\n- "${node}" (${code}): ${message}`).join("");
    const count = faults.length === 1 ? "a fault" : `${faults.length} faults`;
    throw new MillraceError("INVALID_GRAPH", `The graph "${graph.name}" has ${count}:${list}`, { faults });
  }
  const plan = new Lowering(graph, streams, planOf).lower();
  plans.set(graph, plan);
  return plan;
}

const entryPlans = new WeakMap<OpDefinition, Plan>();

/** The plan that runs an op by itself. Unless it is a graph with no policy, that is a nameless graph around it. */
export function entryPlanOf(op: OpDefinition): Plan {
  let plan = entryPlans.get(op);
  if (plan !== undefined) return plan;
  if (op.kind === "graph" && op.defaults.timeoutMs === undefined) plan = planOf(op.graph);
  else {
    const whole = (node: number): Value => ({ kind: "ref", node, path: [] });
    const plain = { guard: undefined, after: [], options: {} };
    // A graph's own generators have the buffers.
    const options = op.kind === "graph" && op.yields ? { buffer: 1 } : {};
    const nodes: NodeDefinition[] = [
      { kind: "input", name: "input", ...plain },
      { kind: "call", name: op.name, op, input: whole(0), ...plain, options },
    ];
    plan = {
      ...planOf({ name: op.name, nodes, result: whole(1), yields: op.yields, schemas: {}, faults: [] }),
      name: "",
    };
  }
  entryPlans.set(op, plan);
  return plan;
}
