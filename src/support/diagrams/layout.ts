/**
 * Places a figure's boxes and arrows with dagre. A nested graph is laid out first, and is then one large box in its
 * parent, so its title always has room and no outer edge crosses it.
 */
import { type Arrow, type Box, type Figure, type Limits, tooLarge } from "./figure.js";

type Dagre = typeof import("@dagrejs/dagre");

export interface Point {
  readonly x: number;
  readonly y: number;
}

export interface Size {
  readonly width: number;
  readonly height: number;
}

/** `x` and `y` are its centre. */
export type PlacedBox = Point & Size & { readonly box: Box; readonly inner: Layout | undefined };

export interface PlacedArrow {
  readonly arrow: Arrow;
  readonly points: readonly Point[];
  readonly label: (Point & Size) | undefined;
}

export interface Layout extends Size {
  readonly boxes: readonly PlacedBox[];
  readonly arrows: readonly PlacedArrow[];
}

export const TITLE_SIZE = 13;
export const NOTE_SIZE = 11;
export const LINE_HEIGHT = 16;
const MARGIN = 16;
/** Dagre's time grows with the rows that edges pass through, far more than with the nodes. */
const MOST_ROWS_CROSSED = 5000;

/** The text is monospaced, so its width is known without the font. East Asian characters and emoji are wider. */
function widthOf(text: string, size: number): number {
  let ems = 0;
  for (const character of text) ems += character.codePointAt(0)! < 0x1100 ? 0.61 : 1.2;
  return Math.ceil(ems * size);
}

export function headerHeight({ lines }: Box): number {
  return lines.length * LINE_HEIGHT + 16;
}

function sizeOf(box: Box, inner: Layout | undefined): Size {
  const text = Math.max(...box.lines.map((line, at) => widthOf(line, at === 0 ? TITLE_SIZE : NOTE_SIZE)));
  const width = text + (box.shape === "decision" ? 40 : 28);
  return { width: Math.max(width, inner?.width ?? 0), height: headerHeight(box) + (inner?.height ?? 0) };
}

function rowsCrossed({ boxes, arrows }: Figure): number {
  const position = new Map(boxes.map((box, at) => [box, at]));
  const rows = new Map(boxes.map((box) => [box, 0]));
  const forwards = arrows.filter(({ back }) => !back).sort((a, b) => position.get(a.from)! - position.get(b.from)!);
  for (const { from, to } of forwards) rows.set(to, Math.max(rows.get(to)!, rows.get(from)! + 1));
  const own = arrows.reduce((sum, { from, to }) => sum + Math.abs(rows.get(to)! - rows.get(from)!), 0);
  return boxes.reduce((sum, { inner }) => sum + (inner ? rowsCrossed(inner) : 0), own);
}

/** Dagre leaves room for an edge from a box to itself, but the points that it gives do not touch the box. */
function loopBeside({ x, y, width }: Point & Size, farthest: number): Point[] {
  const side = x + width / 2;
  return [
    { x: side, y: y - 8 },
    { x: farthest, y: y - 20 },
    { x: farthest, y: y + 20 },
    { x: side, y: y + 8 },
  ];
}

function place(figure: Figure, dagre: Dagre): Layout {
  const graph = new dagre.Graph({ multigraph: true });
  graph.setGraph({ nodesep: 28, edgesep: 18, ranksep: 36, marginx: MARGIN, marginy: MARGIN });
  const inners = figure.boxes.map((box) => {
    const inner = box.inner && place(box.inner, dagre);
    graph.setNode(box.id, { ...sizeOf(box, inner) });
    return inner;
  });
  // An edge that closes a cycle is laid out reversed, so that the picture reads downwards in the graph's order.
  const endsOf = ({ from, to, back }: Arrow): [string, string] => (back ? [to.id, from.id] : [from.id, to.id]);
  figure.arrows.forEach((arrow, at) => {
    const hasSize = arrow.label !== "" || arrow.from === arrow.to;
    const size = hasSize && { width: widthOf(arrow.label, NOTE_SIZE) + 8, height: LINE_HEIGHT };
    graph.setEdge(...endsOf(arrow), { ...size, labelpos: "c" }, `e${at}`);
  });
  dagre.layout(graph);
  const boxes = figure.boxes.map((box, at): PlacedBox => {
    const { x, y, width, height }: Point & Size = graph.node(box.id);
    return { box, inner: inners[at], x, y, width, height };
  });
  const arrows = figure.arrows.map((arrow, at): PlacedArrow => {
    const { points, x, y, width, height }: Point & Size & { points: Point[] } = graph.edge(...endsOf(arrow), `e${at}`);
    const label = arrow.label === "" ? undefined : { x, y, width, height };
    if (arrow.from === arrow.to) return { arrow, points: loopBeside(graph.node(arrow.from.id), x), label };
    return { arrow, points: arrow.back ? points.toReversed() : points, label };
  });
  return { width: graph.graph().width!, height: graph.graph().height!, boxes, arrows };
}

export async function layOut(figure: Figure, limits: Limits): Promise<Layout> {
  if (rowsCrossed(figure) > MOST_ROWS_CROSSED)
    throw tooLarge(limits, `its edges span over ${MOST_ROWS_CROSSED.toLocaleString("en")} rows in all`);
  return place(figure, await import("@dagrejs/dagre"));
}
