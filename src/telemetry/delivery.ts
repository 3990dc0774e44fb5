/** Hands spans to backends in batches, off the runs' path. A backend that falls behind loses spans. */
import { isWorkerd } from "../support/event-loop.js";
import { LIVE, type LiveBackend, type Span, type TraceBackend } from "./span.js";
import { bytesOf } from "./weight.js";

/** Few enough to be written before the garbage collector has had to keep them. */
const BATCH = 256;
const DELAY_MS = 100;

/** What has gone wrong between a tracer and its backends so far. */
export interface TracerHealth {
  /** Spans that a backend was too far behind to be given. */
  readonly dropped: number;
  /** How often a backend has thrown. */
  readonly failures: number;
  readonly lastError: unknown;
}

interface Lane {
  readonly backend: TraceBackend;
  /** What it has been given and has not finished with. */
  backlogBytes: number;
  readonly writes: Set<Promise<void>>;
}

export class Delivery {
  readonly health = { dropped: 0, failures: 0, lastError: undefined as unknown };
  /** Only the first one's span can be the current one. */
  readonly live: readonly LiveBackend[];
  /** Counts the batches, so that a span can tell whether it is still waiting in one. */
  batch = 0;
  private readonly lanes: readonly Lane[];
  private readonly onError: (error: unknown) => unknown;
  private readonly maxBacklogBytes: number;
  private pending: Span[] = [];
  private timer: ReturnType<typeof setTimeout> | undefined;

  constructor(
    backends: readonly TraceBackend[],
    maxBacklogBytes: number,
    onError: ((error: unknown) => unknown) | undefined,
  ) {
    this.lanes = backends.map((backend) => ({ backend, backlogBytes: 0, writes: new Set() }));
    this.live = backends
      .flatMap((backend) => (backend as { [LIVE]?: LiveBackend })[LIVE] ?? [])
      .sort((a, b) => Number(a.isPrivate) - Number(b.isPrivate));
    for (const backend of this.live) backend.reportTo(this);
    this.maxBacklogBytes = maxBacklogBytes;
    this.onError =
      onError ?? ((error) => this.health.failures === 1 && console.warn("millrace: A trace backend failed.", error));
  }

  add(span: Span): void {
    const count = this.pending.push(span);
    if (count === BATCH) queueMicrotask(this.send);
    // The timer holds the process for a moment, so that one which never closes its engine loses nothing.
    else if (count === 1) this.timer ??= setTimeout(this.send, DELAY_MS);
  }

  /** On workerd the timer belongs to the request that set it, and never fires if that ends first. */
  runEnded(): void {
    if (isWorkerd) this.send();
  }

  readonly fail = (error: unknown): void => {
    this.health.failures++;
    this.health.lastError = error;
    new Promise((resolve) => resolve(this.onError(error))).catch(() => {});
  };

  readonly drop = (count = 1): void => {
    this.health.dropped += count;
  };

  private readonly send = (): void => {
    const spans = this.pending;
    clearTimeout(this.timer);
    this.timer = undefined;
    if (spans.length === 0) return;
    this.pending = [];
    this.batch++;
    let bytes = 0;
    for (const span of spans) bytes += bytesOf(span);
    for (const lane of this.lanes) {
      if (lane.backend.write === undefined) continue;
      if (lane.backlogBytes >= this.maxBacklogBytes) this.drop(spans.length);
      else this.write(lane, spans, bytes);
    }
  };

  /** Only a backend that gives a promise can be behind. */
  private write(lane: Lane, spans: readonly Span[], bytes: number): void {
    try {
      const written = lane.backend.write!(spans) as Partial<PromiseLike<unknown>> | null | undefined;
      if (typeof written?.then === "function") this.track(lane, bytes, Promise.resolve(written));
    } catch (error) {
      this.fail(error);
    }
  }

  /** It is not given the spans, which its callbacks would then keep alive until they were written. */
  private track(lane: Lane, bytes: number, written: Promise<unknown>): void {
    lane.backlogBytes += bytes;
    const writing: Promise<void> = written.catch(this.fail).then(() => {
      lane.backlogBytes -= bytes;
      lane.writes.delete(writing);
    });
    lane.writes.add(writing);
  }

  async flush(): Promise<void> {
    this.send();
    const drain = async ({ backend, writes }: Lane): Promise<void> => {
      await Promise.all(writes);
      await backend.flush?.();
    };
    await Promise.all(this.lanes.map((lane) => drain(lane).catch(this.fail)));
  }

  async close(): Promise<void> {
    await this.flush();
    const close = async ({ backend }: Lane): Promise<unknown> => backend.close?.();
    await Promise.all(this.lanes.map((lane) => close(lane).catch(this.fail)));
  }
}
