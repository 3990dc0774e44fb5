/** Takes a queue's jobs from BullMQ for a worker, and does with each what the worker's verdict says. */
import { setTimeout as sleep } from "node:timers/promises";
import type * as BullMQ from "bullmq";
import type { Redis } from "ioredis";
import type { RunTaker, Verdict } from "../remote/index.js";
import { within } from "../support/event-loop.js";
import { answered, hangUp, ignore, PREFIX, redisFailure } from "./connection.js";

/** The name of the jobs that a scheduler makes. */
export const TICK = "schedule";

const PUT_OFF_MS = 500;
const HEAD_START_MS = 50;
const STALLED_CHECK_MS = 5000;
const CLOSE_GRACE_MS = 5000;
/** What BullMQ says of a job that Redis has lost or given to another worker. The store settles those. */
const LOST_JOB = /^(Missing (key|lock)|Lock mismatch|could not renew lock)|is not in the active state/;

type Job = BullMQ.Job<{ refusedAt?: number }>;

export class Intake {
  private readonly url: string;
  private readonly bullmq: typeof BullMQ;
  private readonly connection: Redis;
  private readonly taker: RunTaker;
  private readonly worker: BullMQ.Worker;
  private undecided = 0;
  private hasStarted = false;

  constructor(url: string, queue: string, bullmq: typeof BullMQ, connection: Redis, taker: RunTaker) {
    const { concurrency, leaseMs } = taker;
    this.url = url;
    this.bullmq = bullmq;
    this.connection = connection;
    this.taker = taker;
    this.worker = new bullmq.Worker(queue, (job, token) => this.process(job, token), {
      connection,
      prefix: PREFIX,
      autorun: false,
      concurrency,
      lockDuration: leaseMs,
      lockRenewTime: Math.ceil(leaseMs / 3),
      stalledInterval: Math.min(Math.ceil(leaseMs / 2), STALLED_CHECK_MS),
      // Deaths are counted in the store, where Redis cannot lose them.
      maxStalledCount: 2 ** 31 - 1,
      runRetryDelay: PUT_OFF_MS,
    });
    this.worker.on("error", this.report);
  }

  private readonly report = (error: Error): void => {
    if (this.hasStarted && !LOST_JOB.test(error.message)) this.taker.onError(redisFailure(this.url, error));
  };

  async start(): Promise<void> {
    await answered(this.url, this.connection, this.worker.waitUntilReady());
    this.hasStarted = true;
    this.worker.run().catch(this.report);
  }

  private decide(job: Job, data: object, refusedAt: number): Promise<Verdict> {
    if (job.name !== TICK) return this.taker.advance(data, Date.now() - refusedAt);
    // A scheduler's job has the id "repeat:NAME:TIME".
    return this.taker.tick(job.repeatJobKey!, new Date(Number(job.id!.split(":").at(-1))));
  }

  private async process(job: Job, token: string | undefined): Promise<void> {
    const { refusedAt = Date.now(), ...data } = job.data;
    // Unless it is refused here too, its wait is over, and a later refusal begins another.
    if ("refusedAt" in job.data) job.updateData(data).catch(ignore);
    this.undecided++;
    const verdict = await this.decide(job, data, refusedAt);
    this.undecided--;
    if (verdict === "over") return;
    if (verdict === "refused") await job.updateData({ ...data, refusedAt });
    // A delayed job tends to wake the worker that delayed it, so every other time it goes to whichever has idled longest.
    if (verdict === "returned" || (verdict === "refused" && job.attemptsStarted % 2 === 0)) {
      await job.moveToWait(token);
      if (verdict === "refused") await sleep(HEAD_START_MS);
      throw new this.bullmq.WaitingError();
    }
    await job.moveToDelayed(Date.now() + PUT_OFF_MS, token);
    throw new this.bullmq.DelayedError();
  }

  pause(): Promise<void> {
    return this.worker.pause(true);
  }

  async close(): Promise<void> {
    // A gentle close would wait for Redis to come back.
    const isForced = !this.hasStarted || this.connection.status !== "ready" || this.undecided > 0;
    await within(CLOSE_GRACE_MS, this.worker.close(isForced));
    hangUp(this.connection);
  }
}
