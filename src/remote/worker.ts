/** A worker: takes jobs from its broker, hands their tickets to its runner, and serves remote calls. */

import { createEngine, type EngineOptions } from "../create-engine.js";
import { isRefusal } from "../journal/stores/postgres-batches.js";
import { messageOf } from "../support/errors.js";
import { within } from "../support/event-loop.js";
import { aFunction, anObject, anything, between, type Rules, requireOptions, wholeNumber } from "../support/options.js";
import { repeat } from "../support/repeat.js";
import type { Broker, RunLink, Verdict } from "./broker.js";
import { callServer, SERVING_RULES } from "./calls/index.js";
import type { RemoteOpsOnOptions } from "./calls/options.js";
import { DEFAULT_QUEUE, openDatabase, PLACE_RULES, type QueuePlace, requireBroker } from "./database.js";
import { ignore, persist } from "./persist.js";
import { type AnyOp, Catalogue, type Graphs } from "./runs/catalogue.js";
import { CANCEL_CHANNEL } from "./runs/channels.js";
import { Runner } from "./runs/runner.js";
import { Schedules } from "./runs/schedules.js";
import { Setbacks } from "./runs/setbacks.js";
import { type Tenancy, tenantStore } from "./runs/tenancy.js";
import { jobOf, type Ticket, Tickets } from "./runs/tickets.js";

/** The options of `createWorkerOn`. */
export interface WorkerOnOptions extends QueuePlace {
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
  readonly maxCalls?: number;
  /** Ops that remote calls may ask for, besides its graphs and all that those call. */
  readonly ops?: readonly AnyOp[];
  /** For the remote calls that it sends. */
  readonly remote?: Pick<RemoteOpsOnOptions, "waitMs" | "maxDeliveries">;
  /** The options of its engine, such as `threads` and `resources`. */
  readonly engine?: Omit<EngineOptions, "store" | "remote" | "maxRuns" | "maxQueuedRuns">;
  /** Told of refusals and of trouble that it works round, such as a lost connection. By default they are printed. */
  readonly onError?: (error: Error) => void;
}

/** Takes runs and remote calls from its queues until it is closed. */
export interface Worker extends AsyncDisposable {
  /** The queue that it takes runs from. */
  readonly name: string;
  /** Resolves once it takes runs. Rejects, with the worker closed, if the broker or the store cannot be reached. */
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
      anObject.accepts(value) &&
      !["store", "remote", "maxRuns", "maxQueuedRuns"].some((key) => key in (value as object)),
    expected: 'the options of createEngine(), without "store", "remote", "maxRuns" and "maxQueuedRuns"',
  },
  onError: aFunction,
};

const CANCEL_CHECK_MS = 1000;
const CLOSE_GRACE_MS = 15_000;
const REPEAT_QUIET_MS = 10_000;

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

/** As `createWorker` from `millrace/queue`, on any broker. */
export function createWorkerOn(broker: Broker, options: WorkerOnOptions): Worker {
  requireBroker("createWorkerOn", broker);
  requireOptions("createWorker()", options ?? null, RULES);
  const { name = DEFAULT_QUEUE, concurrency = 16, leaseMs = 30_000, maxTries = 5 } = options;
  const { refuseMs = 30_000, drainMs = 25_000 } = options;
  const report = quietly(options.onError ?? (({ message }) => console.warn(`millrace worker: ${message}`)));
  const catalogue = new Catalogue(options.graphs);
  const database = openDatabase(options.store, { leaseMs });
  const tickets = new Tickets(database, name);
  const schedules = new Schedules(database, name);
  const tenancies = new Map<string, Tenancy>();
  const working = new Set<Promise<unknown>>();
  /** What `close` has to do, last first. */
  const undo: (() => unknown)[] = [database.release];
  let closing: Promise<void> | undefined;
  let isStopped = false;

  function mayRetry(error: unknown): boolean {
    report(database.archive.failure(error));
    return !isStopped;
  }

  const patiently = <T>(call: () => Promise<T>): Promise<T> =>
    persist(call, (error) => mayRetry(error) && !isRefusal(error));
  const calls = callServer(broker, { ...options.remote, store: database.store, leaseMs, onWarning: report });
  const store = tenantStore(database.backend, tenancies, patiently);
  const engine = createEngine({ ...options.engine, store, remote: calls.remote });
  undo.push(engine.close, calls.close);

  /** A job whose work is still failing when the worker stops is left for another. */
  async function attend(work: Promise<Verdict>): Promise<Verdict> {
    const verdict = work.catch((): Verdict => (isStopped ? "returned" : "over"));
    working.add(verdict);
    await verdict;
    working.delete(verdict);
    return verdict;
  }

  /**
   * The broker may be told that a job is over a moment early, since its ticket stays open until it is. Should this worker
   * then not finish it, the job is added again, here or by whichever worker next finds it missing.
   */
  function advance(link: RunLink, runner: Runner, ticket: Ticket, mayRefuse: boolean): Promise<Verdict> {
    return new Promise((tell) => {
      let hasTold = false;
      const onNearlyOver = (): void => {
        hasTold = true;
        tell("over");
      };
      const assignment = { ticket, mayRefuse, setbacks: new Setbacks(), onNearlyOver };
      const work = persist(() => runner.advance(assignment), mayRetry).catch((): Verdict => "returned");
      const settled = work.then(async (verdict) => {
        if (hasTold && verdict !== "over") await link.add(jobOf({ ...ticket, priority: 0, delayMs: 0 })).catch(ignore);
        return verdict;
      });
      void attend(settled).then(tell);
    });
  }

  async function tick(link: RunLink, schedule: string, due: Date): Promise<Verdict> {
    const submission = await schedules.submissionFor(schedule, due);
    if (submission === undefined) await link.unschedule(schedule).catch(ignore);
    else if (await tickets.accept(submission)) await link.add(jobOf(submission)).catch(ignore);
    return "over";
  }

  async function start(): Promise<void> {
    const link = await broker.openRuns(name);
    undo.push(() => link.close());
    // Both of its connections, so that its first run waits for neither.
    await database.archive.use(async () => (await database.backend.open()).connection?.());
    const runner = new Runner({ database, tickets, link, engine, catalogue, tenancies, concurrency, maxTries, report });
    link.subscribe(CANCEL_CHANNEL, (job) => runner.cancel(Buffer.from(job).toString()));
    undo.push(repeat(CANCEL_CHECK_MS, () => runner.checkCancellations().catch(report)));
    // Calls come first, so that a worker which fails to start has taken no run.
    const ops = [...Object.values(options.graphs), ...(options.ops ?? [])];
    await calls.serve(ops, [name, ...(options.queues ?? [])], options.maxCalls);
    const pause = await link.take({
      concurrency,
      leaseMs,
      advance: (data, refusedMs) => advance(link, runner, data as Ticket, refusedMs < refuseMs),
      tick: (schedule, due) => attend(patiently(() => tick(link, schedule, due))),
      jobs: () => tickets.jobs(),
      schedules: () => schedules.list(),
      onError: report,
    });
    undo.push(async () => {
      runner.drain();
      await pause();
      // Its own runs may need it to go on taking calls.
      await within(drainMs, Promise.all(working).then(calls.drain));
      isStopped = true;
      runner.handBack();
      await within(CLOSE_GRACE_MS, Promise.all(working));
    });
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
    throw error;
  });
  return { name, ready, close, [Symbol.asyncDispose]: close };
}
