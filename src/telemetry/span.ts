/** What a trace is made of. All of it is plain data. */

import type { Attributes } from "../graph/types.js";
import type { GraphDescription } from "../plan/description/description.js";

/** One start or resume of a run. Traces with one `runId` continue one another. */
export interface Trace {
  readonly id: string;
  readonly runId: string;
  /** The graph's or op's name. */
  readonly name: string;
  /** When it began, in milliseconds since 1970. */
  readonly time: number;
  readonly resumed: boolean;
  readonly graph: GraphDescription;
}

/**
 * What a span stands for, besides a run or one call of a node:
 * - `item`: the work on one item of a stream, or one turn of a loop.
 * - `attempt`: one try of a node that has policies.
 * - `worker`: the time that a worker spent on a node's call. A split call has several.
 * - `model` and `custom`: from `ctx.span`.
 * - `summary`: stands for all the calls of one node that were sampled out.
 */
export type SpanKind = "run" | "node" | "item" | "attempt" | "worker" | "model" | "custom" | "summary";

/** How a span ended, if it has. */
export type SpanStatus = "running" | "ok" | "error" | "cancelled" | "paused" | "skipped";

/** A span, as a recorded trace holds it. */
export interface SpanRecord {
  /** Counted from 1 in its trace. A parent's is lower than its children's. */
  readonly id: number;
  /** 0 for the run's own span. */
  readonly parent: number;
  readonly kind: SpanKind;
  /** The node's path, except in a `model` or `custom` span. */
  readonly name: string;
  /** Microseconds since the trace's `time`. */
  readonly start: number;
  /** Undefined while it is running. */
  readonly end?: number | undefined;
  readonly status: SpanStatus;
  /** Of an item or a turn, from 0; of an attempt or a worker, from 1; of a state graph's node, its super-step. */
  readonly index?: number | undefined;
  /** Listed in `docs/tracing.md`. */
  readonly attributes?: Attributes | undefined;
  readonly error?: { readonly code: string; readonly message: string } | undefined;
  /** JSON, cut down to size and redacted, if the tracer records values. */
  readonly input?: string | undefined;
  readonly output?: string | undefined;
}

/** A span, as a backend is given it. */
export interface Span extends SpanRecord {
  readonly trace: Trace;
}

/** A trace with its spans. */
export interface RecordedTrace extends Trace {
  /** In the order of their ids. */
  readonly spans: readonly SpanRecord[];
}

/** Where a tracer sends spans. Nothing that it throws reaches a run, and no run waits for it. */
export interface TraceBackend {
  /** Takes a batch. A span that is still running comes again when it has ended, as the same object. */
  write?(spans: readonly Span[]): unknown;
  /** Finishes sending what it has been given. */
  flush?(): unknown;
  /** Called by `tracer.close()`, after a last flush. */
  close?(): unknown;
}

export interface Reporter {
  readonly fail: (error: unknown) => void;
  /** Counts a span that was lost. */
  readonly drop: () => void;
}

/** A backend that must hear of each span as it starts and ends, as OpenTelemetry's API must. */
export interface LiveBackend {
  /** No method may throw, so this is where trouble goes. */
  reportTo(reporter: Reporter): void;
  /** Whether its provider is one that other libraries' spans never reach. */
  readonly isPrivate: boolean;
  open(span: Span, parent: Span | undefined): void;
  close(span: Span): void;
  /** Calls `work` once, with the span as the current one. */
  within<Result>(span: Span, work: () => Result): Result;
  linkOf(span: Span): string | undefined;
  follow(span: Span, link: string): void;
}

export const LIVE = Symbol("millrace.live");
