/** Sorts a run's time by where it was spent: holding the event loop, on a worker, or waiting. */
import { obtain } from "../../../support/maps.js";
import { amount, type Call, isOp } from "./calls.js";

export type Where = "loop" | "worker" | "wait";

export interface Stretch {
  readonly start: number;
  readonly end: number;
  readonly call: Call;
  readonly where: Where;
}

/** Each list is in order of start. Only waits overlap. */
export interface Work {
  readonly loop: readonly Stretch[];
  readonly workers: ReadonlyMap<number, readonly Stretch[]>;
  readonly waits: readonly Stretch[];
}

const byStart = (a: Stretch, b: Stretch): number => a.start - b.start;

/** An op that has no `blocking_us` finished at once, and so held the loop throughout. */
function heldUntil(call: Call): number {
  const { attributes, end } = call.span;
  if (attributes?.blocking_us !== undefined) return Math.min(call.start + amount(call, "blocking_us"), call.end);
  return end === undefined || attributes?.cached || attributes?.replayed ? call.start : call.end;
}

/** A generator's items may run inside its own hold on the loop. Each moment goes to the innermost. */
function flatten(holds: Stretch[]): Stretch[] {
  const flat: Stretch[] = [];
  const open: Stretch[] = [];
  let cursor = 0;
  function advance(to: number): void {
    for (let top = open.at(-1); top !== undefined; top = open.at(-1)) {
      const end = Math.min(top.end, to);
      if (end > cursor) {
        flat.push(
          cursor === top.start && end === top.end ? top : { start: cursor, end, call: top.call, where: "loop" },
        );
        cursor = end;
      }
      if (top.end > to) break;
      open.pop();
    }
    cursor = to;
  }
  for (const hold of holds.sort(byStart)) {
    advance(hold.start);
    open.push(hold);
  }
  advance(Infinity);
  return flat;
}

export function sortWork(traces: readonly (readonly Call[])[]): Work {
  const holds: Stretch[] = [];
  const waits: Stretch[] = [];
  const workers = new Map<number, Stretch[]>();
  for (const calls of traces) {
    for (const call of calls) {
      const { span, start, end } = call;
      if (span.kind === "worker")
        obtain(workers, span.index ?? 1, () => []).push({ start, end, call, where: "worker" });
      if (!isOp(call)) continue;
      const held = heldUntil(call);
      if (held > start) holds.push({ start, end: held, call, where: "loop" });
      const isOnWorkers = call.children.some((child) => child.span.kind === "worker");
      if (held < end && !isOnWorkers) waits.push({ start: held, end, call, where: "wait" });
    }
  }
  for (const lane of workers.values()) lane.sort(byStart);
  return { loop: flatten(holds), workers, waits: waits.sort(byStart) };
}
