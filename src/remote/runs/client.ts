/** A queue's client: submits runs, and follows and cancels them. It runs none itself. */

import { threadOf } from "../../journal/archive.js";
import { isRefusal } from "../../journal/stores/postgres-batches.js";
import { describe, MillraceError } from "../../support/errors.js";
import { within } from "../../support/event-loop.js";
import { duration, requireOptions, someText } from "../../support/options.js";
import type { Broker, RunLink, Schedule } from "../broker.js";
import { DEFAULT_QUEUE, openDatabase, PLACE_RULES, queueName, requireBroker } from "../database.js";
import { ignore, persist } from "../persist.js";
import { cancelTicket } from "./cancel.js";
import { Following, leavable } from "./handle.js";
import { cancelled, failure } from "./messages.js";
import * as requests from "./requests.js";
import { Schedules } from "./schedules.js";
import { jobOf, type Submission, Tickets } from "./tickets.js";
import type {
  Queue,
  QueuedRun,
  QueuedRunInfo,
  QueueOnOptions,
  QueueResumeOptions,
  QueueRunOptions,
  ScheduleOptions,
} from "./types.js";
import { type Watch, Watcher } from "./watch.js";

/** How long the broker is waited for once the store has something. Workers give it whatever it lacks. */
const BROKER_GRACE_MS = 2000;

function invalid(message: string): MillraceError {
  return new MillraceError("INVALID_ARGUMENT", message);
}

function requireId(call: string, id: unknown): void {
  if (!someText.accepts(id)) throw invalid(`queue.${call}() takes a run's id, not ${describe(id)}.`);
}

function requireScheduleName(name: unknown): void {
  if (!queueName.accepts(name)) throw invalid(`A schedule needs ${queueName.expected}, not ${describe(name)}.`);
}

/** As `createQueue` from `millrace/queue`, on any broker. */
export function createQueueOn(broker: Broker, place: QueueOnOptions): Queue {
  requireBroker("createQueueOn", broker);
  requireOptions("createQueue()", place ?? null, { ...PLACE_RULES, runTimeoutMs: duration });
  const { name = DEFAULT_QUEUE, runTimeoutMs } = place;
  const database = openDatabase(place.store);
  const { archive } = database;
  const tickets = new Tickets(database, name);
  const schedules = new Schedules(database, name);
  /** What `close` lets finish. */
  const pending = new Set<Promise<unknown>>();
  /** The last job to be sent. They are sent in order. */
  let delivering: Promise<void> = Promise.resolve();
  let linking: Promise<{ link: RunLink; watcher: Watcher }> | undefined;
  let closing: Promise<void> | undefined;

  function requireOpen(): void {
    if (closing)
      throw new MillraceError("ENGINE_CLOSED", "The queue has been closed. Make a new one with createQueue().");
  }

  function linked(): NonNullable<typeof linking> {
    linking ??= broker.openRuns(name).then(
      (link) => ({ link, watcher: new Watcher(link, tickets) }),
      (error) => {
        linking = undefined;
        throw error;
      },
    );
    return linking;
  }

  function timed<Options extends { readonly timeoutMs?: number }>(options: Options): Options {
    return runTimeoutMs === undefined ? options : { ...options, timeoutMs: options.timeoutMs ?? runTimeoutMs };
  }

  function tracked<T>(work: Promise<T>): Promise<T> {
    const forget = (): unknown => pending.delete(work);
    pending.add(work);
    work.then(forget, forget);
    return work;
  }

  async function submit(make: () => Submission | Promise<Submission>, signal?: AbortSignal): Promise<Watch> {
    if (signal?.aborted) throw cancelled();
    const submission = await make();
    const { link, watcher } = await linked();
    const { id, turn, job, log } = submission;
    const watch = watcher.watch({ id, turn, job, log });
    try {
      if (!(await tickets.accept(submission))) throw await requests.refusalOf(archive, tickets, submission);
    } catch (error) {
      watcher.end(watch, failure(error as MillraceError));
      throw error;
    }
    watcher.stored(watch);
    delivering = link.add(jobOf(submission)).catch(ignore);
    return watch;
  }

  /** Under the run's lease, so that no other writer comes between the questions that it reads and its answers. */
  async function submitAgain(target: requests.Target, id: string, options: QueueResumeOptions): Promise<Watch> {
    if (options.signal?.aborted) throw cancelled();
    await linked();
    const { log } = (await archive.find(id)) ?? (await tickets.latest(id)) ?? (await archive.row(id));
    return archive.holding(log, () =>
      submit(() => requests.resumptionOf(archive, tickets, target, id, options), options.signal),
    );
  }

  async function watchLatest(id: string): Promise<Watch> {
    const { watcher } = await linked();
    const ticket = await tickets.latest(id);
    if (ticket === undefined) {
      const message = `The store (${database.backend.name}) has no queued run "${id}". It may have been pruned.`;
      throw new MillraceError("RUN_NOT_FOUND", message);
    }
    const watch = watcher.watch(ticket);
    watcher.stored(watch);
    await watcher.check(watch);
    return watch;
  }

  async function cancel(watching: Promise<Watch>, isOwn: boolean): Promise<void> {
    requireOpen();
    // A submission that was refused leaves nothing to cancel.
    const watch = await (isOwn ? watching.catch(ignore) : watching);
    if (watch === undefined) return;
    const { link, watcher } = await linked();
    await persist(
      () => cancelTicket(archive, tickets, link, watch.ticket),
      (error) => closing === undefined && (error as MillraceError).code === "STORE_FAILED" && !isRefusal(error),
    );
    await watcher.check(watch);
  }

  function follow(id: string, watching: Promise<Watch>, isOwn: boolean, signal?: AbortSignal): Following {
    return new Following(id, tracked(watching), (watch) => tracked(cancel(watch, isOwn)), signal);
  }

  /** Checks the arguments, and gives the function that submits the run. */
  function prepare(call: "run" | "start" | "stream", op: unknown, input: unknown = {}, options: QueueRunOptions = {}) {
    requireOpen();
    const target = requests.targetOf(op, input, options, requests.START_RULES);
    const events = call === "start" ? requests.USUAL_EVENTS : requests.EMITTED_EVENTS;
    const rest = { input, events, ...(call === "stream" && { streams: true }) };
    return (): Following => {
      requireOpen();
      const { id = crypto.randomUUID(), signal } = options;
      const watching = submit(() => requests.submissionOf(target, id, timed(options), rest), signal);
      return follow(id, watching, true, signal);
    };
  }

  function stream(op: unknown, input?: unknown, options?: QueueRunOptions): AsyncIterableIterator<unknown> {
    const begin = prepare("stream", op, input, options);
    return leavable(async function* (stop) {
      const run = begin();
      try {
        yield* run.items(stop);
      } finally {
        if (!run.isOver) await run.cancel();
      }
    });
  }

  function resume(op: unknown, id: string, options: QueueResumeOptions = {}): QueuedRun<unknown> {
    requireOpen();
    const target = requests.targetOf(op, {}, options, requests.RESUME_RULES);
    requireId("resume", id);
    return follow(id, submitAgain(target, id, timed(options)), true, options.signal).handle();
  }

  function attach(id: string): QueuedRun<unknown> {
    requireOpen();
    requireId("attach", id);
    return follow(id, watchLatest(id), false).handle();
  }

  async function find(id: string): Promise<QueuedRunInfo | undefined> {
    requireOpen();
    requireId("find", id);
    const ticket = await tickets.latest(id);
    return ticket && { id, graph: ticket.graph, thread: threadOf(ticket), isPending: ticket.isOpen };
  }

  async function schedule(own: string, op: unknown, input: unknown, options: ScheduleOptions): Promise<void> {
    requireOpen();
    requireScheduleName(own);
    const target = requests.targetOf(op, input, options ?? null, requests.SCHEDULE_RULES);
    const { cron, timeZone, everyMs, ...rest } = options;
    if ((cron === undefined) === (everyMs === undefined) || (timeZone !== undefined && cron === undefined))
      throw invalid(`The schedule "${own}" needs either "cron", which may have a "timeZone", or "everyMs".`);
    const { request } = requests.submissionOf(target, own, timed(rest), { input, events: requests.USUAL_EVENTS });
    const timing: Schedule = { name: own, graph: target.graph, cron, timeZone, everyMs, priority: rest.priority };
    const { link } = await linked();
    link.checkSchedule(timing);
    await schedules.put(timing, request);
    await within(BROKER_GRACE_MS, link.schedule(timing));
  }

  async function unschedule(own: string): Promise<boolean> {
    requireOpen();
    requireScheduleName(own);
    const { link } = await linked();
    const existed = await schedules.delete(own);
    await within(BROKER_GRACE_MS, link.unschedule(own));
    return existed;
  }

  async function connect(): Promise<void> {
    requireOpen();
    await linked();
    await archive.use(() => database.backend.open());
  }

  async function shutDown(): Promise<void> {
    await Promise.allSettled(pending);
    await within(BROKER_GRACE_MS, delivering);
    const open = await linking?.catch(ignore);
    open?.watcher.close(({ id }) => {
      const message = `The queue was closed before the run "${id}" ended. It goes on: follow it with queue.attach(id).`;
      return failure(new MillraceError("ENGINE_CLOSED", message, { runId: id }));
    });
    await open?.link.close();
    await database.release();
  }

  function close(): Promise<void> {
    closing ??= shutDown();
    return closing;
  }

  return {
    run: async (op: unknown, input?: unknown, options?: QueueRunOptions) =>
      prepare("run", op, input, options)().output(),
    start: (op: unknown, input?: unknown, options?: QueueRunOptions) => prepare("start", op, input, options)().handle(),
    stream,
    resume,
    attach,
    find: (id: string) => tracked(find(id)),
    schedule: (...args: Parameters<typeof schedule>) => tracked(schedule(...args)),
    unschedule: (own: string) => tracked(unschedule(own)),
    async schedules() {
      requireOpen();
      return tracked(schedules.list());
    },
    connect: () => tracked(connect()),
    close,
    [Symbol.asyncDispose]: close,
  } as Queue;
}
