/** Writes a figure in Graphviz's DOT language. */
import type { Arrow, Box, Figure, Shape, Stroke } from "../../support/diagrams/figure.js";

const SHAPES: Readonly<Record<Shape, string>> = {
  terminal: "shape=oval",
  op: "shape=box",
  compute: "shape=box, peripheries=2",
  decision: "shape=hexagon",
  form: "shape=box, style=rounded",
};

const STYLES: Readonly<Record<Stroke, string>> = { solid: "", dashed: "dashed", dotted: "dotted", thick: "bold" };

/** Graphviz expands both backslash escapes and HTML entities in a label. */
function quote(lines: readonly string[]): string {
  return `"${lines.map((line) => line.replace(/["\\]/g, "\\$&").replaceAll("&", "&amp;")).join("\\n")}"`;
}

/** An edge cannot end at a cluster, so it goes to the first or last node inside and is clipped at the border. */
function anchor(box: Box, end: 0 | -1): string {
  return box.inner ? anchor(box.inner.boxes.at(end)!, end) : box.id;
}

function edge({ from, to, stroke, label }: Arrow): string {
  const attributes = [
    label && `label=${quote([label])}`,
    STYLES[stroke] && `style=${STYLES[stroke]}`,
    from !== to && from.inner && `ltail=cluster_${from.id}`,
    from !== to && to.inner && `lhead=cluster_${to.id}`,
  ].filter(Boolean);
  return `${anchor(from, -1)} -> ${anchor(to, 0)}${attributes.length > 0 ? ` [${attributes.join(", ")}]` : ""};`;
}

function write({ boxes, arrows }: Figure, indent: string, out: string[]): void {
  for (const { id, shape, lines, inner } of boxes) {
    if (inner === undefined) out.push(`${indent}${id} [label=${quote(lines)}, ${SHAPES[shape]}];`);
    else {
      out.push(`${indent}subgraph cluster_${id} {`, `${indent}  label=${quote(lines)};`);
      write(inner, `${indent}  `, out);
      out.push(`${indent}}`);
    }
  }
  for (const arrow of arrows) out.push(indent + edge(arrow));
}

export function toDot(figure: Figure, title: string): string {
  const out = [
    `digraph ${quote([title])} {`,
    '  graph [compound=true, fontname="Helvetica", labeljust=l];',
    '  node [fontname="Helvetica"];',
    '  edge [fontname="Helvetica", fontsize=11];',
  ];
  write(figure, "  ", out);
  return `${out.join("\n")}\n}\n`;
}
