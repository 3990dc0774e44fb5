/** Ranks ops by their time on the critical path, and says what would help each. */
import { type NodeTotals, sum } from "./totals.js";

export type Verdict = "wasm" | "small" | "inline" | "worker" | "wait";

export interface Ranked {
  readonly node: NodeTotals;
  /** Of the run's time, from 0 to 1. */
  readonly share: number;
  readonly verdict: Verdict;
}

/** Below these, moving an op would not be noticed. */
const LEAST_SHARE = 0.05;
const LEAST_US = 1000;

function verdictOf({ critical, time, place }: NodeTotals, length: number): Verdict {
  if (time.worker > time.loop) return "worker";
  const isWorthIt = critical.loop >= Math.max(LEAST_US, LEAST_SHARE * length);
  if (isWorthIt) return place?.node.kind === "compute" ? "inline" : "wasm";
  return critical.wait > critical.loop ? "wait" : "small";
}

/** `length` is the run's time. */
export function rank(nodes: Iterable<NodeTotals>, length: number): Ranked[] {
  return [...nodes]
    .filter(({ critical, time }) => sum(critical) > 0 && sum(time) > 0)
    .sort((a, b) => sum(b.critical) - sum(a.critical))
    .map((node) => ({ node, share: sum(node.critical) / length, verdict: verdictOf(node, length) }));
}
