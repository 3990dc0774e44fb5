/** Follows tickets from a client. Redis brings the news quickly, and the store is asked regularly in case it did not. */

import { batched } from "../journal/stores/batch.js";
import { MillraceError } from "../support/errors.js";
import { obtain } from "../support/maps.js";
import { type Broker, feedOf, News } from "./broker.js";
import { ignore } from "./connection.js";
import { type FeedEntry, FeedReader } from "./feed.js";
import { type Ending, failure, unpackEnding } from "./messages.js";
import type { Ticket, Tickets } from "./tickets.js";

const POLL_MS = 1000;

/** One caller's view of one ticket. */
export class Watch {
  readonly ticket: Ticket;
  readonly ended: Promise<Ending>;
  private readonly broker: Broker;
  private resolve!: (ending: Ending) => void;
  private isOver = false;
  private news = 0;
  private sleepers: (() => void)[] = [];

  constructor(broker: Broker, ticket: Ticket) {
    this.broker = broker;
    this.ticket = ticket;
    this.ended = new Promise((resolve) => {
      this.resolve = resolve;
    });
  }

  nudge(): void {
    this.news++;
    for (const wake of this.sleepers.splice(0)) wake();
  }

  end(ending: Ending): void {
    this.isOver = true;
    this.resolve(ending);
    this.nudge();
  }

  /** From the first that Redis still has, until the run ends or `stop` aborts. */
  async *entries(stop: AbortSignal): AsyncGenerator<FeedEntry> {
    const reader = new FeedReader(this.broker.redis, this.ticket);
    stop.addEventListener("abort", () => this.nudge());
    while (!stop.aborted) {
      const { isOver, news } = this;
      const entries = await reader.read();
      yield* entries;
      if (entries.length > 0) continue;
      if (isOver) return;
      if (news === this.news) await new Promise<void>((wake) => this.sleepers.push(wake));
    }
  }
}

export class Watcher {
  private readonly broker: Broker;
  private readonly tickets: Tickets;
  /** By channel. */
  private readonly watches = new Map<string, Set<Watch>>();
  /** Those whose tickets are in the store. */
  private readonly polled = new Set<Watch>();
  private readonly timer = setInterval(() => this.poll(), POLL_MS).unref();
  private isPolling = false;

  constructor(broker: Broker, tickets: Tickets) {
    this.broker = broker;
    this.tickets = tickets;
    broker.listener.on("messageBuffer", (channel: Buffer, message: Buffer) => {
      for (const watch of this.watches.get(String(channel)) ?? []) {
        if (message[0] === News.Events) watch.nudge();
        else if (message.length > 1) this.end(watch, unpackEnding(message.subarray(1)));
        else void this.check(watch);
      }
    });
  }

  /** Nothing waits for these, so an outage holds up no caller. */
  private readonly subscribe = batched<string, void>(async (channels) => {
    const wanted = channels.filter((channel) => this.watches.has(channel));
    if (wanted.length > 0) this.broker.listener.subscribe(...wanted).catch(ignore);
    return [];
  });

  private readonly unsubscribe = batched<string, void>(async (channels) => {
    const unwanted = channels.filter((channel) => !this.watches.has(channel));
    if (unwanted.length > 0) this.broker.listener.unsubscribe(...unwanted).catch(ignore);
    return [];
  });

  watch(ticket: Ticket): Watch {
    const watch = new Watch(this.broker, ticket);
    obtain(this.watches, feedOf(ticket), () => new Set()).add(watch);
    void this.subscribe(feedOf(ticket));
    return watch;
  }

  stored(watch: Watch): void {
    if (this.watches.get(feedOf(watch.ticket))?.has(watch)) this.polled.add(watch);
  }

  end(watch: Watch, ending: Ending): void {
    const channel = feedOf(watch.ticket);
    const others = this.watches.get(channel);
    if (!others?.delete(watch)) return;
    this.polled.delete(watch);
    watch.end(ending);
    if (others.size > 0) return;
    this.watches.delete(channel);
    void this.unsubscribe(channel);
  }

  /** Never rejects: a store that is away is asked again. */
  async check(watch: Watch): Promise<void> {
    try {
      const found = await this.tickets.look(watch.ticket);
      if (found?.outcome) this.end(watch, unpackEnding(found.outcome));
      else if (found !== undefined) watch.nudge();
      else
        this.end(watch, failure(new MillraceError("RUN_NOT_FOUND", `The run "${watch.ticket.id}" has been pruned.`)));
    } catch {
      watch.nudge();
    }
  }

  private async poll(): Promise<void> {
    if (this.isPolling) return;
    this.isPolling = true;
    await Promise.all(Array.from(this.polled, (watch) => this.check(watch)));
    this.isPolling = false;
  }

  close(endingOf: (ticket: Ticket) => Ending): void {
    clearInterval(this.timer);
    for (const watches of this.watches.values()) for (const watch of watches) this.end(watch, endingOf(watch.ticket));
  }
}
