/** A run's events. A listener never holds the run back: its buffer is bounded, and it is told what it missed. */

import type { Step } from "../plan/plan.js";
import type { MillraceError } from "../support/errors.js";
import { oneOf, type Rule, requireOptions } from "../support/options.js";
import { Queue } from "../support/queue.js";
import { type Frame, State } from "./frame.js";
import { type Location, locate } from "./location.js";
import type { Run } from "./run.js";
import type { Statistics } from "./stats.js";

export type NodePhase = "start" | "end" | "skip" | "cancel" | "fail" | "retry" | "recover";
export type DebugTopic = "cached" | "replayed" | "super-step";

type Values = Readonly<Record<string, unknown>>;

/** Something that happened in a run, at `node` and `item`. */
export type RunEvent =
  | (Location & { readonly type: "node"; readonly phase: NodePhase; readonly error?: MillraceError })
  | (Location & { readonly type: "values"; readonly step: number; readonly values: Values })
  | (Location & { readonly type: "updates"; readonly step: number; readonly update: Values })
  | (Location & { readonly type: "tokens"; readonly text: string })
  | (Location & { readonly type: "custom"; readonly data: unknown })
  | (Location & { readonly type: "debug"; readonly topic: DebugTopic; readonly data?: unknown })
  | { readonly type: "missed"; readonly count: number };

/** The types of event that a listener may choose. */
export type EventKind = Exclude<RunEvent["type"], "missed">;

/** Which events to listen to. */
export interface EventOptions<Kind extends EventKind = EventKind> {
  /** By default, all but `"debug"`. */
  readonly kinds?: readonly Kind[];
}

/** An event as a sink gets it, with the id of its run. */
export type SinkEvent = RunEvent & { readonly runId: string };

/** Takes runs' events at its own pace. Nothing that it does or throws reaches a run. */
export interface Sink extends EventOptions {
  /** A run's next event is written once a promise that this returns has settled. */
  write(event: SinkEvent): unknown;
  /** Told of what `write` throws. */
  onError?(error: unknown): unknown;
}

const BUFFERED_EVENTS = 4096;
const USUAL_KINDS: readonly EventKind[] = ["node", "values", "updates", "tokens", "custom"];
const kind = oneOf(...USUAL_KINDS, "debug");
export const kinds: Rule = {
  accepts: (value) => Array.isArray(value) && value.every(kind.accepts),
  expected: `an array in which each is ${kind.expected}`,
};

class Listener {
  kinds: readonly RunEvent["type"][] = ["tokens", "custom"];
  readonly buffer = new Queue<RunEvent>();
  missed = 0;
  wake: (() => void) | undefined = undefined;
}

export class EventHub {
  stats: Statistics | undefined = undefined;
  private readonly listeners = new Set<Listener>();
  /** Keeps what ops emit for the first caller of `events()`. */
  private early: Listener | undefined = undefined;
  private ended = false;
  private failed: { readonly frame: Frame; readonly step: Step } | undefined = undefined;
  private readonly run: Run;

  constructor(run: Run, keepsEarly: boolean) {
    this.run = run;
    run.events = this;
    run.observed = true;
    if (keepsEarly) this.early = new Listener();
    if (keepsEarly) this.listeners.add(this.early!);
  }

  wants(kind: EventKind): boolean {
    if (this.listeners.size === 0) return false;
    for (const listener of this.listeners) if (listener.kinds.includes(kind)) return true;
    return false;
  }

  get watchesNodes(): boolean {
    return this.stats !== undefined || this.run.trace !== undefined || this.wants("node");
  }

  node(phase: NodePhase, frame: Frame, step: Step, error?: MillraceError): void {
    // A node that has failed is stopped with the rest of its graph, and is not reported twice.
    if (phase === "cancel" && this.failed?.frame === frame && this.failed.step === step) return;
    if (phase === "fail") this.failed = { frame, step };
    this.stats?.note(phase, frame, step);
    this.run.trace?.note(phase, frame, step, error);
    if (step.name === "" || !this.wants("node")) return;
    this.publish({ type: "node", phase, ...locate(frame, step), ...(error && { error }) });
  }

  debug(topic: DebugTopic, frame: Frame, step: Step, data?: object): void {
    this.stats?.note(topic, frame, step);
    this.run.trace?.note(topic, frame, step);
    if (this.wants("debug")) this.publish({ type: "debug", topic, ...locate(frame, step), ...(data && { data }) });
  }

  /** Reports the nodes of a frame whose graph has been stopped while the run goes on. */
  abandoned(frame: Frame): void {
    for (const step of this.run.ending === undefined ? frame.scope.steps : []) {
      if (step.authored && frame.states[step.slot] === State.Running) this.node("cancel", frame, step);
    }
    this.run.trace?.leave(frame);
  }

  publish(event: RunEvent): void {
    const { journal } = this.run;
    if (journal === undefined) this.deliver(event);
    // A listener must never have seen a result that a resumed run will work out afresh.
    else journal.afterSave((failure) => failure ?? this.deliver(event));
  }

  private deliver(event: RunEvent): void {
    if (this.ended) return;
    for (const listener of this.listeners) {
      if (!listener.kinds.includes(event.type)) continue;
      const { buffer } = listener;
      if (buffer.size === BUFFERED_EVENTS) {
        buffer.shift();
        listener.missed++;
      }
      buffer.push(event);
      // One turn of the event loop, in which a quick listener can catch up.
      if (buffer.size === BUFFERED_EVENTS / 2) this.run.giveWay();
      listener.wake?.();
    }
  }

  end(): void {
    this.ended = true;
    this.stats?.stop();
    for (const listener of this.listeners) listener.wake?.();
  }

  listen(options?: EventOptions, listener = this.early ?? new Listener()): AsyncIterableIterator<RunEvent> {
    requireOptions("Listening to events", options, { kinds });
    if (listener === this.early) this.early = undefined;
    listener.kinds = options?.kinds ?? USUAL_KINDS;
    this.listeners.add(listener);
    return this.read(listener);
  }

  /** Resolves once the sink has had the last event. */
  feed(sink: Sink): Promise<void> {
    const events = this.listen({ kinds: sink.kinds }, new Listener());
    const runId = this.run.id;
    const write = async (event: RunEvent): Promise<unknown> => sink.write({ ...event, runId });
    const complain = async (error: unknown): Promise<unknown> => sink.onError?.(error);
    return (async () => {
      for await (const event of events)
        await write(event)
          .catch(complain)
          .catch(() => {});
    })();
  }

  private async *read(listener: Listener): AsyncGenerator<RunEvent> {
    try {
      while (listener.buffer.size > 0 || !this.ended) {
        const count = listener.missed;
        listener.missed = 0;
        if (count > 0) yield { type: "missed", count };
        else if (listener.buffer.size > 0) {
          const event = listener.buffer.shift()!;
          if (listener.kinds.includes(event.type)) yield event;
        } else {
          await new Promise<void>((resolve) => {
            listener.wake = resolve;
          });
          listener.wake = undefined;
        }
      }
    } finally {
      this.listeners.delete(listener);
    }
  }
}
