/**
 * Limits how many jobs hold arena memory at once: enough to keep the workers fed and to fill batches, and no more.
 * A job that finds the arena full of other jobs' data runs again by itself, so timing cannot make it fail.
 */
import { NodeFailure } from "../support/errors.js";
import { Queue } from "../support/queue.js";
import type { Job } from "./job.js";
import { TINY_COST } from "./placement.js";
import { BATCH_COST } from "./pool.js";

/** `alone` says that no other job is running, and that this one did not fit before. */
export type StartJob = (job: Job, alone: boolean) => Promise<unknown>;

interface Ticket {
  readonly job: Job;
  readonly resolve: (result: unknown) => void;
  readonly reject: (error: unknown) => void;
  alone: boolean;
}

export class Admission {
  private readonly waiting = new Queue<Ticket>();
  private readonly threads: number;
  private readonly start: StartJob;
  private running = 0;
  private runningCost = 0;
  exclusive = false;

  constructor(threads: number, start: StartJob) {
    this.threads = threads;
    this.start = start;
  }

  /** An `urgent` job goes first, since finishing it frees arrays that an earlier kernel left in the arena. */
  submit(job: Job, urgent: boolean): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const ticket = { job, resolve, reject, alone: false };
      if (urgent) this.waiting.unshift(ticket);
      else this.waiting.push(ticket);
      this.admit();
    });
  }

  private hasRoom({ alone }: Ticket): boolean {
    if (this.running === 0) return true;
    if (alone || this.exclusive) return false;
    return this.running < 2 * this.threads || this.runningCost < 2 * this.threads * BATCH_COST;
  }

  private admit(): void {
    while (this.waiting.size > 0 && this.hasRoom(this.waiting.peek()!)) {
      const ticket = this.waiting.shift()!;
      if (ticket.job.cancelled) ticket.resolve(undefined);
      else void this.run(ticket);
    }
  }

  private async run(ticket: Ticket): Promise<void> {
    const weight = Math.ceil(Math.min(Math.max(ticket.job.cost, TINY_COST), 2 * BATCH_COST));
    this.running++;
    this.runningCost += weight;
    this.exclusive = ticket.alone;
    try {
      ticket.resolve(await this.start(ticket.job, ticket.alone));
    } catch (error) {
      if (isExhaustion(error) && !ticket.alone) this.waiting.unshift({ ...ticket, alone: true });
      else ticket.reject(error);
    }
    this.running--;
    this.runningCost -= weight;
    this.exclusive = false;
    this.admit();
  }
}

export function isExhaustion(error: unknown): boolean {
  return error instanceof NodeFailure && error.code === "ARENA_EXHAUSTED";
}
