/** Ranks ops by their time on the critical path, and says what would help each. */
import { obtain } from "../../../support/maps.js";
import { type NodeTotals, PLACES, sum, type Times } from "./totals.js";

export type Verdict = "wasm" | "small" | "inline" | "worker" | "wait";

export interface Ranked {
  /** The slowest of those that it stands for. */
  readonly node: NodeTotals;
  /** How many nodes of one op it stands for. */
  readonly nodes: number;
  readonly critical: Times;
  /** Of the run's time, from 0 to 1. */
  readonly share: number;
  readonly verdict: Verdict;
}

/** Below these, moving an op would not be noticed. */
const LEAST_SHARE = 0.05;
const LEAST_US = 1000;

function verdictOf({ time, place }: NodeTotals, critical: Times, length: number): Verdict {
  if (time.worker > time.loop) return "worker";
  const isWorthIt = critical.loop >= Math.max(LEAST_US, LEAST_SHARE * length);
  if (isWorthIt) return place?.node.kind === "compute" ? "inline" : "wasm";
  return critical.wait > critical.loop ? "wait" : "small";
}

function ranked(nodes: readonly NodeTotals[], length: number): Ranked {
  const critical = { loop: 0, worker: 0, wait: 0 };
  for (const node of nodes) for (const where of PLACES) critical[where] += node.critical[where];
  const node = nodes[0]!;
  return {
    node,
    nodes: nodes.length,
    critical,
    share: sum(critical) / length,
    verdict: verdictOf(node, critical, length),
  };
}

/** `length` is the run's time. Nodes of one op that matter only together are ranked together. */
export function rank(nodes: Iterable<NodeTotals>, length: number): Ranked[] {
  const alone = [...nodes]
    .filter(({ critical, time }) => sum(critical) > 0 && sum(time) > 0)
    .sort((a, b) => sum(b.critical) - sum(a.critical))
    .map((node) => ranked([node], length));
  const groups = new Map<unknown, Ranked[]>();
  for (const one of alone)
    obtain(groups, (one.verdict === "small" && one.node.place?.node.op) || one, () => []).push(one);
  return [...groups.values()]
    .flatMap((group) => {
      const together = ranked(
        group.map(({ node }) => node),
        length,
      );
      return together.verdict === "small" ? group : together;
    })
    .sort((a, b) => b.share - a.share);
}
