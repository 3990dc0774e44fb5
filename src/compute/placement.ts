/** Decides where a kernel call runs and into how many parts it is cut. All costs are estimated microseconds. */
import { platform } from "#platform";
import type { ComputeRequest } from "../runtime/compute.js";

/** Below this, the event loop spends more on sending a call to the pool than on running it. */
export const TINY_COST = 20;
/** Below this, a round trip to the pool takes about as long as the pool could save. */
export const INLINE_COST = 300;
/** The least work worth making a part of a split call. */
export const PART_COST = 150;
/** Workers take parts as they come free, so with several each, a slow or late worker holds up only a small one. */
const PARTS_PER_WORKER = 8;
/** The work in one slice of a long call that runs inline. */
const SLICE_COST = 1500;
/** The share of the event loop's time that a stream's small calls may take before they spill to the pool. */
const INLINE_SHARE = 0.1;

export class Placer {
  /** Inline work for streams that has not yet been paid off by the passing of time. */
  private debt = 0;
  private lastCall = 0;

  /** A lone small item runs at once, inline. A burst of them goes to the pool, where they are batched. */
  wantsPool(cost: number, { placement, streamed }: ComputeRequest): boolean {
    if (placement !== "auto") return placement === "pool";
    if (cost > INLINE_COST) return true;
    if (!streamed || cost < TINY_COST) return false;
    const now = platform.now() * 1000;
    this.debt = Math.max(0, this.debt - (now - this.lastCall) * INLINE_SHARE);
    this.lastCall = now;
    if (this.debt > INLINE_COST) return true;
    this.debt += cost;
    return false;
  }
}

export function pooledParts(cost: number, threads: number): number {
  return threads === 1 ? 1 : Math.max(1, Math.min(threads * PARTS_PER_WORKER, Math.floor(cost / PART_COST)));
}

export function inlineParts(cost: number): number {
  return Number.isFinite(cost) ? Math.max(1, Math.ceil(cost / SLICE_COST)) : 1;
}
