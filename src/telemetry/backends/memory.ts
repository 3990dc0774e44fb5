/** The backend that keeps the latest traces in memory. */
import { requireOptions, wholeNumber } from "../../support/options.js";
import type { RecordedTrace, Span, Trace, TraceBackend } from "../span.js";

export interface MemoryBackend extends TraceBackend {
  /** Oldest first. With `runId`, only that run's. */
  traces(runId?: string): RecordedTrace[];
  /** The same without copying a span, for a reader that asks often. The spans change as their runs go on. */
  peek(runId?: string): RecordedTrace[];
}

export interface MemoryBackendOptions {
  /** 1,000 by default. */
  readonly maxTraces?: number;
  /** In all. 500,000 by default. */
  readonly maxSpans?: number;
}

/** Keeps traces until it is full, and then drops the oldest, finished ones first. */
export function memoryBackend(options: MemoryBackendOptions = {}): MemoryBackend {
  requireOptions("memoryBackend()", options, { maxTraces: wholeNumber(1), maxSpans: wholeNumber(1) });
  const { maxTraces = 1000, maxSpans = 500_000 } = options;
  const kept = new Map<Trace, Span[]>();
  let count = 0;

  function makeRoom(): void {
    for (const sparesRunning of [true, false]) {
      for (const [trace, spans] of kept) {
        if ((kept.size <= maxTraces && count <= maxSpans) || kept.size === 1) return;
        if (sparesRunning && spans[0]!.status === "running") continue;
        kept.delete(trace);
        count -= spans.length;
      }
    }
  }

  function peek(runId?: string): (Trace & { spans: Span[] })[] {
    const chosen = [...kept].filter(([trace]) => runId === undefined || trace.runId === runId);
    return chosen.map(([trace, spans]) => ({ ...trace, spans }));
  }

  return {
    peek,
    write(batch) {
      for (const span of batch) {
        if (span.parent === 0 && !kept.has(span.trace)) kept.set(span.trace, []);
        const spans = kept.get(span.trace);
        // One that comes again is the same object, which is here already.
        if (spans === undefined || span.id <= (spans.at(-1)?.id ?? 0) || spans.length >= maxSpans) continue;
        spans.push(span);
        count++;
      }
      makeRoom();
    },
    traces: (runId) =>
      peek(runId).map((one) => ({ ...one, spans: one.spans.map(({ trace: _, ...record }) => record) })),
  };
}
