/** The engine: the ways to run an op, over one scheduler and one compute layer. */

import { definitionOf } from "../graph/op.js";
import type { Policies } from "../graph/policies.js";
import { entryPlanOf } from "../plan/compile.js";
import type { Plan } from "../plan/plan.js";
import { describe, MillraceError } from "../support/errors.js";
import { isWorkerd } from "../support/event-loop.js";
import { anObject, anything, pickDefaults, type Rules, requireOptions, someText } from "../support/options.js";
import { Channel } from "./channel.js";
import type { Compute, NumberArray, Shared } from "./compute.js";
import type { Engine, Outcome, RunHandle } from "./engine-types.js";
import { EventHub } from "./events.js";
import { CONNECT, type Connectable } from "./journal.js";
import { Launcher, type LaunchOptions } from "./launcher.js";
import type { GroupOptions } from "./limiter.js";
import { ArrayOutlet, type Outlet } from "./outlet.js";
import { Pacer } from "./pacer.js";
import { PolicyBook } from "./policy-book.js";
import { REMOTE, type Remote } from "./remote.js";
import { Roster } from "./roster.js";
import { type Ending, type Host, Run } from "./run.js";
import { COMMON_RULES, type ResumeOptions, RUN_RULES, type RunOptions } from "./run-options.js";
import { stepThrough } from "./stepping.js";

export interface RuntimeOptions extends LaunchOptions {
  /** Given to every op as `ctx.resources`. Closing the engine disposes of those that are disposable. */
  readonly resources?: Readonly<Record<string, unknown>>;
  /** Where runs are journaled, so that they can pause and be resumed. */
  readonly store?: Connectable;
  /** Sends the nodes that are marked `remote` to workers. Make it with `remoteOps` from `millrace/queue`. */
  readonly remote?: Remote;
  /** The policies of every op that does not set its own. */
  readonly defaults?: Policies;
  /** Limits by name, which all the calls with that `group` share. */
  readonly groups?: Readonly<Record<string, GroupOptions>>;
  /** The `timeoutMs` of every run that does not set its own. */
  readonly runTimeoutMs?: number;
  /** How long synchronous ops may follow one another before the event loop gets a turn. 2 by default. */
  readonly sliceMs?: number;
}

type OnEnd = (ending: Ending) => void;

const RESUME_RULES: Rules = { answers: anObject, answer: anything, ...COMMON_RULES };
const CLOSED = "The engine has been closed. Make a new one with createEngine().";

function ignore(): void {}

async function dispose(resource: unknown): Promise<void> {
  const disposable = resource as Partial<Disposable & AsyncDisposable> | null | undefined;
  await (disposable?.[Symbol.asyncDispose] ?? disposable?.[Symbol.dispose])?.call(resource);
}

function outcomeOf(ending: Ending): Outcome<unknown> {
  const { status } = ending;
  if (status === "paused") return { status, interrupts: ending.error.interrupts! };
  return status === "cancelled" ? { status } : (ending as Outcome<unknown>);
}

export function assembleEngine(compute: Compute, now: () => number, settings: RuntimeOptions): Engine {
  const { resources = {}, runTimeoutMs, sliceMs } = settings;
  const policies = new PolicyBook(pickDefaults(settings.defaults), settings.groups ?? {});
  const store = settings.store?.[CONNECT]();
  const launcher = new Launcher(settings, store);
  const host: Host = {
    compute,
    resources,
    policies,
    memory: store?.memory,
    pacer: new Pacer(now, sliceMs),
    active: new Roster(),
  };
  policies.sender = settings.remote?.[REMOTE](host);
  let closing: Promise<void> | undefined;

  function requireOpen(): void {
    if (closing !== undefined) throw new MillraceError("ENGINE_CLOSED", CLOSED);
  }

  function prepare(op: unknown, input: unknown, options: object | undefined, rules = RUN_RULES): Plan {
    requireOpen();
    const definition = definitionOf(op);
    if (options !== undefined) requireOptions(`Running "${definition.name}"`, options, rules);
    if (definition.kind !== "graph" && !anObject.accepts(input)) {
      const message = `The op "${definition.name}" takes one object as its input, not ${describe(input)}.`;
      throw new MillraceError("INVALID_INPUT", message, { node: definition.name });
    }
    const plan = entryPlanOf(definition);
    host.specimens ??= new Run(host, plan, undefined, undefined, undefined, ignore).specimens(plan);
    return plan;
  }

  function newRun(
    plan: Plan,
    input: unknown,
    given: RunOptions | undefined,
    outlet: Outlet | undefined,
    onEnd: OnEnd,
  ): Run {
    const options = runTimeoutMs === undefined ? given : { ...given, timeoutMs: given?.timeoutMs ?? runTimeoutMs };
    // A pacer resumes its runs from one timer, which on workerd would be some other request's.
    return new Run(isWorkerd ? { ...host, pacer: new Pacer(now, sliceMs) } : host, plan, input, options, outlet, onEnd);
  }

  function equipped(run: Run, resuming?: ResumeOptions): Run {
    if (launcher.always || run.options !== undefined) launcher.equip(run, resuming);
    return run;
  }

  /** A run whose items, if it yields, become its output. */
  function gatheringRun(plan: Plan, input: unknown, options: RunOptions | undefined, onEnd: OnEnd): Run {
    if (plan.output === undefined) return newRun(plan, input, options, undefined, onEnd);
    const outlet = new ArrayOutlet();
    return newRun(plan, input, options, outlet, (ending) =>
      onEnd(ending.status === "done" ? { status: "done", output: outlet.items } : ending),
    );
  }

  function run(op: unknown, input: unknown = {}, options?: RunOptions): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const onEnd: OnEnd = (end) => (end.status === "done" ? resolve(end.output) : reject(end.error));
      equipped(gatheringRun(prepare(op, input, options), input, options, onEnd)).start();
    });
  }

  function stream(op: unknown, input: unknown = {}, options?: RunOptions): AsyncIterableIterator<unknown> {
    return itemsOf(prepare(op, input, options), input, options);
  }

  function itemsOf(
    plan: Plan,
    input: unknown,
    options?: RunOptions,
    resuming?: ResumeOptions,
  ): AsyncIterableIterator<unknown> {
    let started: Run | undefined;
    const onEnd: OnEnd = (ending) => {
      if (ending.status !== "done") return channel.fail(ending.error);
      if (plan.output === undefined) channel.unread.push(ending.output);
      channel.end();
    };
    const channel: Channel = new Channel({
      demand() {
        if (started !== undefined) return started.drain();
        try {
          requireOpen();
          started = equipped(newRun(plan, input, options, channel, onEnd), resuming);
        } catch (error) {
          return channel.abort(error);
        }
        started.start();
      },
      abandon() {
        started?.cancel();
        return started?.cleanedUp();
      },
    });
    if (store === undefined) return channel;
    // The reader must never have seen an item that a resumed run will work out afresh.
    const whenSaved = (result: IteratorResult<unknown>): Promise<IteratorResult<unknown>> =>
      new Promise((resolve, reject) => {
        if (result.done || started?.journal === undefined) resolve(result);
        else started.journal.afterSave((failure) => (failure ? reject(failure) : resolve(result)));
      });
    const reader = {
      next: () => channel.next().then(whenSaved),
      return: () => channel.return(),
      [Symbol.asyncIterator]: () => reader,
    };
    return reader;
  }

  function handle(plan: Plan, input: unknown, options?: RunOptions, resuming?: ResumeOptions): RunHandle<unknown> {
    let settle!: (outcome: Outcome<unknown>) => void;
    const outcome = new Promise<Outcome<unknown>>((resolve) => {
      settle = resolve;
    });
    const started = gatheringRun(plan, input, options, (ending) => settle(outcomeOf(ending)));
    const events = new EventHub(started, true);
    launcher.equip(started, resuming);
    host.active.add(started);
    // After the caller has had the chance to listen.
    queueMicrotask(() => started.start());
    return {
      id: started.id,
      outcome,
      events: (choice) => events.listen(choice) as never,
      stats() {
        if (events.stats !== undefined) return events.stats.read();
        throw new MillraceError("INVALID_ARGUMENT", "run.stats() needs a run that was given the option stats: true.");
      },
      cancel: (reason) => started.cancel(reason),
    };
  }

  function start(op: unknown, input: unknown = {}, options?: RunOptions): RunHandle<unknown> {
    return handle(prepare(op, input, options), input, options);
  }

  /** Makes a way of starting a run into one of going on with a stored run. */
  function resumed(begin: typeof handle | typeof itemsOf) {
    return (op: unknown, id: string, options: ResumeOptions = {}): unknown => {
      const plan = prepare(op, {}, options, RESUME_RULES);
      if (someText.accepts(id)) return begin(plan, {}, { ...options, id }, options);
      throw new MillraceError("INVALID_ARGUMENT", `engine.resume() takes an op and a run's id, not ${describe(id)}.`);
    };
  }

  function steps(op: unknown, input: unknown = {}, options?: RunOptions): AsyncIterableIterator<unknown> {
    const plan = prepare(op, input, options);
    return stepThrough((onStep, onEnd) => {
      requireOpen();
      return equipped(gatheringRun(plan, input, { ...options, onStep }, onEnd));
    });
  }

  async function shutDown(): Promise<void> {
    const stopped = [...host.active.members];
    for (const active of stopped) {
      active.stop("cancelled", new MillraceError("ENGINE_CLOSED", "The run was cancelled: its engine was closed."));
    }
    await Promise.all(stopped.map((active) => active.cleanedUp()));
    const results = await Promise.allSettled([
      launcher.close(),
      compute.close(),
      dispose(policies.sender),
      ...Object.values(resources).map(dispose),
    ]);
    for (const result of results) if (result.status === "rejected") throw result.reason;
  }

  function close(): Promise<void> {
    closing ??= shutDown();
    return closing;
  }

  function share<T extends NumberArray>(array: T): Shared<T> {
    requireOpen();
    return compute.share(array);
  }

  return {
    run,
    stream,
    start,
    resume: resumed(handle),
    resumeStream: resumed(itemsOf),
    steps,
    share,
    stats: () => compute.stats(),
    close,
    get capabilities() {
      return compute.capabilities;
    },
    [Symbol.asyncDispose ?? Symbol.for("Symbol.asyncDispose")]: close,
  } as unknown as Engine;
}
