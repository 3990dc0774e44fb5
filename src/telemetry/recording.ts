/**
 * One trace's spans as they open and close: their ids and times, which are kept, and the summaries of the rest.
 * What the spans stand for is the job of `run-trace.ts`.
 */
import type { Attributes } from "../graph/types.js";
import type { Delivery } from "./delivery.js";
import { errorOf } from "./preview.js";
import type { Span, SpanKind, SpanStatus, Trace } from "./span.js";

/** Whole paths would take the square of a graph's depth. */
const LONGEST_PATH = 1000;
/** In Node, the global is a getter. */
export const clock = performance;

/** A node's place in a graph, shared by all its calls in all runs, so that its path is made once. */
export class Site {
  readonly path: string;
  private readonly name: string;
  private readonly bySlot: (Site | undefined)[] = [];
  private children: Map<string, Site> | undefined = undefined;

  constructor(path: string, name = path) {
    this.name = name;
    this.path = path.length > LONGEST_PATH ? `…${path.slice(1 - LONGEST_PATH)}` : path;
  }

  /** Nodes of different scopes may have one slot, so it is only a quick guess. */
  child(name: string, slot: number): Site {
    const guess = this.bySlot[slot];
    if (guess !== undefined && guess.name === name) return guess;
    const site = this.named(name);
    this.bySlot[slot] = site;
    return site;
  }

  private named(name: string): Site {
    this.children ??= new Map();
    let site = this.children.get(name);
    if (site === undefined) {
      site = new Site(this.path === "" ? name : `${this.path}/${name}`, name);
      this.children.set(name, site);
    }
    return site;
  }
}

type Mutable<T> = { -readonly [Key in keyof T]: T[Key] };

/** A span that may still be open, with what is needed to end it and to place its children. */
export class Open {
  readonly span: Mutable<Span>;
  readonly parent: Open | undefined;
  /** The nodes inside it are named under this. */
  readonly site: Site;
  /** False if it is sampled out. It then has no id. */
  kept: boolean;
  /** The batch that it was last put in. */
  batch = -1;
  /** Set when something inside it has failed, in case that is why it ends. */
  failure: unknown = undefined;
  /** A node's latest attempt. */
  attempt: Open | undefined = undefined;
  /** Whether a node's `onError` has taken over. */
  isRecovering = false;
  /** Called just before it ends. */
  finishers: Set<() => void> | undefined = undefined;
  earlier: Open | undefined = undefined;
  later: Open | undefined = undefined;

  constructor(span: Mutable<Span>, parent: Open | undefined, site: Site, kept: boolean) {
    this.span = span;
    this.parent = parent;
    this.site = site;
    this.kept = kept;
  }

  get isOpen(): boolean {
    return this.span.status === "running";
  }

  onEnd(finish: () => void): void {
    this.finishers = (this.finishers ?? new Set()).add(finish);
  }

  set(attributes: Attributes): void {
    const { span } = this;
    span.attributes = span.attributes === undefined ? attributes : { ...span.attributes, ...attributes };
  }
}

interface Summary {
  readonly start: number;
  end: number;
  calls: number;
  errors: number;
  total_us: number;
  max_us: number;
}

/** Of the calls that are sampled out, this many failures of each node are kept all the same. */
const FAILURES_KEPT = 100;

/** The first `limit`, and then a tenth as many for each doubling of the count. */
function isSampled(count: number, limit: number): boolean {
  return count <= limit || count % (10 * 2 ** (31 - Math.clz32(count / limit))) === 0;
}

export class Recording {
  readonly trace: Trace;
  private readonly delivery: Delivery;
  private readonly maxItems: number;
  private readonly origin: number;
  private lastId = 0;
  /** The newest of the open spans, which form a list. */
  private newest: Open | undefined = undefined;
  private counts: Map<Site, number> | undefined = undefined;
  private summaries: Map<string, Summary> | undefined = undefined;

  /** `origin` is the trace's `time` by `performance.now()`. */
  constructor(trace: Trace, origin: number, delivery: Delivery, maxItems: number) {
    this.trace = trace;
    this.origin = origin;
    this.delivery = delivery;
    this.maxItems = maxItems;
  }

  now(): number {
    return Math.round(1000 * (clock.now() - this.origin));
  }

  /** Converts a time that another thread read. */
  at(wallClockMs: number): number {
    return Math.round(1000 * (wallClockMs - clock.timeOrigin - this.origin));
  }

  /** Counts one more item, turn or call at a site, and says whether its spans are kept. */
  takes(site: Site): boolean {
    this.counts ??= new Map();
    const count = (this.counts.get(site) ?? 0) + 1;
    this.counts.set(site, count);
    return isSampled(count, this.maxItems);
  }

  open(
    kind: SpanKind,
    name: string,
    site: Site,
    parent: Open | undefined,
    kept: boolean,
    index?: number,
    start = this.now(),
    attributes?: Attributes,
  ): Open {
    const span: Mutable<Span> = {
      trace: this.trace,
      id: 0,
      parent: 0,
      kind,
      name,
      start,
      end: undefined,
      status: "running",
      index,
      attributes,
      error: undefined,
      input: undefined,
      output: undefined,
    };
    const open = new Open(span, parent, site, kept);
    open.earlier = this.newest;
    if (this.newest !== undefined) this.newest.later = open;
    this.newest = open;
    if (kept) this.announce(open);
    return open;
  }

  private announce(open: Open): void {
    const { delivery } = this;
    let { parent } = open;
    while (parent !== undefined && !parent.kept) parent = parent.parent;
    open.kept = true;
    open.span.id = ++this.lastId;
    open.span.parent = parent?.span.id ?? 0;
    open.batch = delivery.batch;
    delivery.add(open.span);
    for (let at = 0; at < delivery.live.length; at++) delivery.live[at]!.open(open.span, parent?.span);
  }

  close(open: Open, status: SpanStatus, error?: unknown, end?: number): void {
    if (!open.isOpen) return;
    if (open.finishers !== undefined) for (const finish of open.finishers) finish();
    const { span, earlier, later } = open;
    const { delivery } = this;
    if (earlier !== undefined) earlier.later = later;
    if (later === undefined) this.newest = earlier;
    else later.earlier = earlier;
    open.earlier = open.later = open.finishers = undefined;
    span.end = Math.max(end ?? this.now(), span.start);
    span.status = status;
    if (error !== undefined) span.error = errorOf(error);
    if (!open.kept && !this.summarise(open)) return;
    if (open.batch !== delivery.batch) delivery.add(span);
    for (let at = 0; at < delivery.live.length; at++) delivery.live[at]!.close(span);
    if (open.parent === undefined) delivery.runEnded();
  }

  /** Ends a span whose work was stopped: by a failure inside it, or else from outside. */
  stop(open: Open, status: SpanStatus = "cancelled"): void {
    this.close(open, open.failure === undefined ? status : "error", open.failure);
  }

  /** Says whether the span is kept after all. */
  private summarise(open: Open): boolean {
    const { kind, name, start, end = start, status } = open.span;
    if (kind !== "node" || status === "skipped") return false;
    this.summaries ??= new Map();
    let summary = this.summaries.get(name);
    if (summary === undefined) {
      summary = { start, end, calls: 0, errors: 0, total_us: 0, max_us: 0 };
      this.summaries.set(name, summary);
    }
    if (status === "paused" || (status === "error" && ++summary.errors <= FAILURES_KEPT)) {
      this.announce(open);
      return true;
    }
    summary.end = end;
    summary.calls++;
    summary.total_us += end - start;
    summary.max_us = Math.max(summary.max_us, end - start);
    return false;
  }

  /** Ends everything but the run's own span, innermost first. */
  stopAll(run: Open, status: SpanStatus): void {
    // A resumed run does not go on with a model's call, but makes it again.
    while (this.newest !== run) this.stop(this.newest!, this.newest!.span.kind === "model" ? "cancelled" : status);
    if (this.summaries === undefined) return;
    for (const [name, { start, end, errors, ...counts }] of this.summaries) {
      if (counts.calls === 0) continue;
      const attributes = { ...counts, errors: Math.max(0, errors - FAILURES_KEPT) };
      this.close(this.open("summary", name, run.site, run, true, undefined, start, attributes), "ok", undefined, end);
    }
  }
}
