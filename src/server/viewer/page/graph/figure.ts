/** Chooses what the graph pane shows: the nodes of the run's graph, and of each nested graph that is open. */

import type { EdgeKind, GraphDescription, NodeDescription } from "../../../../formats/index.js";
import { type Box, type Figure, printable, type Stroke } from "../../../../support/diagrams/figure.js";
import { prefixOf } from "../../analysis/places.js";

export interface Shown {
  readonly path: string;
  readonly node: NodeDescription;
  readonly title: string;
  readonly level: number;
}

export const MOST_NODES = 3000;
/** Room for a node's state, which changes while its box does not. */
const NOTE = "x".repeat(21);
const LONGEST_TITLE = 32;
const DASHED: Partial<Record<EdgeKind, Stroke>> = {
  arm: "dashed",
  route: "dashed",
  goto: "dashed",
  order: "dotted",
  soft: "dotted",
};

/** Whether a node does work, and so has a state. The rest is wiring. */
export const isWork = ({ kind }: NodeDescription): boolean => ["function", "compute", "graph", "loop"].includes(kind);

function titleOf({ name, kind, expression }: NodeDescription): string {
  const title = printable(
    ["start", "end", "merge"].includes(kind) ? kind : kind === "expr" ? (expression ?? name) : name,
  );
  const characters = [...title];
  return characters.length > LONGEST_TITLE ? `${characters.slice(0, LONGEST_TITLE - 1).join("")}…` : title;
}

/** A box's id is its place in `shown`. */
export function figureFor(top: GraphDescription, open: ReadonlySet<string>): { figure: Figure; shown: Shown[] } {
  const shown: Shown[] = [];
  function draw({ nodes, edges, order }: GraphDescription, prefix: string, level: number): Figure {
    const byName = new Map(nodes.map((node) => [node.name, node]));
    const linked = new Set(edges.flatMap(({ from, to }) => [from, to]));
    const boxes = new Map<string, Box>();
    for (const name of order) {
      const node = byName.get(name);
      if (node === undefined || shown.length >= MOST_NODES || (node.kind === "end" && !linked.has(name))) continue;
      const [path, title] = [prefix + name, titleOf(node)];
      const id = String(shown.push({ path, node, title, level }) - 1);
      const inner = node.graph && open.has(path) ? draw(node.graph, `${path}/`, level + 1) : undefined;
      const lines = isWork(node) ? [node.graph || node.kind === "compute" ? `xx${title}xx` : title, NOTE] : [title];
      boxes.set(name, { id, shape: "op", lines, inner: inner?.boxes.length ? inner : undefined });
    }
    const arrows = edges.flatMap(({ from, to, kind, label = "", back = false }) => {
      const [source, target] = [boxes.get(from), boxes.get(to)];
      const words = kind === "arm" || kind === "route" ? printable(label) : "";
      return source && target ? { from: source, to: target, stroke: DASHED[kind] ?? "solid", label: words, back } : [];
    });
    return { boxes: [...boxes.values()], arrows };
  }
  return { figure: draw(top, prefixOf(top), 1), shown };
}
