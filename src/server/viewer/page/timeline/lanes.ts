/** Arranges a run's work in the timeline's rows. */
import type { Analysis } from "../../analysis/index.js";
import type { Stretch } from "../../analysis/work.js";

export interface Row {
  readonly title: string;
  /** False for the further rows of a lane. */
  readonly isTitled: boolean;
  /** In order of start. */
  readonly bars: readonly Stretch[];
  readonly mayOverlap: boolean;
  readonly top: number;
  readonly height: number;
}

export const AXIS_HEIGHT = 22;
const WAITING = "Waiting";
/** Waits that fit in none of these share the last. */
const WAIT_ROWS = 4;

function stack(waits: readonly Stretch[]): Stretch[][] {
  const rows: Stretch[][] = [];
  for (const wait of waits) {
    const free = rows.find((row) => row.at(-1)!.end <= wait.start) ?? rows[WAIT_ROWS - 1];
    if (free === undefined) rows.push([wait]);
    else free.push(wait);
  }
  return rows;
}

export function rowsOf({ path, work }: Analysis): Row[] {
  const rows: Row[] = [];
  let top = AXIS_HEIGHT;
  function add(title: string, bars: readonly Stretch[], height: number, isTitled = true): void {
    if (isTitled) top += 5;
    rows.push({ title, isTitled, bars, mayOverlap: title === WAITING, top, height });
    top += height + 1;
  }
  add("Critical path", path, 24);
  top += 3;
  add("Event loop", work.loop, 24);
  for (const [worker, bars] of [...work.workers].sort(([a], [b]) => a - b))
    add(`Worker ${worker}`, bars, work.workers.size > 8 ? 14 : 20);
  for (const [at, bars] of stack(work.waits).entries()) add(WAITING, bars, 17, at === 0);
  return rows;
}
