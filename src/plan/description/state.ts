/** Describes one state graph, from its plan. */
import { END, START } from "../../graph/state.js";
import { sortTopologically } from "../../support/topology.js";
import type { Exits, NodePlan, StatePlan, Target } from "../state-plan.js";
import { type Contents, describeCall, type Nest, type NodeDescription } from "./description.js";
import { Edges } from "./edges.js";

function nameOf(target: Target): string {
  return target?.name ?? END;
}

function connect({ name, targets, joins, routers, goto }: Exits, edges: Edges): void {
  for (const target of targets) edges.add(name, nameOf(target), "next");
  for (const { target } of joins) edges.add(name, target.name, "join");
  for (const [label, target] of routers.flatMap(({ labels }) => [...(labels ?? [])]))
    edges.add(name, nameOf(target), "route", label === nameOf(target) ? "" : label);
  if (goto !== "anywhere") for (const target of goto) edges.add(name, nameOf(target), "goto");
}

function openEnded({ routers, goto }: Exits): Pick<NodeDescription, "goesAnywhere"> {
  return goto === "anywhere" || routers.some(({ labels }) => labels === undefined) ? { goesAnywhere: true } : {};
}

function describeNode(node: NodePlan, nest: Nest): NodeDescription {
  const call = node.plan.graph.nodes[1];
  const { name } = node;
  return {
    ...(call?.kind === "call" ? describeCall(name, call.op, nest) : { name, kind: "function" }),
    ...openEnded(node),
  };
}

export function describeState(plan: StatePlan, nest: Nest): Contents {
  const edges = new Edges();
  for (const exits of [plan.entry, ...plan.nodes.values()]) connect(exits, edges);
  const nodes: NodeDescription[] = [
    { name: START, kind: "start", ...openEnded(plan.entry) },
    ...Array.from(plan.nodes.values(), (node) => describeNode(node, nest)),
    { name: END, kind: "end" },
  ];
  const sorted = sortTopologically(
    nodes.map(({ name }) => name),
    edges.list(),
  );
  return { nodes, edges: sorted.edges, order: [...sorted.order.filter((name) => name !== END), END] };
}
