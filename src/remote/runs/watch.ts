/** Follows tickets from a client. The broker brings the news quickly, and the store is asked regularly in case it did not. */

import { MillraceError } from "../../support/errors.js";
import { obtain } from "../../support/maps.js";
import type { RunLink } from "../broker.js";
import { channelOf, holdsOutcome } from "./channels.js";
import { type FeedEntry, FeedReader } from "./feed.js";
import { type Ending, failure, unpackEnding } from "./messages.js";
import type { Ticket, Tickets } from "./tickets.js";

const POLL_MS = 1000;

/** One caller's view of one ticket. */
export class Watch {
  readonly ticket: Ticket;
  readonly ended: Promise<Ending>;
  private readonly link: RunLink;
  private resolve!: (ending: Ending) => void;
  private isOver = false;
  private news = 0;
  private sleepers: (() => void)[] = [];

  constructor(link: RunLink, ticket: Ticket) {
    this.link = link;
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

  /** From the first that the broker still has, until the run ends or `stop` aborts. */
  async *entries(stop: AbortSignal): AsyncGenerator<FeedEntry> {
    const reader = new FeedReader(this.link, this.ticket);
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

interface Audience {
  readonly watches: Set<Watch>;
  readonly unsubscribe: () => void;
}

export class Watcher {
  private readonly link: RunLink;
  private readonly tickets: Tickets;
  /** By job. */
  private readonly audiences = new Map<string, Audience>();
  /** Those whose tickets are in the store. */
  private readonly polled = new Set<Watch>();
  private readonly timer = setInterval(() => this.poll(), POLL_MS).unref();
  private isPolling = false;

  constructor(link: RunLink, tickets: Tickets) {
    this.link = link;
    this.tickets = tickets;
  }

  private listen(ticket: Ticket): Audience {
    const watches = new Set<Watch>();
    const unsubscribe = this.link.subscribe(channelOf(ticket), (message) => {
      for (const watch of watches) {
        if (message.length === 0) watch.nudge();
        else if (holdsOutcome(message)) this.end(watch, unpackEnding(message));
        else void this.check(watch);
      }
    });
    return { watches, unsubscribe };
  }

  watch(ticket: Ticket): Watch {
    const watch = new Watch(this.link, ticket);
    obtain(this.audiences, ticket.job, () => this.listen(ticket)).watches.add(watch);
    return watch;
  }

  stored(watch: Watch): void {
    if (this.audiences.get(watch.ticket.job)?.watches.has(watch)) this.polled.add(watch);
  }

  end(watch: Watch, ending: Ending): void {
    const audience = this.audiences.get(watch.ticket.job);
    if (!audience?.watches.delete(watch)) return;
    this.polled.delete(watch);
    watch.end(ending);
    if (audience.watches.size > 0) return;
    this.audiences.delete(watch.ticket.job);
    audience.unsubscribe();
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
    for (const { watches } of this.audiences.values())
      for (const watch of watches) this.end(watch, endingOf(watch.ticket));
  }
}
