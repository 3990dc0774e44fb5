/** A worker: takes jobs from BullMQ, hands their tickets to its runner, and looks after the queue between times. */
import type { Job } from "bullmq";
import { createEngine, type EngineOptions } from "../create-engine.js";
import { hostedStore, type Tenancy } from "../journal/hosted.js";
import { MillraceError, messageOf } from "../support/errors.js";
import { within } from "../support/event-loop.js";
import { aFunction, anObject, anything, between, type Rules, requireOptions, wholeNumber } from "../support/options.js";
import { Broker, CANCEL_CHANNEL } from "./broker.js";
import { type AnyOp, Catalogue, type Graphs } from "./catalogue.js";
import { connectRedis, ignore, loadBullMQ, PREFIX, redisFailure } from "./connection.js";
import { DEFAULT_QUEUE, openDatabase, PLACE_RULES, type QueuePlace } from "./database.js";
import { persist } from "./persist.js";
import { callServer, type RemoteOptions, SERVING_RULES } from "./remote/index.js";
import { restore } from "./restore.js";
import { Runner, type Verdict } from "./runner.js";
import { Schedules, TICK } from "./schedules.js";
import { type Ticket, Tickets } from "./tickets.js";

export interface WorkerOptions extends QueuePlace {
  /** The ops and graphs that it runs. Each goes by its own name, and in an object by its key as well. */
  readonly graphs: Graphs;
  /** The most runs at once. 16 by default. */
  readonly concurrency?: number;
  /** How long a silent worker keeps its runs. 30,000 by default. A store that is not a URL has a `leaseMs` of its own too. */
  readonly leaseMs?: number;
  /** How many workers a run may take down before it fails. 5 by default. */
  readonly maxTries?: number;
  /** How long a run that is refused may wait for a worker with the right graph before it fails. 30,000 by default. */
  readonly refuseMs?: number;
  /** How long `close()` lets runs go on before it hands them back. 25,000 by default. */
  readonly drainMs?: number;
  /** The queues whose remote calls it makes, besides `name`. */
  readonly queues?: readonly string[];
  /** The most remote calls at once for each queue. 4 by default. */
  readonly calls?: number;
  /** Ops that remote calls may ask for, besides its graphs and all that those call. */
  readonly ops?: readonly AnyOp[];
  /** For the remote calls that it sends. */
  readonly remote?: Pick<RemoteOptions, "waitMs" | "deliveries">;
  /** The options of its engine, such as `threads` and `resources`. */
  readonly engine?: Omit<EngineOptions, "store" | "remote" | "maxRuns" | "maxQueuedRuns">;
  /** Told of refusals and of trouble that it works round, such as a lost connection. By default they are printed. */
  readonly onError?: (error: Error) => void;
}

export interface Worker extends AsyncDisposable {
  /** The queue that it takes runs from. */
  readonly name: string;
  /** Resolves once it takes runs. Rejects, with the worker closed, if Redis or the store cannot be reached. */
  readonly ready: Promise<void>;
  /** Takes no more runs, lets those that are going end or hands them back, and frees everything. */
  close(): Promise<void>;
}

const wait = between(0, 2 ** 31 - 1);
const RULES: Rules = {
  ...PLACE_RULES,
  graphs: anything,
  concurrency: wholeNumber(1),
  leaseMs: wholeNumber(100, 2 ** 31 - 1),
  maxTries: wholeNumber(1, 1000),
  refuseMs: wait,
  drainMs: wait,
  ...SERVING_RULES,
  engine: {
    accepts: (value) =>
      anObject.accepts(value) && !["store", "remote", "maxRuns"].some((key) => key in (value as object)),
    expected: 'the options of createEngine(), without "store", "remote" and "maxRuns"',
  },
  onError: aFunction,
};

const TICK_MS = 1000;
const PUT_OFF_MS = 500;
const HEAD_START_MS = 50;
const STALLED_CHECK_MS = 5000;
const CLOSE_GRACE_MS = 15_000;
const REPEAT_QUIET_MS = 10_000;
/** What BullMQ says of a job that Redis has lost or given to another worker. The ticket settles those. */
const LOST_JOB = /^(Missing (key|lock)|Lock mismatch|could not renew lock)|is not in the active state/;

/** An outage fails every run's next call alike, so a message is passed on only now and then. */
function quietly(onError: (error: Error) => void): (error: unknown) => void {
  let seen = new Set<string>();
  let since = 0;
  return (error) => {
    if (Date.now() - since > REPEAT_QUIET_MS) [seen, since] = [new Set(), Date.now()];
    const message = messageOf(error);
    if (seen.has(message)) return;
    seen.add(message);
    Promise.resolve(error instanceof Error ? error : new Error(message))
      .then(onError)
      .catch(ignore);
  };
}

/** Starts a worker in this process, with an engine and a pool of its own. It keeps the process alive until it is closed. */
export function createWorker(options: WorkerOptions): Worker {
  requireOptions("createWorker()", options ?? null, RULES);
  const { redis: url, name = DEFAULT_QUEUE, concurrency = 16, leaseMs = 30_000, maxTries = 5 } = options;
  const { refuseMs = 30_000, drainMs = 25_000 } = options;
  const report = quietly(options.onError ?? (({ message }) => console.warn(`millrace worker: ${message}`)));
  const catalogue = new Catalogue(options.graphs);
  const database = openDatabase(options, { leaseMs });
  const tickets = new Tickets(database, name);
  const schedules = new Schedules(database, name);
  const tenancies = new Map<string, Tenancy>();
  const working = new Set<Promise<unknown>>();
  /** What `close` has to do, last first. */
  const undo: (() => unknown)[] = [database.release];
  let closing: Promise<void> | undefined;
  let isStopped = false;

  const patiently = <T>(call: () => Promise<T>): Promise<T> =>
    persist(call, (error) => {
      report(database.archive.failure(error));
      return !isStopped;
    });
  const calls = callServer({ ...options.remote, redis: url, store: database.store, leaseMs, onWarning: report });
  const store = hostedStore(database.backend, tenancies, patiently);
  const engine = createEngine({ ...options.engine, store, remote: calls.remote });
  undo.push(engine.close, calls.close);

  async function tick(broker: Broker, job: Job): Promise<Verdict> {
    const submission = await schedules.submissionFor(job);
    if (submission === undefined) await broker.jobs.removeJobScheduler(job.repeatJobKey!).catch(ignore);
    else if (await tickets.accept(submission)) await broker.deliver(submission).catch(ignore);
    return "over";
  }

  async function start(): Promise<void> {
    const bullmq = await loadBullMQ();
    const broker = await Broker.connect(url, name);
    undo.push(() => broker.close());
    await database.archive.use(() => database.backend.open());
    const connection = await connectRedis(url, "patient");
    undo.push(() => connection.disconnect());
    const runner = new Runner({ database, tickets, broker, engine, catalogue, tenancies, maxTries, report });
    broker.listener.on("message", (_channel, job: string) => runner.cancel(job));
    await broker.listener.subscribe(CANCEL_CHANNEL);

    async function take(job: Job<Ticket & { refusedAt?: number }>, token: string | undefined): Promise<void> {
      const { refusedAt = Date.now(), ...ticket } = job.data;
      // Unless it is refused here too, its wait is over, and a later refusal begins another.
      if ("refusedAt" in job.data) job.updateData(ticket).catch(ignore);
      const work = patiently(() =>
        job.name === TICK ? tick(broker, job) : runner.advance(ticket, Date.now() - refusedAt < refuseMs),
      ).catch((): Verdict => "returned");
      working.add(work);
      const verdict = await work;
      working.delete(work);
      if (verdict === "over") return;
      const isRefused = verdict instanceof MillraceError;
      if (isRefused) {
        report(new MillraceError(verdict.code, `Refused the run "${ticket.id}". ${verdict.message}`));
        await job.updateData({ ...ticket, refusedAt });
      }
      // A delayed job tends to wake the worker that delayed it, so every other time it goes to whichever has idled longest.
      if (verdict === "returned" || (isRefused && job.attemptsStarted % 2 === 0)) {
        await job.moveToWait(token);
        if (isRefused) await new Promise((resolve) => setTimeout(resolve, HEAD_START_MS));
        throw new bullmq.WaitingError();
      }
      await job.moveToDelayed(Date.now() + PUT_OFF_MS, token);
      throw new bullmq.DelayedError();
    }

    const taker = new bullmq.Worker(name, take, {
      connection,
      prefix: PREFIX,
      concurrency,
      lockDuration: leaseMs,
      lockRenewTime: Math.ceil(leaseMs / 3),
      stalledInterval: Math.min(Math.ceil(leaseMs / 2), STALLED_CHECK_MS),
      // Deaths are counted on the ticket, where Redis cannot lose them.
      maxStalledCount: 2 ** 31 - 1,
      runRetryDelay: PUT_OFF_MS,
    });
    taker.on("error", (error) => LOST_JOB.test(error.message) || report(redisFailure(url, error)));

    const upkeep = [
      () => runner.checkCancellations(),
      () => restore(broker, tickets, schedules, leaseMs).catch((error) => Promise.reject(redisFailure(url, error))),
    ].map((chore) => repeat(() => chore().catch(report)));

    undo.push(async () => {
      runner.drain();
      await taker.pause(true);
      // Its own runs may need it to go on taking calls.
      await within(drainMs, Promise.all(working).then(calls.drain));
      isStopped = true;
      runner.handBack();
      await within(CLOSE_GRACE_MS, Promise.all([...working, ...upkeep.map((stop) => stop())]));
      // A gentle close would wait for Redis to come back.
      await within(CLOSE_GRACE_MS, taker.close(connection.status !== "ready" || working.size > 0));
    });
    await taker.waitUntilReady();
    const ops = [...Object.values(options.graphs), ...(options.ops ?? [])];
    await calls.serve(ops, [name, ...(options.queues ?? [])], options.calls);
  }

  const starting = start();

  async function shutDown(): Promise<void> {
    await starting.catch(ignore);
    for (const step of undo.reverse()) await Promise.resolve().then(step).catch(report);
  }

  function close(): Promise<void> {
    closing ??= shutDown();
    return closing;
  }

  const ready = starting.catch(async (error) => {
    await close();
    throw redisFailure(url, error);
  });
  return { name, ready, close, [Symbol.asyncDispose]: close };
}

/** Does the chore now, and a tick after each time that it ends. Gives the function that stops it. */
function repeat(chore: () => Promise<void>): () => Promise<void> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  let isStopped = false;
  let current: Promise<void>;
  const next = (): void => {
    current = chore().then(() => {
      if (!isStopped) timer = setTimeout(next, TICK_MS);
    });
  };
  next();
  return () => {
    isStopped = true;
    clearTimeout(timer);
    return current;
  };
}
