/** The backend that keeps the latest traces in memory. */
import { requireOptions, wholeNumber } from "../../support/options.js";
import type { RecordedTrace, Span, Trace, TraceBackend } from "../span.js";
import { bytesOf } from "../weight.js";

/** A backend that can be asked for its traces. */
export interface MemoryBackend extends TraceBackend {
  /** Oldest first. With `runId`, only that run's. */
  traces(runId?: string): RecordedTrace[];
  /** The same without copying a span, for a reader that asks often. The spans change as their runs go on. */
  peek(runId?: string): RecordedTrace[];
}

/** Options of `memoryBackend`. */
export interface MemoryBackendOptions {
  /** 1,000 by default. */
  readonly maxTraces?: number;
  /** In all. 500,000 by default. */
  readonly maxSpans?: number;
  /** About how much memory the spans may take, with their values. 256 MiB by default. */
  readonly maxBytes?: number;
}

/** Keeps traces until it is full, and then drops the oldest, finished ones first. */
export function memoryBackend(options: MemoryBackendOptions = {}): MemoryBackend {
  requireOptions("memoryBackend()", options, {
    maxTraces: wholeNumber(1),
    maxSpans: wholeNumber(1),
    maxBytes: wholeNumber(1),
  });
  const { maxTraces = 1000, maxSpans = 500_000, maxBytes = 2 ** 28 } = options;
  const kept = new Map<Trace, { readonly spans: Span[]; bytes: number }>();
  let count = 0;
  let total = 0;

  function keep(span: Span): void {
    if (span.parent === 0 && !kept.has(span.trace)) kept.set(span.trace, { spans: [], bytes: 0 });
    const own = kept.get(span.trace);
    if (own === undefined) return;
    // One that comes again is the same object, which is here already.
    if (span.id > (own.spans.at(-1)?.id ?? 0)) {
      if (own.spans.length >= maxSpans || own.bytes >= maxBytes) return;
      own.spans.push(span);
      count++;
    }
    // Its size is not known until it has ended.
    const bytes = span.status === "running" ? 0 : bytesOf(span);
    own.bytes += bytes;
    total += bytes;
  }

  function makeRoom(): void {
    for (const sparesRunning of [true, false]) {
      for (const [trace, { spans, bytes }] of kept) {
        if ((kept.size <= maxTraces && count <= maxSpans && total <= maxBytes) || kept.size === 1) return;
        if (sparesRunning && spans[0]!.status === "running") continue;
        kept.delete(trace);
        count -= spans.length;
        total -= bytes;
      }
    }
  }

  function peek(runId?: string): (Trace & { spans: Span[] })[] {
    const chosen = [...kept].filter(([trace]) => runId === undefined || trace.runId === runId);
    return chosen.map(([trace, { spans }]) => ({ ...trace, spans }));
  }

  return {
    peek,
    write(batch) {
      for (const span of batch) keep(span);
      makeRoom();
    },
    traces: (runId) =>
      peek(runId).map((one) => ({ ...one, spans: one.spans.map(({ trace: _, ...record }) => record) })),
  };
}
