/**
 * Takes one queue's jobs for a worker. A call that is waiting for other calls, or for its reader, gives up its slot,
 * or workers full of such calls would wait for one another for ever.
 */
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { repeat } from "../../support/repeat.js";
import type { CallLink, TakenCall } from "../broker.js";
import { ignore } from "../persist.js";
import type { Catalog } from "./catalog.js";
import { Delivery } from "./delivery.js";
import { type CallJob, presenceOf, serviceOf } from "./protocol.js";
import type { Station } from "./station.js";

export interface Service {
  readonly station: Station;
  readonly link: CallLink;
  readonly catalog: Catalog;
  /** Names this process in errors and traces. */
  readonly name: string;
  readonly concurrency: number;
}

interface Taken {
  readonly job: TakenCall;
  readonly delivery: Delivery;
  /** For how many beats it has been here. */
  age: number;
}

const RETRY_MS = 200;

export class Consumer {
  private readonly service: Service;
  private readonly queue: string;
  private readonly taken = new Map<Taken, Promise<void>>();
  private readonly stopBeat: () => unknown;
  private wake: (() => void) | undefined;
  private isDraining = false;
  private isClosed = false;

  constructor(service: Service, queue: string) {
    this.service = service;
    this.queue = queue;
    this.stopBeat = repeat(service.station.beatMs, () => this.beat());
  }

  async start(): Promise<void> {
    void this.fetch(await this.service.link.take(this.queue));
  }

  /** While draining it still takes a call if all its own are waiting, since they may be waiting for that one. */
  private get hasRoom(): boolean {
    const busy = [...this.taken.keys()].filter(({ delivery }) => delivery.holdsSlot).length;
    return this.isDraining ? busy === 0 && this.taken.size > 0 : busy < this.service.concurrency;
  }

  private async fetch(next: () => Promise<TakenCall | undefined>): Promise<void> {
    while (!this.isClosed) {
      if (!this.hasRoom) {
        await new Promise<void>((resolve) => {
          this.wake = resolve;
        });
        continue;
      }
      try {
        const job = await next();
        if (job === undefined) continue;
        if (this.isDraining && !this.hasRoom) await job.putBack();
        else this.take(job);
      } catch {
        if (!this.isClosed) await sleep(RETRY_MS);
      }
    }
  }

  private take(job: TakenCall): void {
    const token = randomUUID();
    const { station, link, catalog, name } = this.service;
    const delivery = new Delivery(station, { job: job.id, delivery: token }, job.data as CallJob, () => this.wake?.());
    const taken = { job, delivery, age: 0 };
    const serve = async (): Promise<void> => {
      if (await link.isMarked(presenceOf(delivery.job.replyTo)).catch(ignore))
        void delivery.start(catalog, name, job.count);
      else delivery.finish();
      await delivery.over;
      station.deliveries.delete(token);
      // The caller has had the outcome by letter, and takes a job that is gone without one as lost.
      station.attend(job.finish());
      this.taken.delete(taken);
      this.wake?.();
    };
    station.deliveries.set(token, delivery);
    this.taken.set(taken, serve());
  }

  private async beat(): Promise<void> {
    const { link, station } = this.service;
    const keep = async (taken: Taken): Promise<void> => {
      const { job, delivery } = taken;
      if (taken.age++ === 0) return;
      const isWanted = await Promise.all([job.extend(), link.isMarked(presenceOf(delivery.job.replyTo))]);
      // A ping shows up a letter that was lost, and brings a cancellation that was.
      if (isWanted.every(Boolean)) delivery.report({ type: "ping" });
      else delivery.finish();
    };
    await Promise.all([
      link.mark(serviceOf(this.queue), station.settings.leaseMs),
      ...Array.from(this.taken.keys(), keep),
    ]);
  }

  /** Resolves once the calls that it has taken have ended. */
  async drain(): Promise<void> {
    this.isDraining = true;
    while (this.taken.size > 0 && !this.isClosed) await Promise.all(this.taken.values());
  }

  /** Stops what is still running. Its callers send it again. */
  async close(): Promise<void> {
    this.isDraining = true;
    this.isClosed = true;
    this.stopBeat();
    this.wake?.();
    for (const { delivery } of this.taken.keys()) delivery.finish();
    await Promise.all(this.taken.values());
  }
}
