/** Writes a laid-out figure as SVG. It has its own background and a dark theme, and loads no font, script or image. */
import {
  headerHeight,
  type Layout,
  LINE_HEIGHT,
  NOTE_SIZE,
  type PlacedArrow,
  type PlacedBox,
  type Point,
  type Size,
  TITLE_SIZE,
} from "../../support/diagrams/layout.js";

const THEMES = {
  light: {
    page: "#fff",
    ink: "#1f2328",
    line: "#59636e",
    op: "#ddf0ff",
    compute: "#d8f5df",
    decision: "#fff3c4",
    form: "#f0f2f5",
  },
  dark: {
    page: "#0d1117",
    ink: "#f0f6fc",
    line: "#9ea7b3",
    op: "#14304f",
    compute: "#143d24",
    decision: "#4a3a0c",
    form: "#222933",
  },
};

const RULES = [
  `text{font:${TITLE_SIZE}px ui-monospace,Menlo,Consolas,"DejaVu Sans Mono",monospace;text-anchor:middle;stroke:none}`,
  `.note{font-size:${NOTE_SIZE}px}`,
  ".arrow{fill:none;stroke-width:1.2}",
  ".dashed{stroke-dasharray:6 4}",
  ".dotted{stroke-dasharray:1.5 3.5}",
  ".thick{stroke-width:3}",
];

/** Rules are scoped, since a page that inlines the picture takes its styles too. */
function scoped(rules: readonly string[]): string {
  return rules.map((rule) => `.millrace ${rule}`).join("");
}

/** Colours are written out, as many converters do not know CSS variables. */
function colours({ page, ink, line, ...fills }: typeof THEMES.light): string {
  return scoped([
    `.page{fill:${page}}`,
    `text{fill:${ink}}`,
    `.note{fill:${line}}`,
    `.head{fill:${line}}`,
    `.arrow{stroke:${line}}`,
    `.box{fill:${page};stroke:${line}}`,
    ...Object.entries(fills).map(([shape, fill]) => `.${shape}{fill:${fill}}`),
  ]);
}

function escapeText(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

function round(value: number): number {
  return Math.round(value * 10) / 10;
}

function pair({ x, y }: Point): string {
  return `${round(x)},${round(y)}`;
}

function rectangle(classes: string, { x, y, width, height }: Point & Size, radius: number): string {
  const corner = `x="${round(x - width / 2)}" y="${round(y - height / 2)}"`;
  return `<rect class="${classes}" ${corner} width="${round(width)}" height="${round(height)}" rx="${radius}"/>`;
}

function text(line: string, { x, y }: Point, isNote: boolean): string {
  return `<text${isNote ? ' class="note"' : ""} x="${round(x)}" y="${round(y + 4)}">${escapeText(line)}</text>`;
}

function outline(placed: PlacedBox): string {
  const { box, x, y, width, height } = placed;
  if (box.inner) return rectangle("box", placed, 6);
  if (box.shape !== "decision")
    return rectangle(`box ${box.shape}`, placed, box.shape === "op" || box.shape === "compute" ? 4 : 14);
  const side = (sign: number): Point[] =>
    [-1, 0, 1].map((level) => ({
      x: x + sign * (width / 2 - 10 * Math.abs(level)),
      y: y + (sign * level * height) / 2,
    }));
  return `<polygon class="box decision" points="${[...side(1), ...side(-1)].map(pair).join(" ")}"/>`;
}

function drawBox(placed: PlacedBox): string[] {
  const { box, inner, x, y, width, height } = placed;
  const top = y - height / 2;
  const header = headerHeight(box);
  const lines = box.lines.map((line, at) => text(line, { x, y: top + (at + 1) * LINE_HEIGHT }, at > 0));
  if (inner === undefined) return [outline(placed), ...lines];
  return [
    outline(placed),
    rectangle("op", { x, y: top + header / 2, width: width - 1, height: header - 1 }, 5.5),
    ...lines,
    `<g transform="translate(${pair({ x: x - inner.width / 2, y: top + header })})">`,
    ...drawLayout(inner),
    "</g>",
  ];
}

/** Straight at its ends, and rounded at each bend. */
function drawArrow({ arrow, points }: PlacedArrow): string {
  const between = (from: Point, to: Point): string => pair({ x: (from.x + to.x) / 2, y: (from.y + to.y) / 2 });
  const bends = points
    .slice(1, -1)
    .map((bend, at) => `L${between(points[at]!, bend)}Q${pair(bend)} ${between(bend, points[at + 2]!)}`);
  const path = `M${pair(points[0]!)}${bends.join("")}L${pair(points.at(-1)!)}`;
  return `<path class="arrow ${arrow.stroke}" d="${path}" marker-end="url(#millrace-head)"/>`;
}

function drawLabel({ arrow, label }: PlacedArrow): string[] {
  return label ? [rectangle("page", label, 3), text(arrow.label, label, true)] : [];
}

function drawLayout({ boxes, arrows }: Layout): string[] {
  return [...arrows.map(drawArrow), ...arrows.flatMap(drawLabel), ...boxes.flatMap(drawBox)];
}

export function toSvg(layout: Layout, title: string): string {
  const [width, height] = [Math.ceil(layout.width), Math.ceil(layout.height)];
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" class="millrace" role="img" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}">`,
    `<title>${escapeText(title)}</title>`,
    `<style>${scoped(RULES)}${colours(THEMES.light)}@media(prefers-color-scheme:dark){${colours(THEMES.dark)}}</style>`,
    '<marker id="millrace-head" markerUnits="userSpaceOnUse" markerWidth="9" markerHeight="8" refX="8" refY="4" orient="auto">',
    '<path class="head" d="M0,0L9,4L0,8z"/></marker>',
    `<rect class="page" width="${width}" height="${height}"/>`,
    ...drawLayout(layout),
    "</svg>\n",
  ].join("\n");
}
