/**
 * Takes one queue's jobs for a worker. A call that is waiting for other calls, or for its reader, gives up its slot,
 * or workers full of such calls would wait for one another for ever. BullMQ's own loop does not notice a slot that
 * comes free in that way, so jobs are fetched by hand.
 */
import { randomUUID } from "node:crypto";
import type { Job, Worker } from "bullmq";
import { ignore } from "../connection.js";
import type { Catalog } from "./catalog.js";
import { Delivery } from "./delivery.js";
import { type Link, pause } from "./link.js";
import type { CallJob } from "./protocol.js";
import { repeat, type Station } from "./station.js";

export interface Service {
  readonly station: Station;
  readonly link: Link;
  readonly catalog: Catalog;
  /** Names this process in errors and traces. */
  readonly name: string;
  readonly concurrency: number;
}

interface Taken {
  readonly job: Job<CallJob>;
  readonly token: string;
  readonly delivery: Delivery;
  /** For how many beats it has been here. */
  age: number;
}

const RETRY_MS = 200;

export class Consumer {
  private readonly service: Service;
  private readonly queue: string;
  private readonly worker: Worker<CallJob>;
  private readonly taken = new Map<Taken, Promise<void>>();
  private readonly stopBeat: () => void;
  private wake: (() => void) | undefined;
  private isDraining = false;
  private isClosed = false;

  constructor(service: Service, queue: string) {
    this.service = service;
    this.queue = queue;
    this.worker = service.link.worker(queue);
    this.stopBeat = repeat(service.station.beatMs, () => this.beat());
  }

  async start(): Promise<void> {
    await this.worker.waitUntilReady();
    await Promise.all([this.worker.startStalledCheckTimer(), this.beat()]);
    void this.fetch();
  }

  /** While draining it still takes a call if all its own are waiting, since they may be waiting for that one. */
  private get hasRoom(): boolean {
    const busy = [...this.taken.keys()].filter(({ delivery }) => delivery.holdsSlot).length;
    return this.isDraining ? busy === 0 && this.taken.size > 0 : busy < this.service.concurrency;
  }

  private async fetch(): Promise<void> {
    while (!this.isClosed) {
      if (!this.hasRoom) {
        await new Promise<void>((resolve) => {
          this.wake = resolve;
        });
        continue;
      }
      const token = randomUUID();
      try {
        const job: Job<CallJob> | undefined = await this.worker.getNextJob(token);
        if (job === undefined) continue;
        if (this.isDraining && !this.hasRoom) await job.moveToWait(token);
        else this.take(job, token);
      } catch {
        if (!this.isClosed) await pause(RETRY_MS);
      }
    }
  }

  private take(job: Job<CallJob>, token: string): void {
    const { station, link, catalog, name } = this.service;
    const delivery = new Delivery(station, { job: job.id!, delivery: token }, job.data, () => this.wake?.());
    const taken = { job, token, delivery, age: 0 };
    const serve = async (): Promise<void> => {
      if (await link.isPresent(job.data.replyTo).catch(ignore))
        void delivery.start(catalog, name, job.stalledCounter + 1);
      else delivery.finish();
      await delivery.over;
      station.deliveries.delete(token);
      // The caller has had the outcome by letter, and takes a job that is gone without one as lost.
      station.attend(job.moveToCompleted(null, token, false));
      this.taken.delete(taken);
      this.wake?.();
    };
    station.deliveries.set(token, delivery);
    this.taken.set(taken, serve());
  }

  private async beat(): Promise<void> {
    const { link, station } = this.service;
    const keep = async (taken: Taken): Promise<void> => {
      const { job, token, delivery } = taken;
      if (taken.age++ === 0) return;
      const isWanted = await Promise.all([
        job.extendLock(token, station.settings.leaseMs),
        link.isPresent(job.data.replyTo),
      ]);
      // A ping shows up a letter that was lost, and brings a cancellation that was.
      if (isWanted.every(Boolean)) delivery.report({ type: "ping" });
      else delivery.finish();
    };
    await Promise.all([link.showService(this.queue), ...Array.from(this.taken.keys(), keep)]);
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
    await this.worker.close(true);
  }
}
