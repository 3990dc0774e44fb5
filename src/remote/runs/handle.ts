/** A queued run as its caller sees it: the handle, its events and its items. */

import type { Outcome } from "../../runtime/engine-types.js";
import { type EventOptions, kinds, type RunEvent } from "../../runtime/events.js";
import { watchSignal } from "../../runtime/signals.js";
import { MillraceError, quoted } from "../../support/errors.js";
import { requireOptions } from "../../support/options.js";
import { ignore } from "../persist.js";
import { cancelled, type Ending, failure } from "./messages.js";
import { USUAL_EVENTS } from "./requests.js";
import type { QueuedRun } from "./types.js";
import type { Watch } from "./watch.js";

/** A run from the moment that it is asked for. `watching` resolves once it is accepted. */
export class Following {
  readonly id: string;
  readonly ended: Promise<Ending>;
  readonly cancel: () => Promise<void>;
  isOver = false;
  private readonly watching: Promise<Watch>;

  constructor(
    id: string,
    watching: Promise<Watch>,
    cancel: (watch: Promise<Watch>) => Promise<void>,
    signal: AbortSignal | undefined,
  ) {
    this.id = id;
    this.watching = watching;
    this.ended = watching.then(
      (watch) => watch.ended,
      (error: MillraceError) => (error.code === "CANCELLED" ? { outcome: { status: "cancelled" } } : failure(error)),
    );
    void this.ended.then(() => {
      this.isOver = true;
    });
    this.cancel = () => heard(cancel(watching));
    if (signal !== undefined && !signal.aborted) void this.ended.then(watchSignal(signal, this.cancel));
  }

  handle(): QueuedRun<unknown> {
    return {
      id: this.id,
      accepted: heard(this.watching.then(ignore)),
      outcome: this.ended.then(({ outcome }) => outcome),
      events: (options?: EventOptions) => {
        requireOptions("Listening to events", options, { kinds });
        return leavable((stop) => this.events(options?.kinds ?? USUAL_EVENTS, stop)) as never;
      },
      items: () => leavable((stop) => this.items(stop)),
      cancel: this.cancel,
    };
  }

  async output(): Promise<unknown> {
    return outputOf(this.id, (await this.ended).outcome);
  }

  private async *events(wanted: readonly string[], stop: AbortSignal): AsyncGenerator<RunEvent> {
    for await (const entry of (await this.watching.catch(ignore))?.entries(stop) ?? []) {
      if ("event" in entry && (entry.event.type === "missed" || wanted.includes(entry.event.type))) yield entry.event;
    }
  }

  /** Each item once and in order: from the broker while it has the next one, and then from the outcome. */
  async *items(stop: AbortSignal): AsyncGenerator<unknown> {
    let count = 0;
    for await (const entry of (await this.watching.catch(ignore))?.entries(stop) ?? []) {
      if (!("index" in entry) || entry.index !== count) continue;
      count++;
      yield entry.item;
    }
    if (stop.aborted) return;
    const { outcome, items } = await this.ended;
    if (outcome.status !== "cancelled") yield* items?.slice(count) ?? [];
    const output = outputOf(this.id, outcome);
    if (items === undefined) yield output;
  }
}

/** A rejection that nobody waits for must not end the process: the outcome tells of it too. */
function heard<T>(promise: Promise<T>): Promise<T> {
  promise.catch(ignore);
  return promise;
}

/** A generator's own `return` would wait for its next value, which may never come. */
export function leavable<T>(make: (stop: AbortSignal) => AsyncGenerator<T>): AsyncIterableIterator<T> {
  const stopping = new AbortController();
  const generator = make(stopping.signal);
  const iterator: AsyncIterableIterator<T> = {
    next: () => generator.next(),
    return() {
      stopping.abort();
      return generator.return(undefined);
    },
    [Symbol.asyncIterator]: () => iterator,
  };
  return iterator;
}

function outputOf(runId: string, outcome: Outcome<unknown>): unknown {
  if (outcome.status === "done") return outcome.output;
  if (outcome.status === "failed") throw outcome.error;
  if (outcome.status === "cancelled") throw cancelled(runId);
  const { interrupts } = outcome;
  const ids = quoted(interrupts.slice(0, 10).map(({ id }) => id));
  const message = `The run "${runId}" has paused at ${ids}. Go on with queue.resume(op, id, { answers }).`;
  throw new MillraceError("PAUSED", message, { runId, interrupts });
}
