/**
 * A circuit breaker. Closed, it counts failures in a row. Open, it refuses every call until `resetMs` has passed.
 * It then lets one trial call through at a time: enough successes close it, and one failure opens it again.
 */
import { NodeFailure } from "./errors.js";

/** When a circuit breaker opens, and how it closes again. */
export interface BreakerOptions {
  /** Ops with one name share a breaker. By default each op has its own. */
  readonly name?: string;
  /** How many failures in a row open it. 5 by default. */
  readonly failures?: number;
  /** How long it stays open before it lets a trial call through. 60,000 by default. */
  readonly resetMs?: number;
  /** How many trial calls must succeed to close it. 1 by default. */
  readonly successes?: number;
}

/** Takes whether the call succeeded, or nothing if it was cancelled. */
export type Report = (succeeded?: boolean) => void;

export class Breaker {
  private failures = 0;
  private successes = 0;
  /** Undefined while it is closed. */
  private openUntil: number | undefined;
  private onTrial = false;
  private readonly options: BreakerOptions;

  constructor(options: BreakerOptions) {
    this.options = options;
  }

  /** Throws if no call may be made now. */
  check(): void {
    const left = (this.openUntil ?? 0) - performance.now();
    if (left <= 0 && !this.onTrial) return;
    const when = left > 0 ? `in ${Math.ceil(left)} ms` : "when its trial call has ended";
    throw new NodeFailure("CIRCUIT_OPEN", `Its circuit breaker is open after repeated failures. Try again ${when}.`);
  }

  admit(): Report {
    this.check();
    const { failures = 5, resetMs = 60_000, successes = 1 } = this.options;
    const trial = this.openUntil !== undefined;
    this.onTrial = trial;
    return (succeeded) => {
      if (trial) this.onTrial = false;
      // A call from before it opened says nothing about now.
      if (succeeded === undefined || (!trial && this.openUntil !== undefined)) return;
      if (succeeded) {
        this.failures = 0;
        if (++this.successes >= successes) this.openUntil = undefined;
      } else if (trial || ++this.failures >= failures) {
        this.successes = 0;
        this.openUntil = performance.now() + resetMs;
      }
    };
  }
}
