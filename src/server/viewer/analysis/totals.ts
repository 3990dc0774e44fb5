/** Adds up each node's calls: its state, its time by where it was spent, its share of the critical path, its cost. */
import { obtain } from "../../../support/maps.js";
import type { SpanStatus } from "../../../telemetry/index.js";
import { amount, type Call } from "./calls.js";
import type { Step } from "./critical-path.js";
import type { Place } from "./places.js";
import type { Where, Work } from "./work.js";

export type Times = Record<Where, number>;

export interface Usage {
  inputTokens: number;
  outputTokens: number;
  /** Undefined unless a model's price is known. */
  cost: number | undefined;
}

export interface NodeTotals extends Usage {
  readonly path: string;
  readonly place: Place | undefined;
  /** Those that have spans. */
  readonly calls: Call[];
  /** How many more were sampled out. */
  sampledOut: number;
  status: SpanStatus;
  errors: number;
  retries: number;
  /** From start to end, of all its calls. */
  elapsed: number;
  readonly time: Times;
  readonly critical: Times;
}

export const PLACES: readonly Where[] = ["loop", "worker", "wait"];
/** Of a node's calls in one trace, the one with the later status here speaks for it. */
const URGENCY: readonly SpanStatus[] = ["skipped", "ok", "cancelled", "error", "paused", "running"];

export const sum = ({ loop, worker, wait }: Times): number => loop + worker + wait;
export const noUsage = (): Usage => ({ inputTokens: 0, outputTokens: 0, cost: undefined });

export function addUsage(usage: Usage, model: Call): Usage {
  usage.inputTokens += amount(model, "gen_ai.usage.input_tokens");
  usage.outputTokens += amount(model, "gen_ai.usage.output_tokens");
  if (model.span.attributes?.["gen_ai.usage.cost"] !== undefined)
    usage.cost = (usage.cost ?? 0) + amount(model, "gen_ai.usage.cost");
  return usage;
}

/**
 * Sampled-out calls are taken to be like the node's kept ones. While they ran, the critical path seems idle, so that
 * time is shared among them, by how much of their kept calls' time was on it.
 */
function addSampledOut(summaries: readonly Call[], nodes: Map<string, NodeTotals>, path: readonly Step[]): void {
  const ops = summaries.filter(({ path }) => sum(nodes.get(path)!.time) > 0);
  if (ops.length === 0) return;
  const from = ops.reduce((first, { start }) => Math.min(first, start), Infinity);
  const to = ops.reduce((last, { end }) => Math.max(last, end), 0);
  const overlap = ({ start, end }: Step): number => Math.max(0, Math.min(end, to) - Math.max(start, from));
  const idle = path.filter((step) => step.isIdle && overlap(step) > 0);
  const hidden = idle.reduce((total, step) => total + overlap(step), 0);
  const estimates = ops.map((summary) => {
    const node = nodes.get(summary.path)!;
    const kept = node.calls.reduce((total, { start, end }) => total + end - start, 0);
    return { node, scale: amount(summary, "total_us") / (kept || 1), critical: { ...node.critical } };
  });
  const claimed = estimates.reduce((total, { scale, critical }) => total + scale * sum(critical), 0);
  const granted = Math.min(claimed, hidden);
  for (const step of idle) {
    const node = nodes.get(step.call.path);
    if (node !== undefined) node.critical[step.where] -= (overlap(step) * granted) / hidden;
  }
  for (const { node, scale, critical } of estimates) {
    for (const where of PLACES) {
      node.time[where] *= 1 + scale;
      node.critical[where] += (critical[where] * scale * granted) / (claimed || 1);
    }
  }
}

export function totalsOf(traces: readonly (readonly Call[])[], work: Work, path: readonly Step[]) {
  const nodes = new Map<string, NodeTotals>();
  const usage = noUsage();
  const summaries: Call[] = [];
  const nodeOf = ({ path, place }: Call): NodeTotals =>
    nodes.get(path) ??
    obtain(nodes, path, () => ({
      path,
      place,
      calls: [],
      sampledOut: 0,
      status: "ok",
      errors: 0,
      retries: 0,
      elapsed: 0,
      time: { loop: 0, worker: 0, wait: 0 },
      critical: { loop: 0, worker: 0, wait: 0 },
      ...noUsage(),
    }));
  for (const call of traces.flat()) {
    const { kind, status } = call.span;
    if (kind === "node") {
      const node = nodeOf(call);
      const isFirstOfTrace = node.calls.at(-1)?.trace !== call.trace;
      if (isFirstOfTrace || URGENCY.indexOf(status) > URGENCY.indexOf(node.status)) node.status = status;
      node.calls.push(call);
      node.elapsed += call.end - call.start;
      node.retries += amount(call, "retries");
      if (status === "error") node.errors++;
    } else if (kind === "summary") {
      const node = nodeOf(call);
      node.sampledOut += amount(call, "calls");
      node.errors += amount(call, "errors");
      node.elapsed += amount(call, "total_us");
      summaries.push(call);
    } else if (kind === "model") {
      addUsage(usage, call);
      const paths = new Set([call.path]);
      // A generator is above its items' nodes, but they are not inside it.
      for (let outer = call.parent; outer !== undefined; outer = outer.parent)
        if (call.path.startsWith(`${outer.path}/`)) paths.add(outer.path);
      for (const path of paths) if (nodes.has(path)) addUsage(nodes.get(path)!, call);
    }
  }
  for (const lane of [work.loop, work.waits, ...work.workers.values()])
    for (const { start, end, call, where } of lane) nodeOf(call).time[where] += end - start;
  for (const { start, end, call, where } of path) {
    // Between the nodes of an item, the time is the engine's.
    if (call.span.kind !== "run" && call.span.kind !== "item") nodeOf(call).critical[where] += end - start;
  }
  addSampledOut(summaries, nodes, path);
  return { nodes, usage };
}
