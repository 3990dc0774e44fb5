/** Counts and times the calls of one run. */

import type { Step } from "../plan/plan.js";
import { obtain } from "../support/maps.js";
import type { DebugTopic, NodePhase } from "./events.js";
import type { Frame } from "./frame.js";
import { locate } from "./location.js";

export interface Counts {
  /** How often the work was started. Each attempt of an op counts. */
  calls: number;
  /** Failed attempts, whatever was then done about them. */
  failures: number;
  retries: number;
  skipped: number;
  cached: number;
  /** Results that came from the journal. */
  replayed: number;
}

/** One node's counts and times in a run. */
export interface NodeStats extends Counts {
  totalMs: number;
  maxMs: number;
}

/** What `run.stats()` gives. */
export interface RunStats extends Counts {
  readonly durationMs: number;
  /** The most ops that were at work at once. */
  readonly peakConcurrency: number;
  /** By path. The run's own counts are the sums for those that are not graphs or loops. */
  readonly nodes: Readonly<Record<string, NodeStats>>;
}

const COUNTED: Partial<Record<NodePhase | DebugTopic, readonly (keyof Counts)[]>> = {
  fail: ["failures"],
  recover: ["failures"],
  retry: ["failures", "retries"],
  skip: ["skipped"],
  cached: ["cached"],
  replayed: ["replayed"],
};
const ENDS: readonly string[] = ["end", "skip", "cancel", "fail"];
const NONE: Counts = { calls: 0, failures: 0, retries: 0, skipped: 0, cached: 0, replayed: 0 };

export class Statistics {
  private readonly start = performance.now();
  private end: number | undefined;
  private running = 0;
  private peakConcurrency = 0;
  private readonly total = { ...NONE };
  private readonly nodes = new Map<string, NodeStats>();
  /** By slot. */
  private readonly starts = new WeakMap<Frame, (number | undefined)[]>();

  private of(frame: Frame, step: Step): NodeStats {
    return obtain(this.nodes, locate(frame, step).node, () => ({ ...NONE, totalMs: 0, maxMs: 0 }));
  }

  private count(what: keyof Counts, frame: Frame, step: Step): void {
    this.of(frame, step)[what]++;
    if (step.plan === undefined) this.total[what]++;
  }

  began(frame: Frame, step: Step): void {
    this.count("calls", frame, step);
    obtain(this.starts, frame, () => [])[step.slot] = performance.now();
    if (step.plan === undefined) this.peakConcurrency = Math.max(this.peakConcurrency, ++this.running);
  }

  note(what: NodePhase | DebugTopic, frame: Frame, step: Step): void {
    if (step.name !== "") for (const counter of COUNTED[what] ?? []) this.count(counter, frame, step);
    const starts = this.starts.get(frame);
    if (starts?.[step.slot] === undefined || !ENDS.includes(what)) return;
    const ms = performance.now() - starts[step.slot]!;
    const node = this.of(frame, step);
    starts[step.slot] = undefined;
    node.totalMs += ms;
    node.maxMs = Math.max(node.maxMs, ms);
    if (step.plan === undefined) this.running--;
  }

  stop(): void {
    this.end = performance.now();
  }

  read(): RunStats {
    const nodes = Object.fromEntries(Array.from(this.nodes, ([path, node]) => [path, { ...node }]));
    const durationMs = (this.end ?? performance.now()) - this.start;
    return { ...this.total, durationMs, peakConcurrency: this.peakConcurrency, nodes };
  }
}
