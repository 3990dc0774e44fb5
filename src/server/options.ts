/** The options of `createApp`, and their check. */
import type { UpgradeWebSocket } from "hono/ws";
import type { Engine } from "../index.js";
import type { Store } from "../journal/index.js";
import type { Queue } from "../queue/index.js";
import { MillraceError } from "../support/errors.js";
import {
  aFunction,
  anObject,
  duration,
  flag,
  names,
  type Rules,
  requireOptions,
  wholeNumber,
} from "../support/options.js";
import type { Graphs } from "./catalog.js";
import { ACCESS_RULES, type AccessOptions } from "./guard.js";
import type { Log } from "./refusals.js";
import type { TraceSource } from "./viewer/traces.js";

/** The options of `createApp`. */
export interface AppOptions extends AccessOptions {
  /** By their names in URLs, or an array to use their own. */
  readonly graphs: Graphs;
  /** The app never closes it. */
  readonly engine: Engine;
  /** The store that the engine was given. */
  readonly store?: Store | undefined;
  /** A queue on the same `store`, whose workers then do the runs. The app never closes it. */
  readonly queue?: Queue | undefined;
  /** The runtime's own, from its Hono adapter. Without it there is no WebSocket route. */
  readonly upgradeWebSocket?: UpgradeWebSocket<never, never> | UpgradeWebSocket | undefined;
  /** A `memoryBackend` of the engine's tracer, for the viewer. */
  readonly traces?: TraceSource | undefined;
  /** `false` leaves out `/viewer`. */
  readonly viewer?: boolean | undefined;
  /** `false` leaves out `/mcp`. */
  readonly mcp?: boolean | undefined;
  /** Of a request or a WebSocket message. 1 MiB by default. */
  readonly maxBodyBytes?: number | undefined;
  /** The most runs going or queued, and the most streams and sockets. 1,024 by default. */
  readonly maxPendingRuns?: number | undefined;
  /** How many finished runs stay in memory. 10,000 by default. */
  readonly maxKeptRuns?: number | undefined;
  /** The longest that a stream or socket stays silent. 15,000 by default. */
  readonly keepAliveMs?: number | undefined;
  /** Sends clients the messages of thrown errors, redacted. By default they go only to `onError`. */
  readonly showErrors?: boolean | undefined;
  /** Texts to take out of any error message that is sent, as the token is. */
  readonly secrets?: readonly string[] | undefined;
  /** Gets the whole of every failure. By default, `console.error` does. */
  readonly onError?: Log | undefined;
}

const RULES: Rules = {
  graphs: anObject,
  engine: anObject,
  store: anObject,
  queue: anObject,
  upgradeWebSocket: aFunction,
  traces: anObject,
  viewer: flag,
  mcp: flag,
  ...ACCESS_RULES,
  maxBodyBytes: wholeNumber(1),
  maxPendingRuns: wholeNumber(1),
  maxKeptRuns: wholeNumber(1),
  keepAliveMs: duration,
  showErrors: flag,
  secrets: names,
  onError: aFunction,
};

export function requireAppOptions(options: AppOptions): void {
  requireOptions("createApp()", options ?? null, RULES);
  if (options.graphs === undefined || options.engine === undefined) {
    throw new MillraceError("INVALID_ARGUMENT", 'createApp() needs "graphs", and an "engine" from createEngine().');
  }
  if (options.queue !== undefined && options.store === undefined) {
    throw new MillraceError("INVALID_ARGUMENT", 'createApp() needs the "store" that its "queue" uses.');
  }
}
