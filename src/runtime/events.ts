/** A run's events. A listener never holds the run back: its buffer is bounded, and it is told what it missed. */
import type { Step } from "../plan/plan.js";
import { Queue } from "../queue.js";
import type { Frame } from "./frame.js";
import { type Location, locate } from "./location.js";

export type NodePhase = "start" | "end" | "skip" | "cancel" | "fail";

export type RunEvent =
  | (Location & { readonly type: "node"; readonly phase: NodePhase })
  | (Location & { readonly type: "custom"; readonly data: unknown })
  | { readonly type: "missed"; readonly count: number };

const BUFFERED_EVENTS = 4096;

class Listener {
  readonly buffer = new Queue<RunEvent>();
  missed = 0;
  wake: (() => void) | undefined = undefined;
}

export class EventHub {
  /** The first listener exists from the start, so that custom events wait for it. */
  private readonly listeners = new Set([new Listener()]);
  private listening = false;
  private ended = false;
  private readonly onBacklog: () => void;

  /** `onBacklog` asks the run for one turn of the event loop, in which a quick listener can catch up. */
  constructor(onBacklog: () => void) {
    this.onBacklog = onBacklog;
  }

  get wantsNodes(): boolean {
    return this.listening && this.listeners.size > 0;
  }

  node(phase: NodePhase, frame: Frame, step: Step): void {
    if (this.wantsNodes) this.publish({ type: "node", phase, ...locate(frame, step) });
  }

  publish(event: RunEvent): void {
    if (this.ended) return;
    for (const listener of this.listeners) {
      const { buffer } = listener;
      if (buffer.size === BUFFERED_EVENTS) {
        buffer.shift();
        listener.missed++;
      }
      buffer.push(event);
      if (buffer.size === BUFFERED_EVENTS / 2) this.onBacklog();
      listener.wake?.();
    }
  }

  end(): void {
    this.ended = true;
    for (const listener of this.listeners) listener.wake?.();
  }

  listen(): AsyncIterableIterator<RunEvent> {
    const listener = this.listening ? new Listener() : [...this.listeners][0]!;
    this.listening = true;
    this.listeners.add(listener);
    return this.read(listener);
  }

  private async *read(listener: Listener): AsyncGenerator<RunEvent> {
    try {
      while (listener.buffer.size > 0 || !this.ended) {
        const count = listener.missed;
        listener.missed = 0;
        if (count > 0) yield { type: "missed", count };
        else if (listener.buffer.size > 0) yield listener.buffer.shift()!;
        else {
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
