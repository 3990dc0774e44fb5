/** One process's use of Redis for remote calls: BullMQ's queues, a stream as its inbox, and keys that expire as flags. */
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type * as BullMQ from "bullmq";
import type { Redis } from "ioredis";
import type { CallLink, CallLinkOptions, TakenCall } from "../remote/index.js";
import { within } from "../support/event-loop.js";
import { obtain } from "../support/maps.js";
import {
  answered,
  connectRedis,
  FORGOTTEN_WHEN_OVER,
  hangUp,
  ignore,
  loadBullMQ,
  PREFIX,
  redisFailure,
} from "./connection.js";

/** Apart from the queues of runs, so that workers full of runs still take calls. */
const CALLS = `${PREFIX}:calls`;
/** How long letters wait for a process that may have died. */
const INBOX_MS = 600_000;
const BLOCK_MS = 5000;
const LETTERS_AT_ONCE = 256;
const RETRY_MS = 200;
const CLOSE_GRACE_MS = 2000;

// With a colon, these could be the keys of a queue of runs.
const inboxOf = (address: string): string => `${PREFIX}/inbox:${address}`;
const keyOf = (flag: string): string => `${PREFIX}/${flag}`;

export class RedisCalls implements CallLink {
  private readonly url: string;
  private readonly options: CallLinkOptions;
  private readonly bullmq: typeof BullMQ;
  private readonly redis: Redis;
  /** It blocks, so it is good for nothing else. */
  private readonly reader: Redis;
  private readonly queues = new Map<string, BullMQ.Queue>();
  private readonly workers: BullMQ.Worker[] = [];
  private isClosed = false;

  private constructor(url: string, options: CallLinkOptions, bullmq: typeof BullMQ, redis: Redis, reader: Redis) {
    this.url = url;
    this.options = options;
    this.bullmq = bullmq;
    this.redis = redis;
    this.reader = reader;
    void this.read();
  }

  static async open(url: string, options: CallLinkOptions): Promise<RedisCalls> {
    const bullmq = await loadBullMQ();
    const [redis, reader] = await connectRedis(url, "patient", "patient");
    return new RedisCalls(url, options, bullmq, redis!, reader!);
  }

  get isUp(): boolean {
    return this.redis.status === "ready";
  }

  /** A letter is deleted only once it has been read, so a dropped connection loses none. */
  private async read(): Promise<void> {
    const { reader, options } = this;
    const inbox = inboxOf(options.address);
    while (!this.isClosed) {
      try {
        const found = await reader.xread("COUNT", LETTERS_AT_ONCE, "BLOCK", BLOCK_MS, "STREAMS", inbox, "0");
        const entries = found?.[0]?.[1] ?? [];
        if (entries.length > 0) reader.xdel(inbox, ...entries.map(([id]) => id)).catch(ignore);
        for (const [, [, text]] of entries) options.onLetter(JSON.parse(text!));
      } catch {
        if (!this.isClosed) await sleep(RETRY_MS);
      }
    }
  }

  async post(address: string, letter: object): Promise<void> {
    const inbox = inboxOf(address);
    await Promise.all([
      this.redis.xadd(inbox, "*", "letter", JSON.stringify(letter)),
      this.redis.pexpire(inbox, INBOX_MS),
    ]);
  }

  private queue(name: string): BullMQ.Queue {
    const options = { connection: this.redis, prefix: CALLS, streams: { events: { maxLen: 100 } } };
    return obtain(this.queues, name, () => new this.bullmq.Queue(name, options).on("error", ignore));
  }

  async add(queue: string, jobId: string, data: object, isUrgent: boolean): Promise<void> {
    try {
      await this.queue(queue).add("call", data, { ...FORGOTTEN_WHEN_OVER, jobId, lifo: isUrgent });
    } catch (error) {
      throw redisFailure(this.url, error);
    }
  }

  async remove(queue: string, id: string): Promise<void> {
    await this.queue(queue).remove(id);
  }

  async has(queue: string, id: string): Promise<boolean> {
    return (await this.redis.exists(this.queue(queue).toKey(id))) > 0;
  }

  async mark(flag: string, keepMs: number): Promise<void> {
    await (keepMs > 0 ? this.redis.set(keyOf(flag), "", "PX", keepMs) : this.redis.del(keyOf(flag)));
  }

  async isMarked(flag: string): Promise<boolean> {
    return (await this.redis.exists(keyOf(flag))) > 0;
  }

  /** Jobs are fetched by hand, since BullMQ's own loop does not notice a slot that comes free before its job has ended. */
  async take(queue: string): Promise<() => Promise<TakenCall | undefined>> {
    const { leaseMs } = this.options;
    const worker = new this.bullmq.Worker(queue, null, {
      connection: this.redis,
      prefix: CALLS,
      lockDuration: leaseMs,
      stalledInterval: Math.ceil(leaseMs / 4),
      // The caller bounds deliveries, and says so, before BullMQ would.
      maxStalledCount: 1000,
      runRetryDelay: RETRY_MS,
      drainDelay: 1,
    }).on("error", ignore);
    this.workers.push(worker);
    await answered(this.url, this.redis, Promise.all([worker.waitUntilReady(), this.redis.ping()]));
    worker.startStalledCheckTimer().catch(ignore);
    return async () => {
      const token = randomUUID();
      const job: BullMQ.Job | undefined = await worker.getNextJob(token);
      if (job === undefined) return undefined;
      return {
        id: job.id!,
        data: job.data,
        count: job.stalledCounter + 1,
        extend: async () => Boolean(await job.extendLock(token, leaseMs)),
        putBack: async () => void (await job.moveToWait(token)),
        finish: async () => void (await job.moveToCompleted(null, token, false)),
      };
    };
  }

  async close(): Promise<void> {
    this.isClosed = true;
    const closings = [
      ...this.workers.map((one) => one.close(true)),
      ...Array.from(this.queues.values(), (one) => one.close()),
    ];
    const emptying = this.isUp && this.redis.del(inboxOf(this.options.address));
    await within(CLOSE_GRACE_MS, Promise.allSettled([...closings, emptying]));
    hangUp(this.redis);
    hangUp(this.reader);
  }
}
