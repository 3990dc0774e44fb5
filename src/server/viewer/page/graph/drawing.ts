/** Draws a layout as SVG: an element for each node, and one path for all the edges of a style. */
import type { Layout, Point, Size } from "../../../../support/diagrams/layout.js";
import { svg } from "../dom.js";
import { isWork, type Shown } from "./figure.js";

/** `x` and `y` are its top left corner, in the whole drawing. */
export interface DrawnNode extends Shown, Point, Size {
  readonly element: SVGGElement;
  readonly note: SVGTextElement | undefined;
}

function curve(points: readonly Point[]): string {
  const bends = points.slice(1, -1).map(({ x, y }, at) => {
    const next = points[at + 2]!;
    const share = at === points.length - 3 ? 1 : 0.5;
    return `Q${x} ${y} ${x + (next.x - x) * share} ${y + (next.y - y) * share}`;
  });
  return `M${points[0]!.x} ${points[0]!.y}${bends.join("")}L${points.at(-1)!.x} ${points.at(-1)!.y}`;
}

function head(points: readonly Point[]): string {
  const [from, to] = points.slice(-2) as [Point, Point];
  const angle = Math.atan2(to.y - from.y, to.x - from.x);
  const barb = (turn: number): string => `L${to.x - 8 * Math.cos(angle + turn)} ${to.y - 8 * Math.sin(angle + turn)}`;
  return `M${to.x} ${to.y}${barb(0.42)}${barb(-0.42)}Z`;
}

/** The nodes are in the order of `shown`, each open graph's before its own nodes. */
export function drawLayout(
  whole: Layout,
  shown: readonly Shown[],
): Size & { elements: SVGElement[]; nodes: DrawnNode[] } {
  const nodes: DrawnNode[] = [];
  const labels: SVGElement[] = [];
  const lines = { solid: "", thick: "", dashed: "", dotted: "", heads: "" };

  function draw({ boxes, arrows }: Layout, left: number, top: number): void {
    for (const { arrow, points, label } of arrows) {
      const moved = points.map(({ x, y }) => ({ x: Math.round(left + x), y: Math.round(top + y) }));
      lines[arrow.stroke] += curve(moved);
      lines.heads += head(moved);
      if (label) labels.push(svg("text", { class: "label", x: left + label.x, y: top + label.y + 4 }, arrow.label));
    }
    for (const { box, inner, width, height, ...centre } of boxes) {
      const own = shown[Number(box.id)]!;
      const { node, title, level } = own;
      const [x, y] = [left + centre.x - width / 2, top + centre.y - height / 2];
      const works = isWork(node);
      const note = works ? svg("text", { class: "state", x: 12, y: 37 }) : undefined;
      const element = svg(
        "g",
        {
          id: `node-${box.id}`,
          class: `node ${works ? "work" : "wiring"}${inner ? " open" : ""}`,
          role: "treeitem",
          "aria-label": title,
          "aria-level": level,
          "aria-expanded": node.graph && inner !== undefined,
          transform: `translate(${x} ${y})`,
        },
        svg("rect", { width, height, rx: works ? 6 : 16 }),
        svg("text", { x: works ? 12 : width / 2, y: 20 }, node.graph ? `${inner ? "▾" : "▸"} ${title}` : title),
        note,
        node.kind === "compute" && svg("text", { class: "tag", x: width - 8, y: 14 }, "compute"),
      );
      nodes.push({ ...own, x, y, width, height, element, note });
      if (inner) draw(inner, x + (width - inner.width) / 2, y + height - inner.height);
    }
  }

  // Dagre's width leaves out the edges that swing wide of all the nodes.
  const xs = whole.arrows.flatMap(({ points }) => points.map(({ x }) => x));
  const left = xs.reduce((least, x) => Math.min(least, x - 8), 0);
  const right = xs.reduce((most, x) => Math.max(most, x + 8), whole.width);
  draw(whole, -left, 0);
  const edges = Object.entries(lines).map(([style, d]) => svg("path", { class: style, d }));
  const wires = svg("g", { class: "edges", "aria-hidden": true }, ...edges, ...labels);
  const elements: SVGElement[] = nodes.map(({ element }) => element);
  // Edges go under the nodes, so as not to cross their text, unless an open graph's box would hide its own.
  const isNested = whole.boxes.some(({ inner }) => inner);
  return {
    elements: isNested ? [...elements, wires] : [wires, ...elements],
    nodes,
    width: right - left,
    height: whole.height,
  };
}
