/** The engine: three ways to run an op, over one scheduler and one compute layer. */
import { describe, MillraceError } from "../errors.js";
import { isWorkerd } from "../event-loop.js";
import { definitionOf } from "../graph/op.js";
import { anObject, duration, type Rules, requireOptions, someText } from "../graph/options.js";
import type { Runnable } from "../graph/types.js";
import { entryPlanOf } from "../plan/compile.js";
import type { Plan } from "../plan/plan.js";
import { Channel } from "./channel.js";
import type { Capabilities, Compute, ComputeStats, NumberArray, Shared } from "./compute.js";
import { EventHub, type RunEvent } from "./events.js";
import { ArrayOutlet } from "./outlet.js";
import { Pacer } from "./pacer.js";
import { type Ending, type Host, Run, type RunOptions } from "./run.js";

export type Outcome<Output> =
  | { readonly status: "done"; readonly output: Output }
  | { readonly status: "paused"; readonly interrupts: readonly { readonly id: string; readonly value: unknown }[] }
  | { readonly status: "failed"; readonly error: MillraceError }
  | { readonly status: "cancelled" };

export interface RunHandle<Output> {
  readonly id: string;
  /** Never rejects. */
  readonly outcome: Promise<Outcome<Output>>;
  /** The run's events from now until it ends. The first call also gets the custom events so far. */
  events(): AsyncIterableIterator<RunEvent>;
  cancel(reason?: unknown): void;
}

type Result<Output, Yields> = Yields extends true ? Output[] : Output;

type RunArguments<Input> =
  Record<never, never> extends Input ? [input?: Input, options?: RunOptions] : [input: Input, options?: RunOptions];

export interface Engine extends AsyncDisposable {
  readonly capabilities: Capabilities;
  /** Gives the op's output, or an array of its items if it yields. Rejects on failure or cancellation. */
  run<Input, Output, Yields extends boolean>(
    op: Runnable<Input, Output, Yields>,
    ...args: RunArguments<NoInfer<Input>>
  ): Promise<Result<Output, Yields>>;
  /** Gives the op's items as they are read. The run starts at the first read, and leaving the loop cancels it. */
  stream<Input, Output>(
    op: Runnable<Input, Output, boolean>,
    ...args: RunArguments<NoInfer<Input>>
  ): AsyncIterableIterator<Output>;
  /** Starts a run that can be watched and cancelled. */
  start<Input, Output, Yields extends boolean>(
    op: Runnable<Input, Output, Yields>,
    ...args: RunArguments<NoInfer<Input>>
  ): RunHandle<Result<Output, Yields>>;
  /** Copies a long-lived array into the arena, where kernels read it without another copy. */
  share<T extends NumberArray>(array: T): Shared<T>;
  stats(): ComputeStats;
  /** Cancels unfinished runs, stops the pool and disposes of the resources. */
  close(): Promise<void>;
}

const RUN_RULES: Rules = {
  id: someText,
  signal: {
    accepts: (value) => typeof (value as AbortSignal | null)?.addEventListener === "function",
    expected: "an AbortSignal",
  },
  timeoutMs: duration,
  scratch: anObject,
};

const CLOSED = "The engine has been closed. Make a new one with createEngine().";

function ignore(): void {}

async function dispose(resource: unknown): Promise<void> {
  const disposable = resource as Partial<Disposable & AsyncDisposable> | null | undefined;
  await (disposable?.[Symbol.asyncDispose] ?? disposable?.[Symbol.dispose])?.call(resource);
}

export function assembleEngine(compute: Compute, resources: Readonly<Record<string, unknown>>): Engine {
  const host: Host = { compute, resources, pacer: new Pacer(), active: new Set() };
  // A pacer resumes its runs from one timer, which on workerd would be some other request's.
  const hostOfRun = (): Host => (isWorkerd ? { ...host, pacer: new Pacer() } : host);
  let closing: Promise<void> | undefined;

  function requireOpen(): void {
    if (closing !== undefined) throw new MillraceError("ENGINE_CLOSED", CLOSED);
  }

  function prepare(op: unknown, input: unknown, options: RunOptions | undefined): Plan {
    requireOpen();
    const definition = definitionOf(op);
    if (options !== undefined) requireOptions(`Running "${definition.name}"`, options, RUN_RULES);
    if (definition.kind !== "graph" && !anObject.accepts(input)) {
      const message = `The op "${definition.name}" takes one object as its input, not ${describe(input)}.`;
      throw new MillraceError("INVALID_INPUT", message, { node: definition.name });
    }
    const plan = entryPlanOf(definition);
    host.specimens ??= new Run(host, plan, undefined, undefined, undefined, ignore).specimens(plan);
    return plan;
  }

  /** A run whose items, if it yields, become its output. */
  function gatheringRun(
    op: unknown,
    input: unknown,
    options: RunOptions | undefined,
    onEnd: (end: Ending) => void,
  ): Run {
    const plan = prepare(op, input, options);
    if (plan.output === undefined) return new Run(hostOfRun(), plan, input, options, undefined, onEnd);
    const outlet = new ArrayOutlet();
    return new Run(hostOfRun(), plan, input, options, outlet, (ending) =>
      onEnd(ending.status === "done" ? { status: "done", output: outlet.items } : ending),
    );
  }

  function run(op: unknown, input: unknown = {}, options?: RunOptions): Promise<unknown> {
    return new Promise((resolve, reject) => {
      gatheringRun(op, input, options, (end) =>
        end.status === "done" ? resolve(end.output) : reject(end.error),
      ).start();
    });
  }

  function stream(op: unknown, input: unknown = {}, options?: RunOptions): AsyncIterableIterator<unknown> {
    const plan = prepare(op, input, options);
    let started: Run | undefined;
    let ended: Promise<void> | undefined;
    const channel: Channel = new Channel({
      demand() {
        if (started !== undefined) return started.drain();
        if (closing !== undefined) return channel.abort(new MillraceError("ENGINE_CLOSED", CLOSED));
        ended = new Promise((resolve) => {
          started = new Run(hostOfRun(), plan, input, options, channel, (ending) => {
            resolve();
            if (ending.status !== "done") return channel.fail(ending.error);
            if (plan.output === undefined) channel.unread.push(ending.output);
            channel.end();
          });
        });
        started!.start();
      },
      abandon() {
        started?.cancel();
        return ended;
      },
    });
    return channel;
  }

  function start(op: unknown, input: unknown = {}, options?: RunOptions): RunHandle<unknown> {
    let settle!: (outcome: Outcome<unknown>) => void;
    const outcome = new Promise<Outcome<unknown>>((resolve) => {
      settle = resolve;
    });
    const events = new EventHub(() => started.giveWay());
    const started = gatheringRun(op, input, options, (ending) => {
      events.end();
      settle(ending.status === "cancelled" ? { status: "cancelled" } : (ending as Outcome<unknown>));
    });
    started.events = events;
    host.active.add(started);
    // After the caller has had the chance to listen.
    queueMicrotask(() => started.start());
    return { id: started.id, outcome, events: () => events.listen(), cancel: (reason) => started.cancel(reason) };
  }

  async function shutDown(): Promise<void> {
    const stopped = [...host.active];
    for (const active of stopped) {
      active.stop("cancelled", new MillraceError("ENGINE_CLOSED", "The run was cancelled: its engine was closed."));
    }
    await Promise.all(stopped.map((active) => active.cleanedUp()));
    const results = await Promise.allSettled([compute.close(), ...Object.values(resources).map(dispose)]);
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

  const engine = { run, stream, start, share, stats: () => compute.stats(), close };
  return {
    ...engine,
    get capabilities() {
      return compute.capabilities;
    },
    [Symbol.asyncDispose ?? Symbol.for("Symbol.asyncDispose")]: close,
  } as unknown as Engine;
}
