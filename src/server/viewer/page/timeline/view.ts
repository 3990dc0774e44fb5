/** The timeline pane: what is in view, and the bar that the pointer or the keyboard is on. */
import type { Call } from "../../analysis/calls.js";
import type { Analysis } from "../../analysis/index.js";
import { firstWhere } from "../../analysis/search.js";
import type { Stretch } from "../../analysis/work.js";
import { button, clamp, html, onKeys, setText } from "../dom.js";
import { duration, joined } from "../format.js";
import { onGestures } from "../gestures.js";
import { type Row, rowsOf } from "./lanes.js";
import { GUTTER, nameOf, paint, RIGHT_MARGIN } from "./paint.js";

const HINT = "Drag to pan, and pinch or Ctrl-scroll to zoom. The arrow keys move among the bars.";
const DOING = { loop: "holding the event loop", worker: "on a worker", wait: "waiting" };
const NARROWEST_US = 20;

const describe = (row: Row, bar: Stretch): string =>
  joined(row.title, nameOf(bar), `${duration(bar.end - bar.start)} ${DOING[bar.where]}`, `at ${duration(bar.start)}`);

export class TimelineView {
  private readonly canvas = html("canvas", { tabindex: 0, role: "application", "aria-label": `Timeline. ${HINT}` });
  private readonly caption = html("p", { class: "note caption", role: "status" }, HINT);
  private readonly section: HTMLElement;
  private readonly onSelect: (call: Call | undefined) => void;
  private analysis: Analysis | undefined;
  private rows: readonly Row[] = [];
  /** Undefined while the whole run is shown, however it grows. */
  private window: readonly [from: number, to: number] | undefined;
  private selected: string | undefined;
  private cursor: { row: number; bar: number } | undefined;
  private frame: number | undefined;

  constructor(section: HTMLElement, onSelect: (call: Call | undefined) => void) {
    const { canvas } = this;
    this.section = section;
    this.onSelect = onSelect;
    const keys = Object.entries({ loop: "event loop", worker: "worker", wait: "waiting" }).map(([where, text]) =>
      html("span", { class: "key" }, html("i", { class: where }), text),
    );
    const tools = [
      button("−", () => this.zoom(0.5), { "aria-label": "Zoom the timeline out" }),
      button("+", () => this.zoom(2), { "aria-label": "Zoom the timeline in" }),
      button("Fit", () => this.zoom(0), { "aria-label": "Fit the timeline" }),
    ];
    section.append(html("div", { class: "bar" }, html("h2", {}, "Timeline"), ...keys, ...tools), canvas, this.caption);
    new ResizeObserver(() => this.redraw()).observe(section);
    onGestures(canvas, "sideways", {
      pan: (dx) => this.move(this.timeAt(GUTTER - dx)),
      zoom: (factor, x) => this.zoom(factor, this.timeAt(x)),
      tap: (_, x, y) => this.choose(this.barAt(x, y)),
    });
    canvas.addEventListener("mousemove", ({ offsetX, offsetY }) => this.explain(this.barAt(offsetX, offsetY)));
    canvas.addEventListener("mouseleave", () => this.explain(this.cursor));
    const shift = (by: number): void => this.move(this.range[0] + by * (this.range[1] - this.range[0]));
    onKeys(canvas, {
      ArrowRight: () => this.step(1),
      ArrowLeft: () => this.step(-1),
      ArrowDown: () => this.climb(1),
      ArrowUp: () => this.climb(-1),
      Home: () => this.step(-Infinity),
      End: () => this.step(Infinity),
      Escape: () => this.choose(undefined),
      "Shift+ArrowRight": () => shift(0.2),
      "Shift+ArrowLeft": () => shift(-0.2),
      "+": () => this.zoom(2),
      "=": () => this.zoom(2),
      "-": () => this.zoom(0.5),
      0: () => this.zoom(0),
    });
  }

  show(analysis: Analysis, isNewRun: boolean): void {
    this.analysis = analysis;
    this.rows = rowsOf(analysis);
    this.section.hidden = analysis.roots.length === 0;
    if (isNewRun) this.window = undefined;
    if (isNewRun || this.barOf(this.cursor) === undefined) this.cursor = undefined;
    if (isNewRun) this.explain(undefined);
    this.redraw();
  }

  select(path: string | undefined): void {
    this.selected = path;
    this.redraw();
  }

  redraw(): void {
    this.frame ??= requestAnimationFrame(() => {
      const { analysis, rows, selected, cursor } = this;
      const [from, to] = this.range;
      const bar = this.barOf(cursor);
      this.frame = undefined;
      if (analysis === undefined) return;
      paint(this.canvas, { analysis, rows, from, to, selected, cursor: bar && { bar, row: rows[cursor!.row]! } });
    });
  }

  private get length(): number {
    return Math.max(this.analysis?.length ?? 0, NARROWEST_US);
  }

  private get range(): readonly [number, number] {
    return this.window ?? [0, this.length];
  }

  private barOf(cursor: TimelineView["cursor"]): Stretch | undefined {
    return cursor && this.rows[cursor.row]?.bars[cursor.bar];
  }

  private timeAt(x: number): number {
    const [from, to] = this.range;
    return from + ((x - GUTTER) * (to - from)) / (this.canvas.clientWidth - GUTTER - RIGHT_MARGIN);
  }

  private move(start: number, width = this.range[1] - this.range[0]): void {
    const from = clamp(start, 0, this.length - width);
    this.window = width >= this.length ? undefined : [from, from + width];
    this.redraw();
  }

  private zoom(factor: number, around = this.barOf(this.cursor)?.start): void {
    const [from, to] = this.range;
    const fixed = clamp(around ?? (from + to) / 2, from, to);
    const width = clamp((to - from) / factor, NARROWEST_US, this.length);
    this.move(fixed - ((fixed - from) * width) / (to - from), width);
  }

  /** The bar under a point, or else one within a few pixels of it. */
  private barAt(x: number, y: number): TimelineView["cursor"] {
    const row = this.rows.findIndex(({ top, height }) => y >= top && y <= top + height);
    const bars = x < GUTTER ? [] : (this.rows[row]?.bars ?? []);
    for (const reach of [0, 3]) {
      const [from, to] = [this.timeAt(x - reach), this.timeAt(x + reach)];
      const bar = bars.findIndex(({ start, end }) => end >= from && start <= to);
      if (bar >= 0) return { row, bar };
    }
    return undefined;
  }

  private explain(cursor: TimelineView["cursor"]): void {
    const bar = this.barOf(cursor);
    setText(this.caption, bar === undefined ? HINT : describe(this.rows[cursor!.row]!, bar));
  }

  private choose(cursor: TimelineView["cursor"]): void {
    const bar = this.barOf(cursor);
    const [from, to] = this.range;
    this.cursor = bar && cursor;
    this.explain(cursor);
    if (bar !== undefined && (bar.start > to || bar.end < from)) this.move(bar.start - (to - from) / 2);
    this.onSelect(bar?.call);
    this.redraw();
  }

  private step(by: number): void {
    const { row, bar } = this.cursor ?? { row: 0, bar: -1 };
    this.choose({ row, bar: clamp(bar + by, 0, this.rows[row]!.bars.length - 1) });
  }

  private climb(by: number): void {
    const time = this.barOf(this.cursor)?.start ?? 0;
    for (let row = (this.cursor?.row ?? -by) + by; this.rows[row] !== undefined; row += by) {
      const { bars } = this.rows[row]!;
      const bar = Math.min(
        bars.length - 1,
        firstWhere(bars, ({ start }) => start >= time),
      );
      if (bar >= 0) return this.choose({ row, bar });
    }
  }
}
