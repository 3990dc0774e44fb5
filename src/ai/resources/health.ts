/** What is known of one resource's recent calls: its circuit breaker, and how long it has asked to be left alone. */

import { Breaker } from "../../support/breaker.js";
import { messageOf } from "../../support/errors.js";
import { ModelError } from "../models/error.js";
import type { Common } from "./provider.js";

/** A service that asks for days is tried again sooner, in case it has changed its mind. */
const LONGEST_REST_MS = 60_000;

export class Health {
  readonly #key: string;
  readonly #breaker: Breaker | undefined;
  #restsUntil = 0;

  constructor(key: string, options: Common["breaker"]) {
    this.#key = key;
    if (options !== false)
      this.#breaker = new Breaker({ failures: options?.failures, resetMs: options?.reset_ms ?? 30_000 });
  }

  /** Whether its last `Retry-After` has yet to run out. */
  get isResting(): boolean {
    return this.#restsUntil > 0 && this.#restsUntil > performance.now();
  }

  /** Whether its breaker would refuse a call. */
  get isDown(): boolean {
    try {
      this.#breaker?.check();
      return false;
    } catch {
      return true;
    }
  }

  get isReady(): boolean {
    return !this.isDown && !this.isResting;
  }

  /** Stands for the call that is not made while it rests. */
  refusal(): ModelError {
    const retryAfterMs = Math.ceil(this.#restsUntil - performance.now());
    const message = `"${this.#key}" was not called, as it has asked to be left for another ${retryAfterMs} ms.`;
    return new ModelError(message, { resource: this.#key, retryAfterMs });
  }

  /** Throws if the breaker is open. Gives the function that takes the call's failure, or `"cancelled"`, or nothing. */
  admit(): (failure?: ModelError | "cancelled") => void {
    let report: ReturnType<Breaker["admit"]> | undefined;
    try {
      report = this.#breaker?.admit();
    } catch (error) {
      const refusal = new ModelError(`"${this.#key}" was not called. ${messageOf(error)}`, {
        resource: this.#key,
        retryable: false,
      });
      throw Object.assign(refusal, { code: "CIRCUIT_OPEN" });
    }
    return (failure) => {
      if (failure === undefined || failure === "cancelled") return report?.(failure === undefined || undefined);
      if (failure.retryAfterMs) this.#restsUntil = performance.now() + Math.min(failure.retryAfterMs, LONGEST_REST_MS);
      // A bad request, or being told to slow down, is no sign that the service is down.
      report?.(failure.retryable && failure.status !== 429 ? false : undefined);
    };
  }
}
