/** Turns a definition's `retry_policy` into the policy of each of its nodes. */
import type { RetryOptions } from "../../graph/policies.js";
import type { Fields } from "../../support/values.js";
import type { Place } from "./place.js";
import { parseAll, RETRY_POLICY } from "./schema.js";

const LONGEST_TIMER_MS = 2 ** 31 - 1;

function clamp(value: number, least: number, most: number): number {
  return Math.min(Math.max(value, least), most);
}

/** Undefined if nothing is to be retried. NeoGraph has no jitter, and retries every kind of error. */
export function importRetry(given: Fields, place: Place): RetryOptions | undefined {
  const policy = parseAll(RETRY_POLICY, given, place);
  for (const [key, value] of Object.entries(policy))
    if (value < 0) place.at(key).doubt("It is negative.", "It counts as 0.");
  if (policy.max_retries <= 0) return undefined;
  return {
    attempts: Math.min(policy.max_retries + 1, Number.MAX_SAFE_INTEGER),
    delayMs: clamp(policy.initial_delay_ms, 0, LONGEST_TIMER_MS),
    factor: clamp(policy.backoff_multiplier, 1, 1000),
    maxDelayMs: clamp(policy.max_delay_ms, 0, LONGEST_TIMER_MS),
    jitter: 0,
    when: () => true,
  };
}
