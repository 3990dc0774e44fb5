/** Lets work start in the order that it asked, within a limit on how much runs at once and a limit on its rate. */
import { isWorkerd } from "../support/event-loop.js";
import { Queue } from "../support/queue.js";

/** The limits that all the calls in a group share. */
export interface GroupOptions {
  /** The most calls at once. */
  readonly concurrency?: number;
  /** The most calls that may start in any stretch of `perMs` milliseconds. */
  readonly rate?: { readonly calls: number; readonly perMs: number };
}

interface Ticket {
  /** Undefined once it has been called or withdrawn. */
  start: (() => void) | undefined;
  poll?: ReturnType<typeof setInterval>;
}

const POLL_MS = 5;

export class Limiter {
  running = 0;
  waiting = 0;
  private readonly tickets = new Queue<Ticket>();
  /** When the latest calls started. */
  private readonly starts = new Queue<number>();
  private readonly options: GroupOptions;
  private timer: ReturnType<typeof setTimeout> | undefined;
  private serving = false;

  constructor(options: GroupOptions) {
    this.options = options;
  }

  get hasSlots(): boolean {
    return (this.options.concurrency ?? Infinity) < Infinity;
  }

  /** Calls `start` when it may, never before returning. Gives the function that frees the slot, or the place in line. */
  enter(start: () => void): () => void {
    const ticket: Ticket = { start };
    this.tickets.push(ticket);
    this.waiting++;
    // On workerd one request may not wake another, so each looks for itself.
    if (isWorkerd) ticket.poll = setInterval(() => this.serve(ticket), POLL_MS);
    this.serveSoon(ticket);
    let left = false;
    return () => {
      if (left) return;
      left = true;
      if (ticket.start === undefined) this.running--;
      else this.withdraw(ticket);
      this.serveSoon(ticket);
    };
  }

  private withdraw(ticket: Ticket): void {
    ticket.start = undefined;
    clearInterval(ticket.poll);
    this.waiting--;
  }

  private serveSoon(asker: Ticket): void {
    if (this.serving) return;
    this.serving = true;
    queueMicrotask(() => {
      this.serve(asker);
      this.serving = false;
    });
  }

  private serve(asker: Ticket): void {
    const { tickets, starts } = this;
    const { concurrency = Infinity, rate } = this.options;
    clearTimeout(this.timer);
    for (let ticket = tickets.peek(); ticket !== undefined; ticket = tickets.peek()) {
      const { start } = ticket;
      if (start === undefined) {
        tickets.shift();
        continue;
      }
      if (this.running >= concurrency || (isWorkerd && ticket !== asker)) return;
      if (rate !== undefined) {
        const wait = starts.size < rate.calls ? 0 : starts.peek()! + rate.perMs - performance.now();
        if (wait > 0 && !isWorkerd) this.timer = setTimeout(() => this.serve(asker), wait);
        if (wait > 0) return;
        if (starts.size === rate.calls) starts.shift();
        starts.push(performance.now());
      }
      this.withdraw(ticket);
      this.running++;
      start();
    }
  }
}
