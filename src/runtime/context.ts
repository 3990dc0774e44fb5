/** The `ctx` of one call of an op. It creates its signal and its key only if they are read. */

import type { Memory, OpContext } from "../graph/types.js";
import type { Step } from "../plan/plan.js";
import { describe, NodeFailure } from "../support/errors.js";
import { copy } from "../support/values.js";
import type { Frame, Task } from "./frame.js";
import { needsStore } from "./journal.js";
import { locate } from "./location.js";
import { supervisorsOf } from "./supervisor.js";

/** The effects of `ctx.once`, by location and key. */
export type Effects = Map<string, Promise<unknown>>;

interface ContextExtras {
  interrupts: number;
  effects?: Effects;
}

export class CallContext implements OpContext, Task {
  readonly #frame: Frame;
  readonly #step: Step;
  #controller: AbortController | undefined;
  #abortReason: unknown;
  #extras: ContextExtras | undefined;

  constructor(frame: Frame, step: Step) {
    this.#frame = frame;
    this.#step = step;
  }

  get signal(): AbortSignal {
    if (this.#controller === undefined) {
      this.#controller = new AbortController();
      if (this.#abortReason !== undefined) this.#controller.abort(this.#abortReason);
    }
    return this.#controller.signal;
  }

  #publish(event: { type: "custom"; data: unknown } | { type: "tokens"; text: string }): void {
    // What a cancelled call still says belongs to work that nobody wants, such as an interrupted answer.
    if (this.#abortReason !== undefined) return;
    this.#frame.call.run.events?.publish({ ...event, ...locate(this.#frame, this.#step) });
  }

  get emit(): (event: unknown) => void {
    return (data) => this.#publish({ type: "custom", data });
  }

  get token(): (text: string) => void {
    return (text) => this.#publish({ type: "tokens", text });
  }

  get interrupt(): OpContext["interrupt"] {
    return async <Answer>(value?: unknown) => {
      if (this.#abortReason !== undefined) return new Promise<never>(() => {});
      this.#extras ??= { interrupts: 0 };
      const journal = this.#frame.call.run.journal ?? needsStore("ctx.interrupt", this.#frame, this.#step);
      return journal.interrupt(this.#frame, this.#step, this.#extras.interrupts++, value) as Promise<Answer>;
    };
  }

  get once(): OpContext["once"] {
    return async <Result>(key: string, effect: () => Result | PromiseLike<Result>) => {
      if (typeof key !== "string" || typeof effect !== "function") {
        const given = `${describe(key)} and ${describe(effect)}`;
        throw new NodeFailure("INVALID_ARGUMENT", `ctx.once takes a key and a function, not ${given}.`);
      }
      this.signal.throwIfAborted();
      this.#extras ??= { interrupts: 0 };
      const outers = supervisorsOf(this.#frame);
      const name = JSON.stringify([this.idempotencyKey, key]);
      const result =
        [this.#extras, ...outers].find((keeper) => keeper.effects?.has(name))?.effects?.get(name) ??
        this.#frame.call.run.journal?.once(this.#frame, this.#step, key, effect) ??
        Promise.resolve().then(effect);
      // It is kept by this call, and by each supervisor whose retry could call this op again.
      for (const keeper of [this.#extras, ...outers.filter((outer) => outer.mayRetry)]) {
        keeper.effects = (keeper.effects ?? new Map()).set(name, result);
        result.catch(() => keeper.effects!.delete(name));
      }
      return copy(await result) as Result;
    };
  }

  get span(): OpContext["span"] {
    return this.#frame.call.run.trace?.spanner(this.#frame, this.#step);
  }

  get yielded(): readonly unknown[] {
    return this.#frame.call.run.journal?.itemsOf(this.#frame, this.#step) ?? [];
  }

  get memory(): Memory {
    return this.#frame.call.run.host.memory ?? needsStore("ctx.memory", this.#frame, this.#step);
  }

  get scratch(): Map<string, unknown> {
    return this.#frame.call.run.journal?.scratchOf(this.#frame, this.#step) ?? this.#frame.scratch;
  }

  get resources(): Readonly<Record<string, unknown>> {
    return this.#frame.call.run.host.resources;
  }

  get idempotencyKey(): string {
    const { node, item } = locate(this.#frame, this.#step);
    return `${this.#frame.call.run.id}:${node}:${item.join(".")}`;
  }

  abort(reason: unknown): void {
    this.#abortReason = reason;
    this.#controller?.abort(reason);
  }
}
