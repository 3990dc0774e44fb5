/** Works out all that the page shows of a run's spans. */
import type { GraphDescription } from "../../../formats/index.js";
import { type Call, linkCalls, type TraceSpans } from "./calls.js";
import { criticalPath, type Step } from "./critical-path.js";
import { Places } from "./places.js";
import { type Ranked, rank } from "./ranking.js";
import { type NodeTotals, totalsOf, type Usage } from "./totals.js";
import { sortWork, type Work } from "./work.js";

export interface Analysis {
  /** The run's own call in each trace. */
  readonly roots: readonly Call[];
  /** In microseconds, without the pauses. */
  readonly length: number;
  readonly spans: number;
  readonly work: Work;
  readonly path: readonly Step[];
  readonly nodes: ReadonlyMap<string, NodeTotals>;
  readonly usage: Usage;
  readonly ranking: readonly Ranked[];
}

/** `breathe` is awaited between the stages, so that a page can answer its user meanwhile. */
export async function analyse(
  graph: GraphDescription,
  traces: readonly TraceSpans[],
  now: number,
  breathe: () => unknown = () => {},
): Promise<Analysis> {
  const places = new Places(graph);
  const calls = linkCalls(traces, places, now);
  await breathe();
  const work = sortWork(calls);
  await breathe();
  const path = await criticalPath(calls, work, places, breathe);
  await breathe();
  const { nodes, usage } = totalsOf(calls, work, path);
  await breathe();
  const roots = calls.map(([root]) => root!);
  const length = roots.at(-1)?.end ?? 0;
  const spans = calls.reduce((count, { length }) => count + length, 0);
  return { roots, length, spans, work, path, nodes, usage, ranking: rank(nodes.values(), length) };
}
