/** Describes one dataflow graph. Its definition is in topological order already. */
import {
  type GraphDefinition,
  type Guard,
  type NodeDefinition,
  type RefValue,
  refsIn,
  type Value,
  valuesOf,
} from "../../graph/definition.js";
import { type Contents, describeCall, type EdgeKind, type Nest, type NodeDescription } from "./description.js";
import { Edges } from "./edges.js";

/** The nodes' names, then the result's. The input, merges and result have none of their own, and give way to users'. */
function namesOf({ nodes }: GraphDefinition): string[] {
  const taken = new Set(nodes.filter(({ kind }) => kind !== "input" && kind !== "select").map(({ name }) => name));
  const claim = (base: string): string => {
    let name = base;
    for (let use = 2; taken.has(name); use++) name = `${base}#${use}`;
    taken.add(name);
    return name;
  };
  const names = nodes.map(({ kind, name }) =>
    kind === "input" ? claim("input") : kind === "select" ? claim(`${name}:merge`) : name,
  );
  return [...names, claim("result")];
}

export function describeDataflow(graph: GraphDefinition, nest: Nest, inputLabel: Parameters<Nest>[1]): Contents {
  const names = namesOf(graph);
  const edges = new Edges();

  function fieldOf({ node, path }: RefValue): string {
    return node === 0 && inputLabel ? inputLabel(path) : path.join(".");
  }

  function read(value: Value, to: string, kind: EdgeKind, prefix = ""): void {
    for (const ref of refsIn(value))
      edges.add(names[ref.node]!, to, kind, [prefix, fieldOf(ref)].filter(Boolean).join(": "));
  }

  function caseOf({ route, arm }: Guard): string {
    const cases = valuesOf(graph.nodes[route]!).length;
    return arm === cases ? "otherwise" : cases === 1 ? "then" : `case ${arm + 1}`;
  }

  /** A node that follows another of its arm needs no edge from the branch. */
  function enter(guard: Guard, sources: readonly number[], to: string): void {
    const isInArm = (source: number): boolean => {
      const other = graph.nodes[source]!.guard;
      return other?.route === guard.route && other.arm === guard.arm;
    };
    if (!sources.some(isInArm)) edges.add(names[guard.route]!, to, "arm", caseOf(guard));
  }

  function connect(node: NodeDefinition, name: string): void {
    const sourcesOf = (value: Value): number[] => refsIn(value).map((ref) => ref.node);
    const kind = node.kind === "route" ? "condition" : node.kind === "first" ? "soft" : "data";
    for (const [index, value] of valuesOf(node).entries()) {
      if (node.kind === "select") enter({ route: node.route, arm: index }, sourcesOf(value), name);
      read(value, name, kind, node.kind === "route" && node.conditions.length > 1 ? `case ${index + 1}` : "");
    }
    for (const source of node.after) edges.add(names[source]!, name, "order");
    if (node.guard && node.kind !== "select")
      enter(node.guard, [...valuesOf(node).flatMap(sourcesOf), ...node.after], name);
  }

  /** A loop body's input is the state, and then each outer value that the body reads. */
  function bodyLabel(input: Value, [position, ...path]: readonly string[]): string {
    const outer = position !== "0" && "items" in input ? input.items[Number(position)] : undefined;
    if (outer?.kind !== "ref") return path.join(".");
    return [names[outer.node], fieldOf(outer)].filter(Boolean).join(".");
  }

  function describeNode(node: NodeDefinition, name: string): NodeDescription {
    switch (node.kind) {
      case "call":
        return describeCall(name, node.op, nest);
      case "expr":
        return { name, kind: "expr", expression: node.source };
      case "loop":
        return {
          name,
          kind: "loop",
          expression: node.until,
          graph: nest(node.body, (at) => bodyLabel(node.input, at)),
        };
      case "route":
        return { name, kind: "branch" };
      case "select":
        return { name, kind: "merge" };
      case "machine":
        return { name, kind: "graph" };
      default:
        return { name, kind: node.kind };
    }
  }

  const nodes = graph.nodes.map((node, index): NodeDescription => {
    const { guard } = node;
    connect(node, names[index]!);
    const described = describeNode(node, names[index]!);
    return guard ? { ...described, arm: { branch: names[guard.route]!, index: guard.arm } } : described;
  });
  nodes.push({ name: names.at(-1)!, kind: "result", ...(graph.yields && { yields: true }) });
  read(graph.result, names.at(-1)!, "data");
  return { nodes, edges: edges.list(), order: names };
}
