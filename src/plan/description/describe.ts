/** `describeGraph`: lists an op's nodes and edges, and those of every graph inside it. */
import type { GraphDefinition, OpDefinition } from "../../graph/definition.js";
import { definitionOf } from "../../graph/op.js";
import type { Runnable } from "../../graph/types.js";
import { obtain } from "../../support/maps.js";
import { statePlanOf } from "../state-node.js";
import { describeDataflow } from "./dataflow.js";
import { describeCall, type GraphDescription, type Nest } from "./description.js";
import { describeState } from "./state.js";

/**
 * Gives a graph's nodes, edges and topological order as plain data. Any other op is a graph of one node.
 * @example
 * describeGraph(loud).order; // ["input", "words", "shout", "collect", "result"]
 */
export function describeGraph(op: Runnable<never, unknown, boolean>): GraphDescription {
  return describeDefinition(definitionOf(op));
}

export function describeDefinition(definition: OpDefinition): GraphDescription {
  const { name } = definition;
  const described = new Map<GraphDefinition, GraphDescription>();
  // Nested graphs are filled in afterwards, so that their depth costs no stack.
  const unfilled: (() => void)[] = [];
  const nest: Nest = (graph, inputLabel) =>
    obtain(described, graph, (): GraphDescription => {
      const plan = statePlanOf(graph);
      const description = {
        name: graph.name,
        kind: plan ? "state" : "dataflow",
        nodes: [],
        edges: [],
        order: [],
      } as const;
      unfilled.push(() =>
        Object.assign(description, plan ? describeState(plan, nest) : describeDataflow(graph, nest, inputLabel)),
      );
      return description;
    });
  const whole = describeCall(name, definition, nest);
  for (const fill of unfilled) fill();
  return whole.graph ?? { name, kind: "op", nodes: [whole], edges: [], order: [name] };
}
