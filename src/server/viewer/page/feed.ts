/** Keeps one run up to date, by fetching only the spans that are new or have ended. */
import type { GraphDescription } from "../../../formats/index.js";
import { obtain } from "../../../support/maps.js";
import type { SpanRecord } from "../../../telemetry/index.js";
import { type Analysis, analyse } from "../analysis/index.js";
import type { RunDetail, RunEntry, SpanPage } from "../protocol.js";
import { ask } from "./api.js";

export interface Snapshot {
  readonly detail: RunDetail;
  readonly analysis: Analysis;
  readonly status: string;
}

interface Loaded {
  readonly id: string;
  readonly time: number;
  readonly spans: SpanRecord[];
  /** Where each running span is in `spans`, by id. */
  readonly open: Map<number, number>;
}

/** A store does not say when a running run has saved more, so it is asked this often. */
const STORE_MS = 1500;

/** Unlike a timer, a message is not held back in a tab that is hidden. */
export function breathe(): Promise<unknown> {
  const { port1, port2 } = new MessageChannel();
  return new Promise((resolve) => {
    port1.onmessage = resolve;
    port2.postMessage(0);
  }).finally(() => port1.close());
}

export class Feed {
  readonly id: string;
  private readonly loaded = new Map<string, Loaded>();
  private detail: RunDetail | undefined;
  private graph: GraphDescription | undefined;
  private version = "";
  private askedAt = 0;
  private now = 0;

  constructor(id: string) {
    this.id = id;
  }

  private async load(trace: Loaded, onProgress: (spans: number) => void): Promise<void> {
    const { spans, open } = trace;
    for (let hasMore = true; hasMore; ) {
      const after = spans.at(-1)?.id ?? 0;
      const page: SpanPage = await ask("spans", { id: this.id }, { trace: trace.id, after, open: [...open.keys()] });
      for (const span of page.spans) {
        const at = open.get(span.id) ?? spans.length;
        spans[at] = span;
        if (span.status === "running") open.set(span.id, at);
        else open.delete(span.id);
      }
      this.now = page.now;
      hasMore = page.hasMore;
      if (hasMore) onProgress(spans.length);
    }
  }

  /** Gives nothing if nothing has changed. `entry` is the run's in the list, if it is there. */
  async refresh(entry: RunEntry | undefined, onProgress: (spans: number) => void): Promise<Snapshot | undefined> {
    const version = JSON.stringify(entry ?? null);
    const mayBeStale = entry === undefined || this.detail?.stored?.status === "running";
    const isNew = version !== this.version || (mayBeStale && Date.now() - this.askedAt > STORE_MS);
    if (isNew || this.detail === undefined) {
      this.detail = await ask<RunDetail>("run", { id: this.id });
      this.askedAt = Date.now();
      // The same object for the same graph, so that it is not laid out again.
      if (JSON.stringify(this.graph) !== JSON.stringify(this.detail.graph)) this.graph = this.detail.graph;
    }
    const detail = { ...this.detail, graph: this.graph! };
    const traces = detail.traces.map(({ id, time }) =>
      obtain(this.loaded, id, (): Loaded => ({ id, time, spans: [], open: new Map() })),
    );
    // A run's last spans may reach a file after its own span has ended, so any change is a reason to ask.
    const due = traces.filter((trace) => isNew || (trace === traces.at(-1) && trace.open.size > 0));
    if (!isNew && due.length === 0) return undefined;
    for (const trace of due) await this.load(trace, onProgress);
    this.version = version;
    const analysis = await analyse(detail.graph, traces, this.now, breathe);
    return { detail, analysis, status: detail.stored?.status ?? analysis.roots.at(-1)?.span.status ?? "running" };
  }
}
