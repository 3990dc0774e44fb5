/** All that is asked of Redis, apart from taking jobs: adding them, and the channels that tell of runs. */
import type { Queue } from "bullmq";
import type { Redis } from "ioredis";
import { batched } from "../journal/stores/batch.js";
import { connectRedis, ignore, loadBullMQ, PREFIX, redisFailure } from "./connection.js";
import type { Delivery, Ticket } from "./tickets.js";

/** Each message is the job of a ticket that has been cancelled. */
export const CANCEL_CHANNEL = `${PREFIX}/cancel`;

/** The first byte of a message on a run's channel. After `ENDED` comes the outcome, if it is small. */
export const News = { Events: 0, Ended: 1 } as const;

/** A job is forgotten as soon as it is over: its ticket says how it went. */
export const JOB_OPTIONS = { removeOnComplete: true, removeOnFail: true } as const;

const LARGEST_OUTCOME_SENT = 4096;
const BULLMQ_EVENTS_KEPT = 1000;

/** The name of a run's channel, and the key of its events. */
export function feedOf({ job }: Pick<Ticket, "job">): string {
  return `${PREFIX}/run:${job}`;
}

export class Broker {
  /** Its commands fail at once while Redis is away. */
  readonly redis: Redis;
  /** It subscribes again by itself after an outage. */
  readonly listener: Redis;
  readonly jobs: Queue;

  private constructor(redis: Redis, listener: Redis, jobs: Queue) {
    this.redis = redis;
    this.listener = listener;
    this.jobs = jobs;
  }

  static async connect(url: string, name: string): Promise<Broker> {
    const { Queue } = await loadBullMQ();
    const redis = await connectRedis(url, "prompt");
    let listener: Redis | undefined;
    try {
      listener = await connectRedis(url, "patient");
      const streams = { events: { maxLen: BULLMQ_EVENTS_KEPT } };
      const jobs = new Queue(name, { connection: redis, prefix: PREFIX, streams }).on("error", ignore);
      await jobs.waitUntilReady();
      return new Broker(redis, listener, jobs);
    } catch (error) {
      redis.disconnect();
      listener?.disconnect();
      throw redisFailure(url, error);
    }
  }

  /** A job that is there already stays as it is. */
  readonly deliver = batched<Delivery, void>(async (deliveries) => {
    await this.jobs.addBulk(
      deliveries.map(({ id, turn, job, log, priority, delayMs }) => ({
        name: "run",
        data: { id, turn, job, log } satisfies Ticket,
        opts: { ...JOB_OPTIONS, jobId: job, ...(priority > 0 && { priority }), ...(delayMs > 0 && { delay: delayMs }) },
      })),
    );
    return [];
  });

  private readonly publish = batched<readonly [channel: string, message: Buffer], void>(async (messages) => {
    await this.redis.pipeline(messages.map((message) => ["publish", ...message])).exec();
    return [];
  });

  /** Never rejects: a waiter that is not told finds out from the store. */
  announce(ticket: Ticket, outcome: Uint8Array): Promise<void> {
    const parts = [Uint8Array.of(News.Ended), ...(outcome.length <= LARGEST_OUTCOME_SENT ? [outcome] : [])];
    return this.publish([feedOf(ticket), Buffer.concat(parts)]).catch(ignore);
  }

  async close(): Promise<void> {
    await this.jobs.close().catch(ignore);
    this.redis.disconnect();
    this.listener.disconnect();
  }
}
