/** The `ctx` of one call of an op. It creates its signal and its key only if they are read. */
import type { OpContext } from "../graph/types.js";
import type { Step } from "../plan/plan.js";
import type { Frame, Task } from "./frame.js";
import { locate } from "./location.js";

export class CallContext implements OpContext, Task {
  readonly #frame: Frame;
  readonly #step: Step;
  #controller: AbortController | undefined;
  #abortReason: unknown;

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

  get emit(): (event: unknown) => void {
    return (data) => {
      // What a cancelled call still says belongs to work that nobody wants, such as an interrupted answer.
      if (this.#abortReason !== undefined) return;
      this.#frame.call.run.events?.publish({ type: "custom", ...locate(this.#frame, this.#step), data });
    };
  }

  get scratch(): Map<string, unknown> {
    return this.#frame.scratch;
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
