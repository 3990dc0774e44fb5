/** Writes traces in Chrome's trace event format, for Perfetto or `chrome://tracing`. */
import { describe, MillraceError } from "../support/errors.js";
import { obtain } from "../support/maps.js";
import type { RecordedTrace, SpanRecord } from "./span.js";

/** A trace in Chrome's JSON format. */
export interface ChromeTrace {
  readonly traceEvents: readonly Readonly<Record<string, unknown>>[];
  readonly displayTimeUnit: "ms";
}

const EVENT_LOOP = 0;

interface Thread {
  readonly tid: number;
  /** When its last slice ends. Slices that partly overlap are an error in this format. */
  busyUntil: number;
}

/** How long a span held its thread, if it is an op's own work. `outer` has the spans that only surround other work. */
function heldFor(span: SpanRecord, outer: ReadonlySet<number>): number | undefined {
  const { kind, id, start, end, attributes } = span;
  if (kind === "worker") return end! - start;
  if (kind !== "node" && kind !== "attempt") return undefined;
  if (attributes?.blocking_us !== undefined) return Number(attributes.blocking_us);
  return outer.has(id) || end === undefined || span.status === "skipped" ? undefined : end - start;
}

/**
 * Each trace becomes a process, with a thread for the event loop and for each worker. Spans that wait or overlap become
 * asynchronous events.
 * @example
 * await writeFile("trace.json", JSON.stringify(toChromeTrace(traces)));
 */
export function toChromeTrace(traces: readonly RecordedTrace[]): ChromeTrace {
  if (!Array.isArray(traces as unknown))
    throw new MillraceError("INVALID_ARGUMENT", `toChromeTrace() takes an array of traces, not ${describe(traces)}.`);
  const origin = traces.reduce((earliest, { time }) => Math.min(earliest, time), Infinity);
  const traceEvents: Record<string, unknown>[] = [];
  // Ids are given out as Linux does, which is how viewers read them: never 0, and a main thread has its process's.
  let lastId = 0;
  for (const { name, runId, time, spans } of traces) {
    const pid = ++lastId;
    const offset = Math.round(1000 * (time - origin));
    const last = spans.reduce((latest, { start, end }) => Math.max(latest, end ?? start), 0);
    const outer = new Set(
      spans.filter(({ kind }) => kind === "node" || kind === "attempt" || kind === "item").map(({ parent }) => parent),
    );
    const threads = new Map<number, Thread>();
    const threadOf = (worker: number): Thread =>
      obtain(threads, worker, () => {
        const [tid, label] = worker === EVENT_LOOP ? [pid, "event loop"] : [++lastId, `worker ${worker}`];
        traceEvents.push({ ph: "M", name: "thread_name", pid, tid, args: { name: label } });
        return { tid, busyUntil: 0 };
      });
    traceEvents.push({ ph: "M", name: "process_name", pid, args: { name: `${name} ${runId}` } });
    for (const span of spans) {
      const { id, kind, start, end = last, status, index, error, input, output } = span;
      const thread = threadOf(kind === "worker" ? index! : EVENT_LOOP);
      const event = { name: span.name, cat: kind, pid, tid: thread.tid, ts: offset + start };
      const args = { ...span.attributes, status, index, error: error?.message, input, output };
      const dur = start < thread.busyUntil ? undefined : heldFor(span, outer);
      if (dur !== undefined) {
        traceEvents.push({ ...event, ph: "X", dur, args });
        thread.busyUntil = start + dur;
      }
      if (dur === end - start || status === "skipped") continue;
      const pair = { ...event, id2: { local: `0x${id.toString(16)}` } };
      traceEvents.push({ ...pair, ph: "b", args }, { ...pair, ph: "e", ts: offset + end });
    }
  }
  return { traceEvents, displayTimeUnit: "ms" };
}
