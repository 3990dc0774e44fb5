/** Links a run's spans into trees, on one axis of time along which its traces follow one another without the pauses. */
import type { SpanRecord } from "../../../telemetry/index.js";
import type { Place, Places } from "./places.js";

export interface TraceSpans {
  readonly id: string;
  readonly time: number;
  /** In the order of their ids. */
  readonly spans: readonly SpanRecord[];
}

export interface Call {
  readonly span: SpanRecord;
  readonly trace: TraceSpans;
  /** The path of its node. A model's call has that of the node that made it. */
  readonly path: string;
  readonly place: Place | undefined;
  readonly start: number;
  /** For one that is running, the present. */
  readonly end: number;
  readonly parent: Call | undefined;
  children: readonly Call[];
}

const NONE: readonly Call[] = [];
/** A trace whose process died is running for ever, so the clock stops this long after its last span. */
const LONGEST_SILENCE_US = 60e6;

export function amount({ span }: Call, attribute: string): number {
  return Number(span.attributes?.[attribute]) || 0;
}

/** An item of a generator, as opposed to a turn of a loop. */
export function isStreamItem(call: Call): boolean {
  return call.span.kind === "item" && call.place?.node.kind !== "loop";
}

/** Whether its time is an op's own, and not only that of other nodes inside it or before it. */
export function isOp({ span, place, children }: Call): boolean {
  if ((span.kind !== "node" && span.kind !== "attempt") || span.status === "skipped") return false;
  if (place !== undefined && place.node.kind !== "function" && place.node.kind !== "compute") return false;
  return !children.some((child) => child.span.kind === "node" || child.span.kind === "attempt");
}

/** Gives each trace's calls, of which the first is its run's. `now` is in milliseconds since 1970. */
export function linkCalls(traces: readonly TraceSpans[], places: Places, now: number): Call[][] {
  let offset = 0;
  const begun = traces.filter(({ spans }) => spans[0]?.kind === "run");
  return begun.map((trace, at) => {
    const last = trace.spans.reduce((latest, { start, end }) => Math.max(latest, end ?? start), 0);
    const silence = at === begun.length - 1 ? Math.min(1000 * (now - trace.time) - last, LONGEST_SILENCE_US) : 0;
    const length = trace.spans[0]!.end === undefined ? last + Math.max(silence, 0) : last;
    const byId: Call[] = [];
    const calls = trace.spans.map((span, position) => {
      const parent = position === 0 ? undefined : (byId[span.parent] ?? byId[trace.spans[0]!.id]!);
      const path = parent !== undefined && (span.kind === "model" || span.kind === "custom") ? parent.path : span.name;
      const place = parent === undefined ? undefined : places.at(path);
      const [start, end] = [offset + span.start, offset + (span.end ?? length)];
      const call: Call = { span, trace, path, place, start, end, parent, children: NONE };
      if (parent?.children === NONE) parent.children = [];
      (parent?.children as Call[] | undefined)?.push(call);
      byId[span.id] = call;
      return call;
    });
    offset += length;
    return calls;
  });
}
