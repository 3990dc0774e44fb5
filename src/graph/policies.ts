/** The options that say how a node's calls are retried, limited, cached and recovered. */
import type { BreakerOptions } from "../support/breaker.js";
import type { ErrorCode } from "../support/errors.js";
import type { Runnable } from "./types.js";

/** How often a failed call is tried again, and after what waits. */
export interface RetryOptions {
  /** The most calls in all, the first included. 3 by default. */
  readonly attempts?: number;
  /** The wait before the first retry. 100 by default. */
  readonly delayMs?: number;
  /** What each wait is multiplied by. 2 by default. */
  readonly factor?: number;
  /** The longest wait. 30,000 by default. */
  readonly maxDelayMs?: number;
  /** The largest share of a wait that chance takes off it, from 0 to 1. 0.2 by default. */
  readonly jitter?: number;
  /** Whether to retry. It is given what the op threw, or a `MillraceError` for any other failure. */
  readonly when?: (error: unknown, attempt: number) => boolean;
}

/** How an op's results are kept in memory, by input. */
export interface CacheOptions {
  /** 1,000 by default. */
  readonly maxEntries?: number;
  /** Roughly how much memory the keys and results may take. 64 MiB by default. */
  readonly maxBytes?: number;
  readonly ttlMs?: number;
  /** The part of the input that decides the result. By default, all of it. */
  key?(input: never): unknown;
}

/** A failure as plain data, which can be stored. */
export interface Failure {
  readonly code: ErrorCode;
  readonly message: string;
  readonly node: string;
  readonly item: readonly number[];
}

/** The input of an `onError` handler. `cause` is what the op threw. */
export interface HandlerInput<Input = unknown> {
  readonly input: Input;
  readonly error: Failure;
  readonly cause: unknown;
}

/** What follows a node's last failed attempt: the run fails, the node is skipped, or something stands in. */
export type OnError =
  "fail" | "skip" | { readonly fallback: object } | { readonly handler: Runnable<never, unknown, false> };

/** Each may be set on an engine, an op or a node. The nearest one counts, and `false` turns it off. */
export interface Policies {
  /** How long one attempt may take. */
  readonly timeoutMs?: number;
  /** A number is the most attempts. */
  readonly retry?: number | boolean | RetryOptions;
  readonly breaker?: boolean | BreakerOptions;
  /** One of the engine's `groups`, whose limits the calls count against. */
  readonly group?: string | false;
  readonly cache?: boolean | CacheOptions;
  /** What to do when the last attempt has failed. */
  readonly onError?: OnError;
}

/** Whether a node's calls need more than a timer. */
export function hasPolicy({ retry, breaker, group, cache, onError }: Policies): boolean {
  return Boolean(retry || breaker || group || cache || (onError && onError !== "fail"));
}

/** The defaults that suit an op. A stream may rightly last for ever, and is not one result. */
export function defaultsFor(op: { readonly yields: boolean }, defaults: Policies): Policies {
  return op.yields ? { retry: defaults.retry, breaker: defaults.breaker } : defaults;
}
