/**
 * Decides what a diagram shows, for all three formats: each node's shape and words, and each edge's line.
 * Ids are generated, so users' text appears only in labels, and each format has just those to escape.
 */

import type { EdgeKind, GraphDescription, NodeDescription, NodeKind } from "../../plan/description/description.js";
import {
  type Arrow,
  type Box,
  type Figure,
  type Limits,
  printable,
  type Shape,
  type Stroke,
  tooLarge,
} from "../../support/diagrams/figure.js";

/** Graphs nested deeper are drawn as single nodes. */
export const DEEPEST_DRAWN = 32;

const SHAPES: Readonly<Record<NodeKind, Shape>> = {
  input: "terminal",
  result: "terminal",
  start: "terminal",
  end: "terminal",
  function: "op",
  graph: "op",
  loop: "op",
  compute: "compute",
  branch: "decision",
  expr: "form",
  merge: "form",
  first: "form",
  collect: "form",
  iterate: "form",
};

const STROKES: Readonly<Record<EdgeKind, Stroke>> = {
  data: "solid",
  next: "solid",
  condition: "solid",
  join: "thick",
  arm: "dashed",
  route: "dashed",
  goto: "dashed",
  order: "dotted",
  soft: "dotted",
};

const CAPTIONS: Readonly<Partial<Record<EdgeKind, string>>> = { order: "after", goto: "goto" };

function linesOf({ name, kind, op, yields, expression }: NodeDescription): string[] {
  if (kind === "start" || kind === "end" || kind === "merge") return [kind];
  if (kind === "expr") return [expression!];
  const notes = [
    op !== undefined && name.replace(/#\d+$/, "") !== op && name !== op && op,
    kind === "loop" && `until ${expression}`,
    yields && "yields",
  ].filter(Boolean);
  return notes.length > 0 ? [name, notes.join(", ")] : [name];
}

/** A graph is drawn once for each node that calls it, so the limits are checked as the figure grows. */
export function figureOf(description: GraphDescription, depth: number, limits: Limits): Figure {
  const counts = { nodes: 0, edges: 0 };
  function count(what: keyof typeof counts): number {
    if (counts[what] < limits[what]) return counts[what]++;
    throw tooLarge(limits, `it has over ${limits[what].toLocaleString("en")} ${what}, nested graphs included`);
  }

  function draw({ nodes, edges, order }: GraphDescription, levels: number): Figure {
    const byName = new Map(nodes.map((node) => [node.name, node]));
    const linked = new Set(edges.flatMap(({ from, to }) => [from, to]));
    const named = new Map<string, Box>();
    const boxes: Box[] = [];
    const arrows: Arrow[] = [];
    const addBox = (shape: Shape, lines: string[], nested?: GraphDescription): Box => {
      const id = `n${count("nodes")}`;
      boxes.push({ id, shape, lines: lines.map(printable), inner: nested && draw(nested, levels - 1) });
      return boxes.at(-1)!;
    };
    const addArrow = (from: Box, to: Box, kind: EdgeKind, label = CAPTIONS[kind] ?? "", back = false): void => {
      count("edges");
      arrows.push({ from, to, stroke: STROKES[kind], label: printable(label), back });
    };
    for (const name of order) {
      const node = byName.get(name)!;
      if (node.kind === "end" && !linked.has(name)) continue;
      const box = addBox(SHAPES[node.kind], linesOf(node), levels > 0 ? node.graph : undefined);
      named.set(name, box);
      if (node.goesAnywhere) addArrow(box, addBox("decision", ["any node"]), "route");
    }
    for (const { from, to, kind, label, back } of edges) addArrow(named.get(from)!, named.get(to)!, kind, label, back);
    return { boxes, arrows };
  }

  return draw(description, Math.min(depth, DEEPEST_DRAWN));
}
