/** The options of remote calls, their rules and their defaults. */

import type { Store } from "../../journal/index.js";
import { aFunction, anything, between, type Rules, requireOptions, wholeNumber } from "../../support/options.js";
import type { Broker } from "../broker.js";

/** The options of `remoteOpsOn`. */
export interface RemoteOpsOnOptions {
  /** Holds large values on their way: the workers' `postgres://` URL, or what `postgresStore()` gives. */
  readonly store: string | Store;
  /** How long a silent process is taken to be alive. 30,000 by default. */
  readonly leaseMs?: number;
  /** How long a call waits for a queue that has no worker, or for the broker to come back. 60,000 by default. */
  readonly waitMs?: number;
  /** The most times that one attempt is delivered, when its workers die or the broker loses it. 3 by default. */
  readonly maxDeliveries?: number;
  /** Told when calls are waiting for a queue that has no worker, or for the broker. By default, a process warning. */
  readonly onWarning?: (message: string) => void;
}

export type Settings = Required<RemoteOpsOnOptions> & { readonly broker: Broker };

export const LIMIT_RULES: Rules = { waitMs: between(0, Infinity), maxDeliveries: wholeNumber(1, 1000) };

const RULES: Rules = {
  // Checked apart, since a message from here would show a password.
  store: anything,
  leaseMs: wholeNumber(100, 2 ** 31 - 1),
  ...LIMIT_RULES,
  onWarning: aFunction,
};

export function settingsOf(broker: Broker, options: RemoteOpsOnOptions): Settings {
  requireOptions("remoteOps()", options ?? null, RULES);
  const { store, leaseMs = 30_000, waitMs = 60_000, maxDeliveries = 3 } = options;
  const onWarning = options.onWarning ?? ((message) => process.emitWarning(message, "MillraceWarning"));
  return { broker, store, leaseMs, waitMs, maxDeliveries, onWarning };
}
