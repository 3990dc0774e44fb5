/** Every call that the server makes to the engine. `queue-runner.ts` puts a queue of workers behind the same `Runner`. */

import type { Engine, MillraceError, Outcome, ResumeOptions, RunEvent, RunHandle, RunOptions } from "../index.js";
import { isWorkerd } from "../support/event-loop.js";
import type { Served } from "./catalog.js";

export interface Job {
  readonly graph: Served;
  readonly id: string;
  /** Whether the id is a new UUID, which no client will be told until the run has ended. */
  readonly isAnonymous?: boolean;
  readonly input?: unknown;
  readonly options?: Pick<RunOptions, "thread" | "pauseBefore" | "pauseAfter" | "durable">;
  /** Set to go on with a stored run. */
  readonly resume?: ResumeOptions;
  /** With `resume`, when the store had last changed the run. */
  readonly since?: number;
  /** Set to follow a run that the queue has already. */
  readonly isQueued?: boolean;
}

export interface Observer {
  event(event: RunEvent): void;
  /** Gets all of a yielding graph's items, from the first. The graph waits for a promise that this returns. */
  item(item: unknown): unknown;
}

export interface Execution {
  /** Never rejects. A yielding graph's has no output, since its items went to the observer. */
  readonly outcome: Promise<Outcome<unknown>>;
  /** Has events made from now on. They slow a small graph down, so they are not made until this is called. */
  watch(): void;
  cancel(): void;
  /** For a run that goes on elsewhere: settles once it is safe there, or has been refused. */
  readonly accepted?: Promise<void>;
  /** Stops following such a run, which goes on. */
  leave?(): void;
}

/** Throws, or fails the outcome, if the run is refused. */
export type Runner = (job: Job, observer: Observer) => Execution;

const DONE: Outcome<unknown> = { status: "done", output: undefined };

function outcomeOf(error: MillraceError): Outcome<unknown> {
  if (error.code === "PAUSED") return { status: "paused", interrupts: error.interrupts! };
  return error.code === "CANCELLED" ? { status: "cancelled" } : { status: "failed", error };
}

/** On workerd only a run's own request may abort its signals. A promise's callback runs in the request that made it. */
function fromAnyRequest(cancel: () => void): () => void {
  if (!isWorkerd) return cancel;
  let ask!: () => void;
  void new Promise<void>((resolve) => {
    ask = resolve;
  }).then(cancel);
  return ask;
}

async function feed(items: AsyncIterable<unknown>, observer: Observer): Promise<Outcome<unknown>> {
  let outcome = DONE;
  try {
    for await (const item of items) await observer.item(item);
  } catch (error) {
    outcome = outcomeOf(error as MillraceError);
  }
  // A sink is not told when its run ends, but it has caught up by the next turn of the event loop.
  await new Promise((resolve) => setTimeout(resolve, 0));
  return outcome;
}

function stream(engine: Engine, { graph, id, input, options, resume }: Job, observer: Observer): Execution {
  const controller = new AbortController();
  const sinks = [{ write: ({ runId: _, ...event }: RunEvent & { runId: string }) => observer.event(event) }];
  const { signal } = controller;
  const items =
    resume === undefined
      ? engine.stream(graph.op, input as never, { ...options, id, sinks, signal })
      : engine.resumeStream(graph.op, id, { ...resume, sinks, signal });
  return { outcome: feed(items, observer), watch() {}, cancel: fromAnyRequest(() => controller.abort()) };
}

/** A run through `engine.start` or `engine.resume`. */
class Handled implements Execution {
  readonly outcome: Promise<Outcome<unknown>>;
  readonly cancel: () => void;
  private readonly handle: RunHandle<unknown>;
  private readonly observer: Observer;
  private watching: Promise<void> | undefined = undefined;

  constructor(handle: RunHandle<unknown>, observer: Observer) {
    this.handle = handle;
    this.observer = observer;
    this.cancel = fromAnyRequest(handle.cancel);
    this.outcome = handle.outcome.then((outcome) => this.watching?.then(() => outcome) ?? outcome);
  }

  watch(): void {
    this.watching ??= this.relay();
  }

  private async relay(): Promise<void> {
    for await (const event of this.handle.events()) this.observer.event(event);
  }
}

export function engineRunner(engine: Engine): Runner {
  return (job, observer) => {
    const { graph, id, input, options, resume } = job;
    if (graph.signature.yields) return stream(engine, job, observer);
    if (resume !== undefined) return new Handled(engine.resume(graph.op, id, resume), observer);
    return new Handled(engine.start(graph.op, input as never, options ? { ...options, id } : { id }), observer);
  };
}
