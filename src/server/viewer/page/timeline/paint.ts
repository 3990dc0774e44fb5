/** Paints the timeline on a canvas. Bars within one pixel are painted once, so the cost follows the width. */
import type { Analysis } from "../../analysis/index.js";
import { firstWhere } from "../../analysis/search.js";
import type { Stretch } from "../../analysis/work.js";
import { duration } from "../format.js";
import { AXIS_HEIGHT, type Row } from "./lanes.js";

export interface Scene {
  readonly analysis: Analysis;
  readonly rows: readonly Row[];
  /** The microseconds in view. */
  readonly from: number;
  readonly to: number;
  readonly selected: string | undefined;
  readonly cursor: { readonly row: Row; readonly bar: Stretch } | undefined;
}

export const GUTTER = 92;
export const RIGHT_MARGIN = 8;

type Context = CanvasRenderingContext2D;
type Colour = (name: string) => string;

export function nameOf({ call }: Stretch): string {
  return call.span.kind === "run" || call.span.kind === "item" ? "engine" : (call.place?.node.name ?? call.path);
}

function hatching(context: Context, colour: Colour): CanvasPattern {
  const tile = new OffscreenCanvas(6, 6).getContext("2d")!;
  tile.fillStyle = colour("wait");
  tile.fillRect(0, 0, 6, 6);
  tile.fillStyle = colour("hatch");
  for (let at = 0; at < 6; at++) tile.fillRect(at, 5 - at, 1, 1);
  return context.createPattern(tile.canvas, "repeat")!;
}

function paintAxis(context: Context, { from, to }: Scene, colour: Colour, room: number, height: number): void {
  const least = Math.max(1, ((to - from) * 84) / room);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= least)!;
  for (let tick = Math.ceil(from / step) * step; tick <= to; tick += step) {
    const x = Math.round(GUTTER + ((tick - from) * room) / (to - from));
    context.fillStyle = colour("line");
    context.fillRect(x, 6, 1, height);
    context.fillStyle = colour("muted");
    const label = tick === 0 ? "0" : duration(tick, Math.max(3, Math.ceil(Math.log10(tick / step)) + 1));
    if (x + 4 + context.measureText(label).width < GUTTER + room) context.fillText(label, x + 4, 12);
  }
}

export function paint(canvas: HTMLCanvasElement, scene: Scene): void {
  const { analysis, rows, from, to, selected, cursor } = scene;
  const height = rows.at(-1)!.top + rows.at(-1)!.height + 6;
  canvas.style.height = `${height}px`;
  const width = canvas.clientWidth;
  const room = width - GUTTER - RIGHT_MARGIN;
  if (room <= 0) return;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const context = canvas.getContext("2d")!;
  const style = getComputedStyle(canvas);
  const colour: Colour = (name) => style.getPropertyValue(`--${name}`);
  const fills = { loop: colour("loop"), worker: colour("worker"), wait: hatching(context, colour) };
  const [failed, ink, onBar, paper] = [colour("failed"), colour("ink"), colour("on-bar"), colour("panel")];
  const xOf = (time: number): number => GUTTER + ((Math.min(Math.max(time, from), to) - from) * room) / (to - from);
  const inside = `${selected}/`;
  const isOuter = [...analysis.nodes.keys()].some((path) => path.startsWith(inside));
  const isSelected = ({ call }: Stretch): boolean =>
    call.path === selected || (isOuter && call.path.startsWith(inside));
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = `11px ${style.fontFamily}`;
  context.textBaseline = "middle";
  paintAxis(context, scene, colour, room, height);

  function paintBars({ bars, mayOverlap, top, height }: Row, only?: (bar: Stretch) => boolean): void {
    let painted = 0;
    let passed = 0;
    for (let at = 0; at < bars.length; at++) {
      // Where bars follow one another, those that end in a pixel which is dealt with need not be looked at.
      if (only === undefined && !mayOverlap)
        at = Math.max(
          at,
          firstWhere(bars, ({ end }) => end >= from && xOf(end) > passed),
        );
      const bar = bars[at];
      if (bar === undefined || bar.start > to) break;
      if (only?.(bar) === false) continue;
      const start = xOf(bar.start);
      const end = xOf(bar.end);
      const length = end - start;
      if (bar.end < from || end <= painted) continue;
      // A sliver takes its pixel only from an empty one, or it would hide the longer bar that follows it.
      if (length < 0.25 && bars === analysis.path && Math.floor(start) === Math.floor(end)) {
        passed = Math.ceil(end);
        continue;
      }
      const left = Math.max(start, painted);
      const drawn = Math.max(1, end - left - (length > 4 ? 1 : 0));
      painted = passed = Math.ceil(end);
      context.fillStyle = fills[bar.where];
      context.fillRect(left, top, drawn, height);
      const hasFailed = bar.call.span.status === "error" && bar.call.parent !== undefined;
      if (hasFailed) {
        context.fillStyle = failed;
        context.fillRect(left, top + height - 3, drawn, 3);
      }
      if (drawn < 26) continue;
      const name = (hasFailed ? "✕ " : "") + nameOf(bar).slice(0, 80);
      const fits = (text: string): boolean => context.measureText(text).width < drawn - 3;
      const label = [`${name}  ${duration(bar.end - bar.start)}`, name, `${name.slice(0, drawn / 8 - 2)}…`].find(fits);
      context.fillStyle = bar.where === "wait" ? ink : onBar;
      if (label !== undefined && label.length > 3) context.fillText(label, left + 2, top + height / 2 + 0.5);
    }
  }

  for (const row of rows) {
    context.font = `${row === rows[0] ? "bold " : ""}11px ${style.fontFamily}`;
    context.fillStyle = row === rows[0] ? ink : colour("muted");
    if (row.isTitled) context.fillText(row.title, 0, row.top + row.height / 2);
    context.font = `11px ${style.fontFamily}`;
    context.globalAlpha = selected === undefined ? 1 : 0.55;
    paintBars(row);
    context.globalAlpha = 1;
    if (selected !== undefined) paintBars(row, isSelected);
  }
  context.strokeStyle = ink;
  context.lineWidth = 1.5;
  context.strokeRect(GUTTER - 1, rows[0]!.top - 1, room + 2, rows[0]!.height + 2);
  for (const { start } of analysis.roots.slice(1).filter(({ start }) => start >= from && start <= to)) {
    context.fillStyle = paper;
    const left = xOf(start) + 62 > width ? xOf(start) - 62 : xOf(start);
    context.fillRect(left, 2, 62, AXIS_HEIGHT - 4);
    context.fillStyle = colour("paused");
    context.fillRect(xOf(start) - 1, 4, 2, height);
    context.fillText("resumed", left + 6, 12);
  }
  if (cursor !== undefined && cursor.bar.end >= from && cursor.bar.start <= to) {
    const { bar, row } = cursor;
    context.strokeStyle = colour("accent");
    context.lineWidth = 2;
    context.strokeRect(xOf(bar.start) - 1, row.top - 1, xOf(bar.end) - xOf(bar.start) + 2, row.height + 2);
  }
}
