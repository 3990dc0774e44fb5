/** One engine's end of the queues: it sorts the letters that come, and keeps watch over the calls that are out. */

import { randomUUID } from "node:crypto";
import type { Plan, Step } from "../../plan/plan.js";
import type { Sender } from "../../runtime/remote.js";
import type { Host } from "../../runtime/run.js";
import { NodeFailure } from "../../support/errors.js";
import { within } from "../../support/event-loop.js";
import { repeat } from "../../support/repeat.js";
import type { CallLink } from "../broker.js";
import { type Database, openDatabase, queueName } from "../database.js";
import { ignore } from "../persist.js";
import type { Call } from "./call.js";
import type { Delivery } from "./delivery.js";
import type { Settings } from "./options.js";
import { Parcels } from "./parcels.js";
import { type Letter, presenceOf, serviceOf } from "./protocol.js";
import { Shelf } from "./shelf.js";
import { standIn } from "./stand-in.js";

const LONGEST_BEAT_MS = 1000;
const LONGEST_SWEEP_MS = 60_000;
const WARN_BEATS = 3;
const CLOSE_GRACE_MS = 5000;
/** A large value is kept for this many leases after it was last renewed. */
const LEASES_KEPT = 20;

export class Station implements Sender {
  readonly id = randomUUID();
  readonly host: Host;
  readonly settings: Settings;
  readonly parcels: Parcels;
  readonly beatMs: number;
  /** By job. */
  readonly calls = new Map<string, Call>();
  readonly deliveries = new Map<string, Delivery>();
  private readonly shelf: Shelf;
  private readonly database: Database;
  private readonly pending = new Set<Promise<unknown>>();
  /** The queues that had no worker when last looked at. */
  private readonly unserved = new Set<string>();
  /** What has been said and is still so. */
  private warnings = new Set<string>();
  private removals: Promise<unknown> = Promise.resolve();
  private connecting: Promise<CallLink> | undefined;
  private link: CallLink | undefined;
  private stops: (() => void)[] = [];

  constructor(host: Host, settings: Settings) {
    this.host = host;
    this.settings = settings;
    this.beatMs = Math.min(LONGEST_BEAT_MS, settings.leaseMs / 8);
    this.database = openDatabase(settings.store);
    this.shelf = new Shelf(this.database.archive, LEASES_KEPT * settings.leaseMs, settings.waitMs);
    this.parcels = new Parcels(this.shelf);
  }

  planOf(step: Step): Plan {
    if (queueName.accepts(step.options.remote)) return standIn(this, step);
    throw new NodeFailure("INVALID_ARGUMENT", `"remote" must be ${queueName.expected}.`);
  }

  /** Connects on first use, so that an engine that sends nothing costs nothing. */
  connect(): Promise<CallLink> {
    this.connecting ??= this.open().catch((error) => {
      this.connecting = undefined;
      throw error;
    });
    return this.connecting;
  }

  private async open(): Promise<CallLink> {
    const { broker, leaseMs } = this.settings;
    const link = await broker.openCalls({
      address: this.id,
      leaseMs,
      onLetter: (letter) => this.sort(letter as Letter),
    });
    this.link = link;
    this.stops = [
      repeat(this.beatMs, () => this.watch(link)),
      repeat(this.beatMs, async () => this.failHopeless(link)),
      repeat(this.beatMs, () => this.attend(this.parcels.tidy())),
      repeat(Math.min(2 * leaseMs, LONGEST_SWEEP_MS), () =>
        this.attend(this.parcels.renew().then(() => this.shelf.sweep())),
      ),
    ];
    return link;
  }

  /** Lets `work` go on in the background, and finish before the engine closes. What it leaves undone expires. */
  attend(work: Promise<unknown>): Promise<unknown> {
    const done: Promise<unknown> = work.catch(ignore).then(() => this.pending.delete(done));
    this.pending.add(done);
    return done;
  }

  showPresence(): Promise<void> {
    return this.link!.mark(presenceOf(this.id), this.settings.leaseMs);
  }

  async post(to: string, letter: Omit<Letter, "from">): Promise<void> {
    await this.link!.post(to, { ...letter, from: this.id });
  }

  remove(queue: string, job: string): void {
    const removal = this.attend(this.link!.remove(queue, job));
    this.removals = this.removals.then(() => removal);
  }

  /** It waits for the jobs that are given up along with this one, or the slot that it frees would start one of them. */
  cancel(worker: string, address: Pick<Letter, "job" | "delivery">): void {
    const removed = Promise.resolve().then(() => this.removals);
    this.attend(removed.then(() => this.post(worker, { kind: "cancel", ...address, seq: 0 })));
  }

  private sort(letter: Letter): void {
    const { kind, job, delivery, from } = letter;
    if (kind === "order" || kind === "cancel") {
      const reader = this.deliveries.get(delivery);
      if (reader !== undefined) return reader.receive(letter);
    } else if (this.calls.get(job)?.receive(letter)) return;
    // Nobody here wants that work any more.
    if (kind === "report") this.cancel(from, { job, delivery });
    this.attend(this.parcels.discard(letter.parcel));
  }

  private async watch(link: CallLink): Promise<void> {
    if (this.calls.size === 0) return this.unserved.clear();
    const calls = [...this.calls.values()];
    const checkJob = async ({ queue, added }: Call): Promise<void> => {
      if (added === undefined || (await link.has(queue, added))) return;
      await this.post(this.id, { kind: "gone", job: added, delivery: "", seq: 0 });
    };
    const checkQueue = async (queue: string): Promise<void> => {
      const isServed = await link.isMarked(serviceOf(queue));
      if (!isServed) return void this.unserved.add(queue);
      this.unserved.delete(queue);
      for (const call of calls) if (call.queue === queue) call.hopelessBeats = 0;
    };
    const queues = [...new Set(calls.map((call) => call.queue))];
    await Promise.all([this.showPresence(), ...calls.map(checkJob), ...queues.map(checkQueue)]);
  }

  /** Counts beats rather than time, so that a caller that was itself held up blames nobody for it. */
  private failHopeless(link: CallLink): void {
    const { waitMs, broker, onWarning } = this.settings;
    const warnings = new Set<string>();
    for (const call of [...this.calls.values()]) {
      const beats = call.hopelessBeats++;
      const isIdle = link.isUp && this.unserved.has(call.queue);
      const trouble = isIdle
        ? `No worker serves the queue "${call.queue}". Start one with: millrace worker MODULE --queue ${call.queue}`
        : `The queue (${broker.name}) does not answer.`;
      if (beats > WARN_BEATS && beats * this.beatMs >= waitMs) {
        call.fail(new NodeFailure(isIdle ? "NO_WORKER" : "STORE_FAILED", `It waited for ${waitMs} ms. ${trouble}`));
      } else if (beats >= WARN_BEATS) warnings.add(trouble);
    }
    const fresh = [...warnings].filter((warning) => !this.warnings.has(warning));
    this.warnings = warnings;
    for (const warning of fresh) onWarning(warning);
  }

  private async settled(): Promise<void> {
    while (this.pending.size > 0) await Promise.all(this.pending);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    const link = await this.connecting?.catch(ignore);
    for (const stop of this.stops) stop();
    this.shelf.close();
    this.attend(this.parcels.tidy(0));
    await within(link?.isUp ? CLOSE_GRACE_MS : this.beatMs, this.settled());
    if (link?.isUp) await within(CLOSE_GRACE_MS, link.mark(presenceOf(this.id), 0));
    await link?.close();
    await this.database.release();
  }
}
