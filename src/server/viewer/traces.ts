/** Reads recorded traces for the page, a piece at a time. */
import type { RecordedTrace, SpanRecord } from "../../telemetry/index.js";
import { firstWhere } from "./analysis/search.js";
import type { RunEntry, SpanPage, SpanQuery } from "./protocol.js";

/** Where a viewer gets traces from. */
export interface TraceSource {
  /** With `runId`, it may give only that run's. */
  traces(runId?: string): RecordedTrace[];
  /** The same without copying, which the viewer prefers. */
  peek?(runId?: string): RecordedTrace[];
}

/** Few enough that neither side is held up for long by writing or parsing them. */
const SPANS_A_PAGE = 5000;

const REFUSALS = new Set([
  "UNKNOWN_INTERRUPT",
  "AMBIGUOUS_ANSWER",
  "GRAPH_CHANGED",
  "RUN_CONFLICT",
  "RUN_EXISTS",
  "RUN_NOT_FOUND",
]);

/** A start or a resume that was refused has a trace, but left the run as it was. */
const wasRefused = ({ spans }: RecordedTrace): boolean =>
  spans.length === 1 && REFUSALS.has(spans[0]!.error?.code ?? "");

/** The page asks several times a second, so the spans are not copied if that can be helped. */
export function tracesOf(source: TraceSource | undefined, runId?: string): RecordedTrace[] {
  const traces = source?.peek?.(runId) ?? source?.traces(runId) ?? [];
  return traces
    .filter((trace) => (runId === undefined || trace.runId === runId) && !wasRefused(trace))
    .sort((a, b) => a.time - b.time);
}

function statusOf(root: SpanRecord | undefined): RunEntry["status"] {
  const status = root?.status;
  if (status === "ok") return "done";
  if (status === "error") return "failed";
  return status === "paused" || status === "cancelled" ? status : "running";
}

/** One entry for each run, however often it was resumed. */
export function entriesOf(traces: readonly RecordedTrace[]): Map<string, RunEntry> {
  const entries = new Map<string, RunEntry>();
  for (const { runId, name, time, spans } of traces) {
    const earlier = entries.get(runId);
    const [root] = spans;
    entries.set(runId, {
      id: runId,
      name,
      status: statusOf(root),
      time: earlier?.time ?? time,
      duration: root?.end === undefined ? earlier?.duration : root.end + (earlier?.duration ?? 0),
      traces: (earlier?.traces ?? 0) + 1,
      updated: undefined,
    });
  }
  return entries;
}

export function spanIn({ spans }: RecordedTrace, id: number): SpanRecord | undefined {
  const span = spans[firstWhere(spans, (other) => other.id >= id)];
  return span?.id === id ? span : undefined;
}

function withoutValues({ id, parent, kind, name, start, end, status, index, attributes, error }: SpanRecord) {
  return { id, parent, kind, name, start, end, status, index, attributes, error };
}

export function spanPage(trace: RecordedTrace, { after, open }: SpanQuery): SpanPage {
  const from = firstWhere(trace.spans, ({ id }) => id > after);
  const ended = open.flatMap((id) => spanIn(trace, id) ?? []).filter(({ status }) => status !== "running");
  return {
    spans: [...ended, ...trace.spans.slice(from, from + SPANS_A_PAGE)].map(withoutValues),
    hasMore: from + SPANS_A_PAGE < trace.spans.length,
    now: Date.now(),
  };
}
