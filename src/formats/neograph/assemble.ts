/**
 * Builds the state graph, and then adjusts its plan where `stateGraph` has no option for what NeoGraph does.
 * Everything that depends on the plan's insides is here and in `barriers.ts`.
 */
import { definitionOf } from "../../graph/op.js";
import { type Channels, END, NodeWithOptions, START, type StateGraphOptions } from "../../graph/state.js";
import { statePlanOf } from "../../plan/state-node.js";
import type { JoinPlan, StatePlan } from "../../plan/state-plan.js";
import type { Startable } from "../../runtime/dataflow.js";
import { stateGraph } from "../../state-graph.js";
import type { LoadedOp } from "../registry.js";
import { BarrierRouting, type Barriers } from "./barriers.js";
import { byCodePoint } from "./naming.js";
import type { ImportedNode } from "./nodes.js";
import type { Place } from "./place.js";

export interface Parts {
  readonly name: string;
  readonly options: Omit<StateGraphOptions<Channels>, "nodes">;
  readonly nodes: ReadonlyMap<string, ImportedNode>;
  readonly barriers: Barriers;
  readonly pauseBefore: ReadonlySet<string>;
  readonly pauseAfter: ReadonlySet<string>;
}

type Machine = StatePlan & Startable;

/** Writes merge in the order of the keys, and an ordinary object would list a name such as "9" before "10". */
function inNameOrder(entries: readonly (readonly [string, unknown])[]): StateGraphOptions<Channels>["nodes"] {
  const names = entries.map(([name]) => name).sort(byCodePoint);
  return new Proxy(Object.fromEntries(entries), { ownKeys: () => names }) as StateGraphOptions<Channels>["nodes"];
}

/** Shows the plain edges into barriers as joins, to whatever reads the plan: diagrams, and a run's history. */
function markJoins(plan: StatePlan, barriers: Barriers): void {
  const joins = new Map<string, JoinPlan>();
  for (const [name, { waitFor }] of barriers) {
    const sources = [...waitFor].flatMap((source) => plan.nodes.get(source) ?? []);
    joins.set(name, { sources, target: plan.nodes.get(name)!, ordinal: 0 });
  }
  for (const { name, targets, joins: own } of plan.nodes.values()) {
    for (const target of new Set(targets.splice(0))) {
      if (target && barriers.get(target.name)?.waitFor.has(name)) own.push(joins.get(target.name)!);
      else targets.push(target);
    }
  }
  Object.assign(plan, { joins: [...joins.values()] });
}

function build({ name, options, nodes, barriers, pauseBefore, pauseAfter }: Parts): [op: LoadedOp, machine: Machine] {
  // NeoGraph allows unreachable nodes and cycles of plain edges. A router that may go anywhere and a way out of every
  // node get those past validation, and both are then taken out again.
  const op = stateGraph(name, {
    ...options,
    edges: [...options.edges, [START, () => []]],
    nodes: inNameOrder(
      Array.from(nodes, ([key, { run, input, output, retry }]) => [
        key,
        new NodeWithOptions(run, {
          goto: [END],
          ...(input && { input }),
          ...(output && { output }),
          ...(retry !== undefined && { retry }),
          ...(pauseBefore.has(key) && { pauseBefore: true }),
          ...(pauseAfter.has(key) && { pauseAfter: true }),
        }),
      ]),
    ),
  });
  const definition = definitionOf(op);
  const machine = (definition.kind === "graph" && statePlanOf(definition.graph)) as Machine;
  machine.entry.routers.pop();
  for (const [key, { mayCommand, passes }] of nodes) {
    const node = machine.nodes.get(key)!;
    node.goto = mayCommand ? "anywhere" : [];
    // An `output` map cannot take two of a subgraph's channels to one of its parent's.
    if (passes) Object.assign(node, { passes: new Map(Array.from(passes, ([from, to]) => [from, [to]])) });
  }
  if (barriers.size > 0) {
    markJoins(machine, barriers);
    Object.assign(machine, { routing: () => new BarrierRouting(machine, barriers) });
  }
  return [op as unknown as LoadedOp, machine];
}

export function assemble(parts: Parts, place: Place): LoadedOp {
  const [op, machine] = build(parts);
  if (parts.pauseBefore.size + parts.pauseAfter.size === 0) return op;
  // Without a store NeoGraph runs straight through its interrupts, where a state graph would fail.
  const { start } = machine;
  let straight: Machine | undefined;
  machine.start = (frame, step, input) => {
    if (frame.call.run.journal !== undefined) return start(frame, step, input);
    if (straight === undefined)
      place.warn(`The run has no store, so "${parts.name}" does not pause at its interrupts.`);
    straight ??= build({ ...parts, pauseBefore: new Set(), pauseAfter: new Set() })[1];
    return straight.start(frame, step, input);
  };
  return op;
}
