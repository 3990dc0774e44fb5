/** Pans and zooms the drawing in its pane. */
import type { Point, Size } from "../../../../formats/diagrams/layout.js";
import { clamp } from "../dom.js";

const MARGIN = 24;

export class Camera {
  /** Until the user moves it, it keeps the drawing fitted to the pane. */
  isFree = false;
  private readonly pane: HTMLElement;
  private readonly drawing: SVGGElement;
  private size: Size = { width: 1, height: 1 };
  private top: Point | undefined;
  private x = 0;
  private y = 0;
  private scale = 1;

  constructor(pane: HTMLElement, drawing: SVGGElement) {
    this.pane = pane;
    this.drawing = drawing;
    new ResizeObserver(() => this.frame(this.size, this.top)).observe(pane);
  }

  /** A drawing too large to read as a whole is shown from its top. */
  frame(size: Size, top?: Point): void {
    this.size = size;
    this.top = top;
    if (!this.isFree) this.fit(0.45, top);
  }

  fit(least = 0, top?: Point): void {
    const { clientWidth, clientHeight } = this.pane;
    const { width, height } = this.size;
    this.scale = clamp(Math.min(clientWidth / width, clientHeight / height), Math.max(least, 0.005), 1.1);
    const isCut = width * this.scale > clientWidth + 1;
    this.x = clientWidth / 2 - this.scale * (isCut && top ? top.x : width / 2);
    this.y = Math.max(0, (clientHeight - height * this.scale) / 4);
    this.pan(0, 0);
    this.isFree = least === 0;
  }

  pan(dx: number, dy: number): void {
    const { pane, size, scale } = this;
    this.isFree = true;
    this.x = clamp(this.x + dx, 2 * MARGIN - size.width * scale, pane.clientWidth - 2 * MARGIN);
    this.y = clamp(this.y + dy, 2 * MARGIN - size.height * scale, pane.clientHeight - 2 * MARGIN);
    this.drawing.setAttribute("transform", `translate(${this.x} ${this.y}) scale(${scale})`);
  }

  zoom(factor: number, x = this.pane.clientWidth / 2, y = this.pane.clientHeight / 2): void {
    const change = clamp(this.scale * factor, 0.005, 3) / this.scale;
    this.scale *= change;
    this.pan((x - this.x) * (1 - change), (y - this.y) * (1 - change));
  }

  /** Moves as little as brings a box into view. */
  reveal({ x, y, width, height }: Point & Size): void {
    const shift = (start: number, length: number, room: number): number =>
      start < 0 ? MARGIN - start : start + length > room ? Math.max(MARGIN - start, room - MARGIN - start - length) : 0;
    const dx = shift(this.x + x * this.scale, width * this.scale, this.pane.clientWidth);
    const dy = shift(this.y + y * this.scale, height * this.scale, this.pane.clientHeight);
    if (dx !== 0 || dy !== 0) this.pan(dx, dy);
  }
}
