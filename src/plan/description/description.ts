/** A graph's shape as plain data, the same for dataflow graphs and state graphs. */
import type { GraphDefinition, OpDefinition } from "../../graph/definition.js";

/** What a node is: one end of a graph, a call of some kind of op, or a form. */
export type NodeKind =
  | "input"
  | "result"
  | "start"
  | "end"
  | "function"
  | "compute"
  | "graph"
  | "loop"
  | "expr"
  | "branch"
  | "merge"
  | "first"
  | "collect"
  | "iterate";

/** Why two nodes are joined. The first five are a dataflow graph's, and the rest a state graph's. */
export type EdgeKind = "data" | "order" | "soft" | "condition" | "arm" | "next" | "join" | "route" | "goto";

/** One node of a described graph. */
export interface NodeDescription {
  /** No other node of the same graph has it. */
  readonly name: string;
  readonly kind: NodeKind;
  /** The name of the op that it calls. */
  readonly op?: string;
  readonly yields?: true;
  /** The source of an `expr`, or a loop's `until`. */
  readonly expression?: string;
  /** The innermost arm that it is in, counted from 0. `otherwise` comes after the cases. */
  readonly arm?: { readonly branch: string; readonly index: number };
  /** It has a router or a command with no declared targets, so its edges are not all known. */
  readonly goesAnywhere?: true;
  /** A nested graph, a subgraph or a loop's body. Nodes that call one graph share one description. */
  readonly graph?: GraphDescription;
}

/** All the edges of one kind between two nodes. */
export interface EdgeDescription {
  readonly from: string;
  readonly to: string;
  readonly kind: EdgeKind;
  /** The fields that are read, the case of a branch, or a router's labels. */
  readonly label?: string;
  /** It closes a cycle, and so does not lead forwards in `order`. */
  readonly back?: true;
}

/** A graph's nodes, edges and topological order, as plain data. */
export interface GraphDescription {
  readonly name: string;
  readonly kind: "dataflow" | "state" | "op";
  readonly nodes: readonly NodeDescription[];
  readonly edges: readonly EdgeDescription[];
  /** Every node's name, such that each edge not marked `back` leads forwards. */
  readonly order: readonly string[];
}

export type Contents = Pick<GraphDescription, "nodes" | "edges" | "order">;

/** Gives a nested graph's description. `inputLabel` names the parts of a loop body's input. */
export type Nest = (graph: GraphDefinition, inputLabel?: (path: readonly string[]) => string) => GraphDescription;

export function describeCall(name: string, op: OpDefinition, nest: Nest): NodeDescription {
  return {
    name,
    kind: op.kind,
    op: op.name,
    ...(op.yields && { yields: true }),
    ...(op.kind === "graph" && { graph: nest(op.graph) }),
  };
}
