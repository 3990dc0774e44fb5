/**
 * Places the calls that are neither clearly small nor clearly large, by timing both ways.
 * Where the pool starts to pay depends on how soon an idle core wakes, which differs several-fold between machines.
 */
import { platform } from "#platform";
import { median } from "../support/median.js";

/** The most estimated microseconds that may be tried inline. */
const LARGEST_COST = 1400;
/** A call that has been seen to block for longer goes to the pool, even if that is slower. */
const LONGEST_BLOCK_MS = 2.5;
/** A few calls are not worth starting a worker for. */
const FIRST_CALLS_INLINE = 4;
const RETRY_EVERY = 24;
const TIMES_KEPT = 5;

class History {
  calls = 0;
  readonly inline: number[] = [];
  readonly pool: number[] = [];
}

export interface Trial {
  readonly pooled: boolean;
  /** Call it when the result is ready. */
  readonly finish: () => void;
}

export class Middling {
  private readonly histories = new WeakMap<object, Map<number, History>>();
  private calledThisTick = false;

  /** Undefined for a call that belongs on the pool: it is large, or one of several that could run side by side. */
  place(kernel: object, cost: number): Trial | undefined {
    if (cost > LARGEST_COST || this.calledThisTick) return undefined;
    this.calledThisTick = true;
    queueMicrotask(() => {
      this.calledThisTick = false;
    });
    const history = this.historyOf(kernel, cost);
    const call = history.calls++;
    const inlineMs = median(history.inline);
    const favoursPool = history.pool.length < TIMES_KEPT || inlineMs > Math.min(LONGEST_BLOCK_MS, median(history.pool));
    const pooled = call >= FIRST_CALLS_INLINE && favoursPool !== (call % RETRY_EVERY === 0);
    const times = pooled ? history.pool : history.inline;
    const start = platform.now();
    const finish = (): void => {
      if (times.push(platform.now() - start) > TIMES_KEPT) times.shift();
    };
    return { pooled, finish };
  }

  private historyOf(kernel: object, cost: number): History {
    const bySize = this.histories.get(kernel) ?? new Map<number, History>();
    const size = Math.round(3 * Math.log2(cost));
    const history = bySize.get(size) ?? new History();
    this.histories.set(kernel, bySize.set(size, history));
    return history;
  }
}
