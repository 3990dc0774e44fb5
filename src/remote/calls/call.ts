/**
 * The caller's side of one attempt at a remote node. It lasts through as many jobs and deliveries as it takes:
 * the broker delivers a job again when its worker has died, and the caller adds a new one when the broker has lost it.
 */
import { randomUUID } from "node:crypto";
import type { ChildSpan, OpContext } from "../../graph/types.js";
import { encode } from "../../journal/encode.js";
import { flattenThrown, reviveThrown } from "../../journal/thrown.js";
import type { RunEvent } from "../../runtime/events.js";
import { MillraceError, NodeFailure } from "../../support/errors.js";
import { Queue } from "../../support/queue.js";
import { type Correspondent, Exchange } from "./exchange.js";
import { digestOf } from "./fingerprint.js";
import type { Wrapped } from "./parcels.js";
import type { CallJob, Letter, Order, Report, Settled } from "./protocol.js";
import type { Station } from "./station.js";

/** `raised` is the run's error as the worker made it, and `thrown` is for the scheduler to make one of. */
export type CallEnd =
  | { readonly result: unknown; readonly skipped: boolean }
  | { readonly raised: MillraceError }
  | { readonly thrown: unknown };

export interface CallRequest {
  readonly queue: string;
  readonly job: Omit<CallJob, "replyTo" | "deliveries" | "given">;
  readonly given: Wrapped;
  /** Whether a call on a worker is waiting for it. */
  readonly isNested: boolean;
  readonly context: OpContext;
  publish(event: RunEvent): void;
}

/** The items that one delivery has given, as a count and a digest. */
interface Tally {
  readonly count: number;
  readonly digest: string;
}

const NO_ITEMS: Tally = { count: 0, digest: "" };

export class Call implements Correspondent<Report> {
  readonly queue: string;
  /** The id of its job, once the broker has that. */
  added: string | undefined;
  /** For how many beats nothing has shown that a worker could take it. */
  hopelessBeats = 0;
  private readonly station: Station;
  private readonly request: CallRequest;
  private readonly began = performance.now();
  private job = "";
  private exchange: Exchange<Order, Report> | undefined;
  private deliveries = 0;
  private worker: string | undefined;
  private end: CallEnd | undefined;
  private wake: (() => void) | undefined;
  private readonly items = new Queue<unknown>();
  private given = NO_ITEMS;
  private heard = NO_ITEMS;
  private allowed = 0;
  /** The delivery's own span is number -1. */
  private readonly spans = new Map<number, ChildSpan | undefined>();
  private readonly effects = new Map<number, (settled: Settled) => void>();

  constructor(station: Station, request: CallRequest) {
    this.station = station;
    this.request = request;
    this.queue = request.queue;
    const { signal } = request.context;
    signal.addEventListener("abort", () => this.fail(signal.reason));
    this.send();
  }

  /** Gives the op's items, if it yields, and then how it ended. */
  async *outcome(): AsyncGenerator<unknown, CallEnd> {
    while (this.items.size > 0 || this.end === undefined) {
      if (this.items.size === 0) {
        await new Promise<void>((resolve) => {
          this.wake = resolve;
        });
        continue;
      }
      const item = this.items.shift();
      this.allowMore();
      yield item;
    }
    return this.end;
  }

  private allowMore(isAsked = false): void {
    const { window } = this.request.job;
    const upTo = this.heard.count - Math.min(this.items.size, this.heard.count) + window;
    if (!isAsked && upTo - this.allowed < window / 2) return;
    this.allowed = Math.max(this.allowed, upTo);
    this.exchange?.send({ type: "more", upTo: this.allowed });
  }

  private send(): void {
    const { station, request, queue } = this;
    const id = randomUUID();
    const deliveries = station.settings.maxDeliveries - this.deliveries;
    this.job = id;
    station.calls.set(id, this);
    const add = async (): Promise<void> => {
      const [link] = await Promise.all([station.connect(), request.given.stored]);
      if (this.job !== id) return;
      const data = { ...request.job, replyTo: station.id, deliveries, given: request.given.parcel };
      // A call inside one that has begun goes first, so that work is finished before more is started.
      await Promise.all([station.showPresence(), link.add(queue, id, data, request.isNested)]);
      if (this.job === id) this.added = id;
      else await link.remove(queue, id);
    };
    station.attend(add().catch((error) => this.job === id && this.fail(error)));
  }

  receive(letter: Letter): boolean {
    if (letter.kind === "gone") {
      if (this.exchange === undefined) this.broke();
      else this.exchange.afterReading(() => this.broke());
      return true;
    }
    if (letter.delivery !== this.exchange?.address.delivery) {
      if (letter.seq > 0) return false;
      this.dismiss();
      this.deliveries++;
      this.heard = NO_ITEMS;
      this.allowed = this.request.job.window;
      this.exchange = new Exchange(this.station, "order", letter, this);
    }
    this.exchange.receive(letter);
    return true;
  }

  read(report: Report): void {
    const { context, publish } = this.request;
    switch (report.type) {
      case "started": {
        this.worker = report.worker;
        const waited = Math.round(1000 * (performance.now() - this.began));
        const attributes = { queue: this.queue, worker: this.worker, delivery: this.deliveries, queued_us: waited };
        return void this.spans.set(-1, context.span?.(`remote ${this.queue}`, { attributes }));
      }
      case "ping":
        return this.allowMore(true);
      case "spent":
        return this.giveUp();
      case "item":
        return this.take(report.item);
      case "event":
        return publish({
          ...report.event,
          ...(report.error && { error: reviveThrown(report.error) as MillraceError }),
        });
      case "span":
        return void this.spans.set(report.id, context.span?.(report.name, { attributes: report.attributes }));
      case "spanEnd":
        this.spans
          .get(report.id)
          ?.end({ attributes: report.attributes, error: report.error && reviveThrown(report.error) });
        return void this.spans.delete(report.id);
      case "once":
        return this.once(report.id, report.key);
      case "effect":
        return this.effects.get(report.id)?.(report.settled);
      case "done":
        return this.heard.count < this.given.count ? this.mismatch() : this.finish(report, true);
      case "failed":
        return this.finish({ raised: reviveThrown(report.error) as MillraceError }, true);
    }
  }

  /** A later delivery gives the earlier items again, and they are checked and passed over. */
  private take(item: unknown): void {
    const { text, blobs } = encode(item);
    this.heard = { count: this.heard.count + 1, digest: digestOf({ text: this.heard.digest + text, blobs }) };
    if (this.heard.count > this.given.count) {
      this.given = this.heard;
      this.items.push(item);
      this.wake?.();
    } else if (this.heard.count === this.given.count && this.heard.digest !== this.given.digest) this.mismatch();
    else this.allowMore();
  }

  private mismatch(): void {
    const fix = "A remote generator must yield the same items again, or get what varies inside ctx.once.";
    const message = `Its worker was lost after ${this.given.count} items, and the next gave others. ${fix}`;
    this.fail(new NodeFailure("REPLAY_MISMATCH", message));
  }

  /** The effect is performed on the worker, and remembered here, where the retries and the journal are. */
  private once(id: number, key: string): void {
    const { exchange } = this;
    const perform = (): Promise<unknown> =>
      new Promise((resolve, reject) => {
        if (exchange !== this.exchange) return reject(new Error("The worker has gone."));
        this.effects.set(id, (settled) => {
          this.effects.delete(id);
          if ("value" in settled) resolve(settled.value);
          else reject(reviveThrown(settled.thrown));
        });
        exchange!.send({ type: "once", id });
      });
    const answer = (settled: Settled): unknown => exchange!.send({ type: "once", id, settled });
    this.request.context
      .once(key, perform)
      .then((value) => answer({ value }))
      .catch((error) => answer({ thrown: flattenThrown(error) }));
  }

  broke(error?: unknown): void {
    if (error !== undefined) return this.fail(error);
    if (this.exchange === undefined) this.deliveries++;
    if (this.deliveries >= this.station.settings.maxDeliveries) return this.giveUp();
    this.withdraw();
    this.send();
  }

  private giveUp(): void {
    const last = this.worker === undefined ? "" : ` The last worker was ${this.worker}.`;
    const times = `${this.station.settings.maxDeliveries} times, and each time its worker died or the broker lost it`;
    this.fail(new NodeFailure("WORKER_DIED", `It was sent to the queue "${this.queue}" ${times}.${last}`));
  }

  fail(thrown: unknown): void {
    // Without this, a store's or a broker's failure would be put down to the op.
    this.finish(
      { thrown: thrown instanceof MillraceError ? new NodeFailure(thrown.code, thrown.message) : thrown },
      false,
    );
  }

  private finish(end: CallEnd, hasWorkerEnded: boolean): void {
    if (this.end !== undefined) return;
    this.end = end;
    if (hasWorkerEnded) this.spans.get(-1)?.end({ error: "raised" in end ? end.raised : undefined });
    this.withdraw(hasWorkerEnded);
    this.request.given.release();
    this.wake?.();
  }

  /** Stops listening to the present delivery. */
  private dismiss(hasWorkerEnded = false): void {
    const { exchange, station } = this;
    if (exchange === undefined) return;
    this.exchange = undefined;
    exchange.close();
    if (!hasWorkerEnded) station.cancel(exchange.peer, exchange.address);
    const error = new Error("The worker has gone.");
    for (const settle of this.effects.values()) settle({ thrown: { value: error } });
    // The scheduler ends the spans of a call that is cancelled.
    if (!this.request.context.signal.aborted) for (const span of this.spans.values()) span?.end({ error });
    this.spans.clear();
  }

  private withdraw(hasWorkerEnded = false): void {
    const { station, added } = this;
    this.dismiss(hasWorkerEnded);
    station.calls.delete(this.job);
    this.job = "";
    this.added = undefined;
    if (added !== undefined && !hasWorkerEnded) station.remove(this.queue, added);
  }
}
