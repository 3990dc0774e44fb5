/** Finds the faults in a state graph's shape: nodes that cannot be reached or left, and cycles with no way out. */

import { START } from "../graph/state.js";
import type { FaultCode, GraphFault } from "../support/errors.js";
import { walkDepthFirst } from "../support/topology.js";
import type { Exits, NodePlan, StatePlan, Target } from "./state-plan.js";

/** Everywhere that it is declared to lead. */
export function successors({ targets, routers, joins, goto }: Exits): Target[] {
  const routed = routers.flatMap(({ labels }) => [...(labels?.values() ?? [])]);
  return [...targets, ...routed, ...joins.map((join) => join.target), ...(goto === "anywhere" ? [] : goto)];
}

function goesAnywhere({ routers, goto }: Exits): boolean {
  return goto === "anywhere" || routers.some(({ labels }) => labels === undefined);
}

export function reachableFrom(start: Exits): Set<NodePlan> {
  const reached = new Set(successors(start).filter((target) => target !== undefined));
  for (const node of reached) for (const next of successors(node)) if (next !== undefined) reached.add(next);
  return reached;
}

/** The nodes on each cycle of plain edges and joins that no command can leave. A join always goes on in the end. */
function unconditionalCycles(nodes: readonly NodePlan[]): NodePlan[][] {
  const cycles: NodePlan[][] = [];
  walkDepthFirst(
    nodes,
    ({ goto, targets, joins }) =>
      goto.length > 0
        ? []
        : [...targets.filter((target) => target !== undefined), ...joins.map(({ target }) => target)],
    (path, to) => cycles.push(path.slice(path.indexOf(to))),
  );
  return cycles;
}

export function checkTopology({ entry, nodes: byName }: StatePlan, faults: GraphFault[]): void {
  const nodes = [...byName.values()];
  const fault = (code: FaultCode, node: string, message: string): void => void faults.push({ code, node, message });
  if (entry.targets.length + entry.routers.length === 0) {
    return fault("NO_ENTRY", START, 'No edge leaves START. Add [START, "first node"].');
  }
  const reached = reachableFrom(entry);
  for (const node of [entry, ...reached].some(goesAnywhere) ? [] : nodes) {
    const message = 'No edge leads to it from START. Add one, or list it in the "goto" of a node that commands it.';
    if (!reached.has(node)) fault("UNREACHABLE_NODE", node.name, message);
  }
  const cycles = unconditionalCycles(nodes);
  for (const cycle of cycles) {
    const path = [...cycle, cycle[0]!].map((node) => node.name).join(" → ");
    fault("UNCONDITIONAL_CYCLE", cycle[0]!.name, `The cycle ${path} has no way out. Make one of its edges a router.`);
  }
  for (const node of nodes) {
    if (successors(node).length === 0 && !goesAnywhere(node)) {
      fault("DEAD_END", node.name, `No edge leaves it. If its branch ends there, add ["${node.name}", END].`);
    }
  }
}
