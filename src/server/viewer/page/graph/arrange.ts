/** Gets a figure laid out without freezing the page: by dagre in a worker, or in plain rows if that cannot cope. */
import type { Box, Figure } from "../../../../support/diagrams/figure.js";
import type { Layout, PlacedBox } from "../../../../support/diagrams/layout.js";

/** The bundled source of `layout-worker.ts`, put here by the build. */
declare const LAYOUT_WORKER: string;

const PATIENCE_MS = 30_000;
const GAP = 32;
const WIDEST_ROW = 6000;

let source: string | undefined;
let idle: Worker | undefined;

/** Each box goes one row below the lowest that leads to it. */
export function inRows({ boxes, arrows }: Figure): Layout {
  const ranks = new Map(boxes.map((box) => [box, 0]));
  const forwards = arrows.filter(({ back }) => !back).sort((a, b) => Number(a.from.id) - Number(b.from.id));
  for (const { from, to } of forwards) ranks.set(to, Math.max(ranks.get(to)!, ranks.get(from)! + 1));
  const placed = new Map<Box, PlacedBox>();
  let [left, top, right, bottom, rank] = [GAP, GAP, 0, 0, 0];
  for (const box of boxes.toSorted((a, b) => ranks.get(a)! - ranks.get(b)!)) {
    if (ranks.get(box) !== rank || left > WIDEST_ROW) [left, top, rank] = [GAP, bottom + GAP, ranks.get(box)!];
    const inner = box.inner && inRows(box.inner);
    const width = Math.max(inner?.width ?? 0, ...box.lines.map(({ length }) => 8 * length + 28));
    const height = 16 * box.lines.length + 16 + (inner?.height ?? 0);
    placed.set(box, { box, inner, width, height, x: left + width / 2, y: top + height / 2 });
    left += width + GAP;
    [right, bottom] = [Math.max(right, left), Math.max(bottom, top + height)];
  }
  const edge = (box: Box, side: number) => {
    const { x, y, height } = placed.get(box)!;
    return { x, y: y + (side * height) / 2 };
  };
  return {
    width: right,
    height: bottom + GAP,
    boxes: boxes.map((box) => placed.get(box)!),
    arrows: arrows.map((arrow) => ({ arrow, points: [edge(arrow.from, 1), edge(arrow.to, -1)], label: undefined })),
  };
}

/** Gives nothing if dagre refuses the figure or takes too long, or if `signal` aborts. */
export function byDagre(figure: Figure, signal: AbortSignal): Promise<Layout | undefined> {
  source ??= URL.createObjectURL(new Blob([LAYOUT_WORKER], { type: "text/javascript" }));
  const worker = idle ?? new Worker(source);
  idle = undefined;
  return new Promise((resolve) => {
    const finish = (layout?: Layout): void => {
      clearTimeout(timer);
      signal.removeEventListener("abort", giveUp);
      if (layout !== undefined && idle === undefined) idle = worker;
      else worker.terminate();
      resolve(layout);
    };
    const giveUp = (): void => finish();
    const timer = setTimeout(giveUp, PATIENCE_MS);
    signal.addEventListener("abort", giveUp);
    worker.onerror = giveUp;
    worker.onmessage = ({ data }) => finish(data);
    worker.postMessage(figure);
  });
}
