/** Decides whether a failed attempt is made again, and after how long. */

import type { RetryOptions } from "../graph/policies.js";
import type { ErrorCode, MillraceError } from "../support/errors.js";

/** The others would only happen again. */
const PASSING: readonly ErrorCode[] = ["OP_FAILED", "TIMEOUT", "WORKER_DIED"];

/** What the op itself threw, if that is what happened. */
export function causeOf(error: MillraceError): unknown {
  return error.code === "OP_FAILED" ? error.cause : error;
}

/** The milliseconds to wait after attempt number `attempt` has failed, or undefined to give up. */
export function retryDelay(options: RetryOptions, error: MillraceError, attempt: number): number | undefined {
  const { attempts = 3, delayMs = 100, factor = 2, maxDelayMs = 30_000, jitter = 0.2, when } = options;
  const cause = causeOf(error) as { retryable?: unknown; retryAfterMs?: unknown } | null | undefined;
  if (attempt >= attempts) return undefined;
  if (!(when ? when(cause, attempt) : PASSING.includes(error.code) && cause?.retryable !== false)) return undefined;
  const asked = Number(cause?.retryAfterMs) || 0;
  if (asked > maxDelayMs) return undefined;
  // No delay times an infinite growth is not a number.
  const backoff = Math.min(delayMs * factor ** (attempt - 1) || 0, maxDelayMs);
  return Math.max(asked, backoff * (1 - jitter * Math.random()));
}
