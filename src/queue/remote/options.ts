/** The options of remote calls, their rules and their defaults. */

import type { Store } from "../../journal/index.js";
import { MillraceError } from "../../support/errors.js";
import {
  aFunction,
  anObject,
  anything,
  between,
  type Rules,
  requireOptions,
  wholeNumber,
} from "../../support/options.js";
import { describeRedis } from "../connection.js";

export interface RemoteOptions {
  /** Such as `redis://:password@host:6379`. */
  readonly redis: string;
  /** Holds large values on their way: the workers' `postgres://` URL, or what `postgresStore()` gives. */
  readonly store: string | Store;
  /** How long a silent process is taken to be alive. 30,000 by default. */
  readonly leaseMs?: number;
  /** How long a call waits for a queue that has no worker, or for Redis to come back. 60,000 by default. */
  readonly waitMs?: number;
  /** The most times that one attempt is delivered, when its workers die or Redis loses it. 3 by default. */
  readonly deliveries?: number;
  /** Told when calls are waiting for a queue that has no worker, or for Redis. By default, a process warning. */
  readonly onWarning?: (message: string) => void;
}

export type Settings = Required<RemoteOptions>;

export const LIMIT_RULES: Rules = { waitMs: between(0, Infinity), deliveries: wholeNumber(1, 1000) };

const RULES: Rules = {
  // Checked apart, since a message from here would show a password.
  redis: anything,
  store: anything,
  leaseMs: wholeNumber(100, 2 ** 31 - 1),
  ...LIMIT_RULES,
  onWarning: aFunction,
};

export function settingsOf(options: RemoteOptions): Settings {
  if (!anObject.accepts(options)) throw new MillraceError("INVALID_ARGUMENT", "Write remoteOps({ redis, store }).");
  requireOptions("remoteOps()", options, RULES);
  const { redis, store, leaseMs = 30_000, waitMs = 60_000, deliveries = 3 } = options;
  describeRedis(redis);
  const onWarning = options.onWarning ?? ((message) => process.emitWarning(message, "MillraceWarning"));
  return { redis, store, leaseMs, waitMs, deliveries, onWarning };
}
