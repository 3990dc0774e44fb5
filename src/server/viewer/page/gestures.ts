/** Dragging, clicking and the wheel, for the graph and the timeline. Positions are from the element's corner. */

export interface Gestures {
  pan(dx: number, dy: number): void;
  zoom(factor: number, x: number, y: number): void;
  tap(target: Element, x: number, y: number): void;
}

const DRAG_PIXELS = 4;

/** Pinching, or the wheel with Ctrl, zooms. The plain wheel pans, unless it is left to the page by `panning`. */
export function onGestures(element: HTMLElement, panning: "sideways" | "freely", gestures: Gestures): void {
  const within = ({ clientX, clientY }: MouseEvent): [number, number] => {
    const { left, top } = element.getBoundingClientRect();
    return [clientX - left, clientY - top];
  };
  let press: { x: number; y: number; target: Element; isDrag: boolean } | undefined;
  element.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    press = { x: event.clientX, y: event.clientY, target: event.target as Element, isDrag: false };
    element.setPointerCapture(event.pointerId);
  });
  element.addEventListener("pointermove", ({ clientX: x, clientY: y }) => {
    if (press === undefined || (!press.isDrag && Math.hypot(x - press.x, y - press.y) < DRAG_PIXELS)) return;
    gestures.pan(x - press.x, y - press.y);
    press = { ...press, x, y, isDrag: true };
  });
  element.addEventListener("pointerup", (event) => {
    if (press?.isDrag === false) gestures.tap(press.target, ...within(event));
  });
  element.addEventListener("lostpointercapture", () => {
    press = undefined;
  });
  const onWheel = (event: WheelEvent): void => {
    const { deltaX, deltaY } = event;
    if (event.ctrlKey || event.metaKey)
      gestures.zoom(2 ** (-Math.max(-50, Math.min(50, deltaY)) / 100), ...within(event));
    else if (panning === "freely" || Math.abs(deltaX) > Math.abs(deltaY)) gestures.pan(-deltaX, -deltaY);
    else return;
    event.preventDefault();
  };
  element.addEventListener("wheel", onWheel, { passive: false });
}
