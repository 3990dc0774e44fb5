/** Finds a node in a graph's description by the path that its spans have. */
import type { GraphDescription, NodeDescription } from "../../../formats/index.js";
import { obtain } from "../../../support/maps.js";

export interface Place {
  readonly node: NodeDescription;
  /** The graph that it is in. */
  readonly graph: GraphDescription;
  /** What comes before the names of that graph's nodes in their paths. */
  readonly prefix: string;
}

export function prefixOf(graph: GraphDescription): string {
  return graph.kind === "op" ? "" : `${graph.name}/`;
}

export class Places {
  private readonly top: GraphDescription;
  private readonly found = new Map<string, Place | undefined>();
  private readonly names = new Map<GraphDescription, Map<string, NodeDescription>>();
  private readonly inputs = new Map<GraphDescription, Map<string, string[]>>();

  constructor(top: GraphDescription) {
    this.top = top;
  }

  node(graph: GraphDescription, name: string): NodeDescription | undefined {
    return obtain(this.names, graph, () => new Map(graph.nodes.map((node) => [node.name, node]))).get(name);
  }

  /** The names of the nodes that have an edge to this one. */
  sources(graph: GraphDescription, name: string): readonly string[] {
    const inputs = obtain(this.inputs, graph, () => {
      const all = new Map<string, string[]>();
      for (const { from, to } of graph.edges) obtain(all, to, () => []).push(from);
      return all;
    });
    return inputs.get(name) ?? [];
  }

  at(path: string): Place | undefined {
    if (!this.found.has(path)) this.found.set(path, this.search(path));
    return this.found.get(path);
  }

  private search(path: string): Place | undefined {
    let graph: GraphDescription | undefined = this.top;
    let prefix = prefixOf(graph);
    while (graph !== undefined && path.startsWith(prefix)) {
      const rest = path.slice(prefix.length);
      const node = this.node(graph, rest);
      if (node !== undefined) return { node, graph, prefix };
      const outer: NodeDescription | undefined = graph.nodes.find(
        (other) => other.graph !== undefined && rest.startsWith(`${other.name}/`),
      );
      graph = outer?.graph;
      prefix += `${outer?.name}/`;
    }
    return undefined;
  }
}
