/** One queue of runs on Redis: BullMQ's jobs and schedulers, and channels with a stream for their history. */
import type * as BullMQ from "bullmq";
import type { Redis } from "ioredis";
import type { RunJob, RunLink, RunTaker, Schedule } from "../remote/index.js";
import { batched } from "../support/batch.js";
import { MillraceError, messageOf } from "../support/errors.js";
import { answered, connectRedis, FORGOTTEN_WHEN_OVER, hangUp, ignore, loadBullMQ, PREFIX } from "./connection.js";
import { Intake, TICK } from "./intake.js";
import { keepRestored } from "./restore.js";

const BULLMQ_EVENTS_KEPT = 1000;
const HISTORY_KEPT = 4096;
const READ_AT_ONCE = 256;

const keyOf = (channel: string): string => `${PREFIX}/${channel}`;
const bufferOf = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

export class RedisRuns implements RunLink {
  /** Its commands fail at once while Redis is away. */
  readonly redis: Redis;
  readonly jobs: BullMQ.Queue;
  private readonly url: string;
  private readonly bullmq: typeof BullMQ;
  /** It subscribes again by itself after an outage. */
  private readonly subscriber: Redis;
  private readonly listeners = new Map<string, (message: Uint8Array) => void>();
  private readonly stops: (() => Promise<void>)[] = [];

  private constructor(url: string, name: string, bullmq: typeof BullMQ, redis: Redis, subscriber: Redis) {
    this.url = url;
    this.bullmq = bullmq;
    this.redis = redis;
    this.subscriber = subscriber;
    const streams = { events: { maxLen: BULLMQ_EVENTS_KEPT } };
    this.jobs = new bullmq.Queue(name, { connection: redis, prefix: PREFIX, streams }).on("error", ignore);
    subscriber.on("messageBuffer", (key: Buffer, message: Buffer) => this.listeners.get(String(key))?.(message));
  }

  static async open(url: string, name: string): Promise<RedisRuns> {
    const bullmq = await loadBullMQ();
    const [redis, subscriber] = await connectRedis(url, "prompt", "patient");
    const link = new RedisRuns(url, name, bullmq, redis!, subscriber!);
    await answered(url, link.redis, link.jobs.waitUntilReady()).catch(async (error) => {
      await link.close();
      throw error;
    });
    return link;
  }

  readonly add = batched<RunJob, void>(async (jobs) => {
    await this.jobs.addBulk(
      jobs.map(({ id, data, priority, delayMs }) => ({
        name: "run",
        data,
        opts: {
          ...FORGOTTEN_WHEN_OVER,
          jobId: id,
          ...(priority > 0 && { priority }),
          ...(delayMs > 0 && { delay: delayMs }),
        },
      })),
    );
    return [];
  });

  async remove(id: string): Promise<void> {
    await this.jobs.remove(id);
  }

  async take(taker: RunTaker): Promise<() => Promise<void>> {
    const [connection] = await connectRedis(this.url, "patient");
    const intake = new Intake(this.url, this.jobs.name, this.bullmq, connection!, taker);
    this.stops.push(() => intake.close());
    await intake.start();
    this.stops.push(keepRestored(this.url, this, taker));
    return () => intake.pause();
  }

  checkSchedule({ cron, timeZone = "UTC" }: Schedule): void {
    if (cron === undefined) return;
    try {
      new Intl.DateTimeFormat("en", { timeZone });
      const next = this.bullmq.defaultRepeatStrategy(Date.now(), { pattern: cron, tz: timeZone });
      if (!next) throw new Error("it never comes round");
    } catch (error) {
      throw new MillraceError("INVALID_ARGUMENT", `The schedule "${cron}" cannot be used: ${messageOf(error)}`);
    }
  }

  async schedule(schedule: Schedule): Promise<void> {
    const { name, cron, timeZone = "UTC", everyMs, priority } = schedule;
    const timing = JSON.stringify(schedule);
    if ((await this.jobs.getJobScheduler(name))?.template?.data?.timing === timing) return;
    const repeat = cron === undefined ? { every: everyMs } : { pattern: cron, tz: timeZone };
    const template = { name: TICK, data: { timing }, opts: { ...FORGOTTEN_WHEN_OVER, priority } };
    await this.jobs.upsertJobScheduler(name, repeat, template);
  }

  async unschedule(name: string): Promise<void> {
    await this.jobs.removeJobScheduler(name);
  }

  async publish(channel: string, message: Uint8Array): Promise<void> {
    await this.redis.publish(keyOf(channel), bufferOf(message));
  }

  /** Tells Redis whether each key has a listener now. Nothing waits for that, so an outage holds up no caller. */
  private readonly update = batched<string, void>(async (keys) => {
    const wanted = keys.filter((key) => this.listeners.has(key));
    const unwanted = keys.filter((key) => !this.listeners.has(key));
    if (wanted.length > 0) this.subscriber.subscribe(...wanted).catch(ignore);
    if (unwanted.length > 0) this.subscriber.unsubscribe(...unwanted).catch(ignore);
    return [];
  });

  subscribe(channel: string, listener: (message: Uint8Array) => void): () => void {
    const key = keyOf(channel);
    this.listeners.set(key, listener);
    void this.update(key);
    return () => {
      this.listeners.delete(key);
      void this.update(key);
    };
  }

  async append(channel: string, entries: readonly Uint8Array[], keepMs: number): Promise<void> {
    const key = keyOf(channel);
    // A transaction, so that the key never exists without its expiry.
    const batch = this.redis.multi();
    for (const entry of entries) batch.xadd(key, "MAXLEN", "~", HISTORY_KEPT, "*", "entry", bufferOf(entry));
    await batch.pexpire(key, keepMs).publish(key, "").exec();
  }

  async read(channel: string, after?: string): Promise<[position: string, entry: Uint8Array][]> {
    const from = after === undefined ? "-" : `(${after}`;
    const found = await this.redis.xrangeBuffer(keyOf(channel), from, "+", "COUNT", READ_AT_ONCE);
    return found.map(([position, [, entry]]) => [String(position), entry!]);
  }

  async close(): Promise<void> {
    await Promise.all(this.stops.map((stop) => stop()));
    this.jobs.close().catch(ignore);
    hangUp(this.redis);
    hangUp(this.subscriber);
  }
}
