/** One process's use of Redis for remote calls: BullMQ's queues, an inbox, and keys that last only while it does. */
import type * as BullMQ from "bullmq";
import type { Redis } from "ioredis";
import { obtain } from "../../support/maps.js";
import { connectRedis, ignore, loadBullMQ, PREFIX, redisFailure } from "../connection.js";
import type { CallJob, Letter } from "./protocol.js";

/** Apart from the queues of runs, so that workers full of runs still take calls. */
const CALLS = `${PREFIX}:calls`;
/** How long letters wait for a process that may have died. */
const INBOX_MS = 600_000;
const BLOCK_MS = 5000;
const LETTERS_AT_ONCE = 256;
const RETRY_MS = 200;

const inboxOf = (id: string): string => `${PREFIX}:inbox:${id}`;
const presenceOf = (id: string): string => `${PREFIX}:present:${id}`;
const serviceOf = (queue: string): string => `${PREFIX}:served:${queue}`;

export function pause(ms: number): Promise<void> {
  return new Promise((resolve) => void setTimeout(resolve, ms));
}

export interface LinkOptions {
  readonly url: string;
  readonly id: string;
  readonly leaseMs: number;
  onLetter(letter: Letter): void;
}

export class Link {
  private readonly options: LinkOptions;
  private readonly bull: typeof BullMQ;
  private readonly redis: Redis;
  /** It blocks, so it is good for nothing else. */
  private readonly reader: Redis;
  private readonly queues = new Map<string, BullMQ.Queue<CallJob>>();
  private isClosed = false;

  private constructor(options: LinkOptions, bull: typeof BullMQ, redis: Redis, reader: Redis) {
    this.options = options;
    this.bull = bull;
    this.redis = redis;
    this.reader = reader;
    void this.read();
  }

  static async open(options: LinkOptions): Promise<Link> {
    const bull = await loadBullMQ();
    const redis = await connectRedis(options.url, "patient");
    try {
      return new Link(options, bull, redis, await connectRedis(options.url, "patient"));
    } catch (error) {
      redis.disconnect();
      throw error;
    }
  }

  get isUp(): boolean {
    return this.redis.status === "ready";
  }

  /** A letter is deleted only once it has been read, so a dropped connection loses none. */
  private async read(): Promise<void> {
    const { reader, options } = this;
    const inbox = inboxOf(options.id);
    while (!this.isClosed) {
      try {
        const found = await reader.xread("COUNT", LETTERS_AT_ONCE, "BLOCK", BLOCK_MS, "STREAMS", inbox, "0");
        const entries = found?.[0]?.[1] ?? [];
        if (entries.length > 0) reader.xdel(inbox, ...entries.map(([id]) => id)).catch(ignore);
        for (const [, [, text]] of entries) options.onLetter(JSON.parse(text!));
      } catch {
        if (!this.isClosed) await pause(RETRY_MS);
      }
    }
  }

  async post(to: string, letter: Letter): Promise<void> {
    const inbox = inboxOf(to);
    await Promise.all([
      this.redis.xadd(inbox, "*", "letter", JSON.stringify(letter)),
      this.redis.pexpire(inbox, INBOX_MS),
    ]);
  }

  private queue(name: string): BullMQ.Queue<CallJob> {
    const make = (): BullMQ.Queue<CallJob> =>
      new this.bull.Queue<CallJob>(name, {
        connection: this.redis,
        prefix: CALLS,
        streams: { events: { maxLen: 100 } },
      }).on("error", ignore);
    return obtain(this.queues, name, make);
  }

  /** A job `isNested` in a call that has begun goes first, so that work is finished before more is started. */
  async add(queue: string, jobId: string, job: CallJob, isNested: boolean): Promise<void> {
    const options = { jobId, lifo: isNested, removeOnComplete: true, removeOnFail: true };
    try {
      await Promise.all([this.showPresence(), this.queue(queue).add(job.op, job, options)]);
    } catch (error) {
      throw redisFailure(this.options.url, error);
    }
  }

  /** Leaves a job that a worker has. */
  async remove(queue: string, jobId: string): Promise<void> {
    await this.queue(queue).remove(jobId);
  }

  async hasJob(queue: string, jobId: string): Promise<boolean> {
    return (await this.redis.exists(this.queue(queue).toKey(jobId))) > 0;
  }

  async showPresence(): Promise<void> {
    await this.redis.set(presenceOf(this.options.id), "", "PX", this.options.leaseMs);
  }

  async isPresent(id: string): Promise<boolean> {
    return (await this.redis.exists(presenceOf(id))) > 0;
  }

  async showService(queue: string): Promise<void> {
    await this.redis.set(serviceOf(queue), "", "PX", this.options.leaseMs);
  }

  async isServed(queue: string): Promise<boolean> {
    return (await this.redis.exists(serviceOf(queue))) > 0;
  }

  /** It fetches no job by itself. The caller bounds deliveries, and says so, before BullMQ would. */
  worker(queue: string): BullMQ.Worker<CallJob> {
    const { leaseMs } = this.options;
    return new this.bull.Worker<CallJob>(queue, null, {
      connection: this.redis,
      prefix: CALLS,
      lockDuration: leaseMs,
      stalledInterval: Math.ceil(leaseMs / 4),
      maxStalledCount: 1000,
      runRetryDelay: RETRY_MS,
      drainDelay: 1,
    }).on("error", ignore);
  }

  async leave(): Promise<void> {
    await this.redis.del(presenceOf(this.options.id), inboxOf(this.options.id));
  }

  close(): void {
    this.isClosed = true;
    for (const queue of this.queues.values()) queue.close().catch(ignore);
    this.redis.disconnect();
    this.reader.disconnect();
  }
}
