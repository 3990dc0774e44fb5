/**
 * Keeps an engine's synchronous work from starving the event loop.
 * It measures time since the loop last turned, across runs, so a chain of resolved promises is paced too.
 */
import { nextTurn } from "../support/event-loop.js";
import { Queue } from "../support/queue.js";

/** Reading the clock costs about as much as a step, so it is read every few steps while those are quick. */
const LONGEST_STRIDE = 16;
const QUICK_STRIDE_MS = 0.05;
/**
 * While steps are quick, only one late check in this many parks its run. Any run that goes on is soon caught, but
 * most short ones in a burst just finish, which takes less time than parking them would.
 */
const CHECKS_PER_PARK = 32;

export interface Resumable {
  resume(): void;
}

export class Pacer {
  /** Steps left before `overdue` must be asked. */
  countdown = 4;
  private stride = 1;
  private lastCheck = 0;
  private sliceStart = 0;
  private late = false;
  private lateChecks = 0;
  private awaitingTurn = false;
  private readonly parked = new Queue<Resumable>();
  private readonly sliceMs: number;
  private readonly now: () => number;

  constructor(now: () => number, sliceMs = 2) {
    this.now = now;
    this.sliceMs = sliceMs;
  }

  /** Whether the caller should park until the event loop has turned. */
  overdue(): boolean {
    const now = this.now();
    this.stride = now - this.lastCheck < QUICK_STRIDE_MS ? Math.min(this.stride * 2, LONGEST_STRIDE) : 1;
    this.countdown = this.stride;
    this.lastCheck = now;
    if (!this.awaitingTurn) this.startSlice(now);
    this.late = now - this.sliceStart > this.sliceMs;
    if (!this.late || (this.stride > 1 && ++this.lateChecks % CHECKS_PER_PARK !== 0)) return false;
    this.countdown = 0;
    return true;
  }

  park(run: Resumable): void {
    this.parked.push(run);
    if (!this.awaitingTurn) this.startSlice(this.now());
  }

  private startSlice(now: number): void {
    this.sliceStart = now;
    this.late = false;
    this.awaitingTurn = true;
    nextTurn(this.turned);
  }

  private readonly turned = (): void => {
    this.awaitingTurn = false;
    if (this.parked.size === 0) return;
    this.startSlice(this.now());
    // The first run is owed at least one step, or a stalled process could park it again forever.
    this.countdown = 2;
    for (let left = this.parked.size; left > 0 && !this.late; left--) this.parked.shift()!.resume();
  };
}
