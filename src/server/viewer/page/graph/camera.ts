/** Pans and zooms the drawing in its pane. */
import type { Point, Size } from "../../../../support/diagrams/layout.js";
import { clamp } from "../dom.js";

const MARGIN = 24;
/** Below this scale, text cannot be read. */
const LEGIBLE = 0.25;

export class Camera {
  /** Until the user moves it, it keeps the drawing fitted to the pane. */
  isFree = false;
  private readonly drawing: SVGGElement;
  private readonly onMove: () => void;
  private room: Size = { width: 0, height: 0 };
  private size: Size = { width: 1, height: 1 };
  private top: Point | undefined;
  private x = 0;
  private y = 0;
  private scale = 1;

  constructor(pane: HTMLElement, drawing: SVGGElement, onMove: () => void) {
    this.drawing = drawing;
    this.onMove = onMove;
    // The size is kept, since asking the pane for it makes the browser lay out every node there and then.
    new ResizeObserver(() => {
      this.room = { width: pane.clientWidth, height: pane.clientHeight };
      this.frame(this.size, this.top);
    }).observe(pane);
  }

  /** A drawing too large to read as a whole is shown from its top. */
  frame(size: Size, top?: Point): void {
    this.size = size;
    this.top = top;
    if (this.isFree) this.onMove();
    else this.fit(0.45, top);
  }

  fit(least = 0, top?: Point): void {
    const { width: clientWidth, height: clientHeight } = this.room;
    const { width, height } = this.size;
    this.scale = clamp(Math.min(clientWidth / width, clientHeight / height), Math.max(least, 0.005), 1.1);
    const isCut = width * this.scale > clientWidth + 1;
    this.x = clientWidth / 2 - this.scale * (isCut && top ? top.x : width / 2);
    if (isCut) this.x = clamp(this.x, clientWidth - width * this.scale, 0);
    this.y = Math.max(0, (clientHeight - height * this.scale) / 4);
    this.pan(0, 0);
    this.isFree = least === 0;
  }

  pan(dx: number, dy: number): void {
    const { room, size, scale } = this;
    this.isFree = true;
    this.x = clamp(this.x + dx, 2 * MARGIN - size.width * scale, room.width - 2 * MARGIN);
    this.y = clamp(this.y + dy, 2 * MARGIN - size.height * scale, room.height - 2 * MARGIN);
    this.drawing.setAttribute("transform", `translate(${this.x} ${this.y}) scale(${scale})`);
    this.onMove();
  }

  /** Whether a box's text could be read, being large enough and in the pane. */
  shows({ x, y, width, height }: Point & Size): boolean {
    const { room, scale } = this;
    const [left, top] = [this.x + x * scale, this.y + y * scale];
    return (
      scale >= LEGIBLE && left < room.width && top < room.height && left + width * scale > 0 && top + height * scale > 0
    );
  }

  zoom(factor: number, x = this.room.width / 2, y = this.room.height / 2): void {
    const change = clamp(this.scale * factor, 0.005, 3) / this.scale;
    this.scale *= change;
    this.pan((x - this.x) * (1 - change), (y - this.y) * (1 - change));
  }

  /** Moves as little as brings a box into view. */
  reveal({ x, y, width, height }: Point & Size): void {
    const shift = (start: number, length: number, room: number): number =>
      start < 0 ? MARGIN - start : start + length > room ? Math.max(MARGIN - start, room - MARGIN - start - length) : 0;
    const dx = shift(this.x + x * this.scale, width * this.scale, this.room.width);
    const dy = shift(this.y + y * this.scale, height * this.scale, this.room.height);
    if (dx !== 0 || dy !== 0) this.pan(dx, dy);
  }
}
