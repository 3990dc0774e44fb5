/** A resource that is ready to use, and the one way that ops call it. */
import { MillraceError } from "../../support/errors.js";
import { type ModelError, toModelError } from "../models/error.js";
import { Health } from "./health.js";
import type { Common } from "./provider.js";

const DEFAULT_TIMEOUT_MS = 600_000;

/** `alive` says that the service has been heard from, which restarts the time limit. */
type Work<Instance, Result> = (instance: Instance, signal: AbortSignal, alive: () => void) => Promise<Result>;

export class Resource<Instance> {
  readonly key: string;
  readonly health: Health;
  /** The entry's `model`, if it has one. */
  readonly modelName: string | undefined;
  readonly #instance: Instance;
  readonly #common: Common;
  readonly #redact: (text: string) => string;

  constructor(
    key: string,
    instance: Instance,
    common: Common = {},
    redact = (text: string): string => text,
    model?: unknown,
  ) {
    this.modelName = typeof model === "string" ? redact(model) : undefined;
    this.key = key;
    this.health = new Health(key, common.breaker);
    this.#instance = instance;
    this.#common = common;
    this.#redact = redact;
  }

  get instance(): Instance {
    return this.#instance;
  }

  get common(): Omit<Common, "api_key" | "proxy"> {
    return this.#common;
  }

  /** One attempt, under the breaker and the time limit. It rejects with the signal's reason or a `ModelError`. */
  call<Result>(outer: AbortSignal, work: Work<Instance, Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      outer.throwIfAborted();
      const report = this.health.admit();
      const limit = this.#common.timeout_ms ?? DEFAULT_TIMEOUT_MS;
      const controller = new AbortController();
      let heardAt = Date.now();
      let timer: ReturnType<typeof setTimeout> | undefined;

      const end = (failure?: ModelError | "cancelled"): boolean => {
        if (timer === undefined) return false;
        clearTimeout(timer);
        timer = undefined;
        outer.removeEventListener("abort", cancel);
        report(failure);
        return true;
      };
      // It does not wait for the work, since not every SDK stops when it is told to.
      const fail = (failure: ModelError | "cancelled", reason: unknown = failure): void => {
        if (!end(failure)) return;
        reject(reason);
        controller.abort(reason);
      };
      const cancel = (): void => fail("cancelled", outer.reason);
      const watch = (): void => {
        const left = heardAt + limit - Date.now();
        if (left > 0) timer = setTimeout(watch, Math.min(left, limit));
        else fail(this.#failure(`It sent nothing for ${limit} ms, which is its timeout_ms`));
      };
      const onError = (thrown: unknown): void => {
        const isOurs = thrown instanceof MillraceError && thrown.code === "MISSING_PACKAGE";
        if (isOurs) fail("cancelled", Object.assign(thrown, { retryable: false }));
        else fail(this.#failure(thrown));
      };

      timer = setTimeout(watch, limit);
      outer.addEventListener("abort", cancel);
      try {
        const working = work(this.#instance, controller.signal, () => {
          heardAt = Date.now();
        });
        Promise.resolve(working).then((result) => end() && resolve(result), onError);
      } catch (thrown) {
        onError(thrown);
      }
    });
  }

  #failure(thrown: unknown): ModelError {
    return toModelError(thrown, this.key, this.#redact);
  }
}
