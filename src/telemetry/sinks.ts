/** The public API of `millrace/sinks`: places to send runs' events. */

import { type EventOptions, kinds, type Sink, type SinkEvent } from "../runtime/events.js";
import { describe, MillraceError } from "../support/errors.js";
import { aFunction, requireOptions, wholeNumber } from "../support/options.js";

/** What has gone wrong in a sink so far. */
export interface SinkHealth {
  /** How many events could not be written. */
  readonly failures: number;
  readonly lastError?: unknown;
  readonly lastErrorAt?: Date;
}

/** A sink that counts its failures. */
export interface WatchedSink extends Sink {
  readonly health: SinkHealth;
}

/** A sink that keeps what it is given. */
export interface MemorySink extends WatchedSink {
  /** Oldest first. */
  readonly events: SinkEvent[];
}

/** Options of `memorySink`. */
export interface MemorySinkOptions extends EventOptions {
  /** 10,000 by default. */
  readonly maxEvents?: number;
}

/** A Node stream, such as `process.stdout` or `fs.createWriteStream(path)`, or a function that takes each line. */
export type LineWriter =
  | ((line: string) => unknown)
  | {
      write(line: string, done: (error?: Error | null) => void): unknown;
      on(event: "error", listener: () => void): unknown;
    };

function watched(write: Sink["write"], { kinds }: EventOptions): WatchedSink {
  const health: { -readonly [K in keyof SinkHealth]: SinkHealth[K] } = { failures: 0 };
  const onError = (error: unknown): unknown =>
    Object.assign(health, { failures: health.failures + 1, lastError: error, lastErrorAt: new Date() });
  return { kinds, health, write, onError };
}

/** The nearest that JSON can come to a value. */
function toJson(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const given = this[key];
  if (typeof value === "bigint") return String(value);
  if (given instanceof Map || given instanceof Set) return [...given];
  if (ArrayBuffer.isView(given)) return `${given.constructor.name}(${given.byteLength} bytes)`;
  return given instanceof Error ? { ...given, name: given.name, message: given.message } : value;
}

function lineOf(event: SinkEvent): string {
  if (event.type === "missed") return `${event.runId} missed ${event.count} events`;
  const { runId, type, node, item, ...rest } = event;
  const place = item.length > 0 ? `${node}@${item.join(".")}` : node;
  const detail =
    event.type === "node"
      ? `${event.phase}${event.error ? ` ${JSON.stringify(event.error.message)}` : ""}`
      : JSON.stringify(rest, toJson);
  return `${runId} ${place} ${type} ${detail}`;
}

/** Prints one line for each event, through `console.log`. */
export function consoleSink(options: EventOptions = {}): WatchedSink {
  requireOptions("consoleSink()", options, { kinds });
  // Control characters in an op's text must not drive the terminal.
  const tame = (line: string): string =>
    line.replace(/\p{Cc}/gu, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
  return watched((event) => console.log(tame(lineOf(event))), options);
}

/** Keeps the latest events. */
export function memorySink(options: MemorySinkOptions = {}): MemorySink {
  requireOptions("memorySink()", options, { kinds, maxEvents: wholeNumber(1) });
  const { maxEvents = 10_000 } = options;
  let events: SinkEvent[] = [];
  const write = (event: SinkEvent): void => {
    if (events.push(event) >= 2 * maxEvents) events = events.slice(-maxEvents);
  };
  return {
    ...watched(write, options),
    get events() {
      return events.slice(-maxEvents);
    },
  };
}

/** Writes each event as a line of JSON, with the time at which it was written as `at`. */
export function jsonLinesSink(writer: LineWriter, options: EventOptions = {}): WatchedSink {
  requireOptions("jsonLinesSink()", options, { kinds });
  if (typeof writer !== "function" && ![writer?.write, writer?.on].every(aFunction.accepts)) {
    const wanted = "a function, or a stream such as fs.createWriteStream(path)";
    throw new MillraceError("INVALID_ARGUMENT", `jsonLinesSink() takes ${wanted}, not ${describe(writer)}.`);
  }
  // A stream's error also reaches each write's callback. Unheard, it would end the process.
  if (typeof writer !== "function") writer.on("error", () => {});
  return watched((event) => {
    const line = `${JSON.stringify({ at: new Date(), ...event }, toJson)}\n`;
    if (typeof writer === "function") return writer(line);
    return new Promise<void>((resolve, reject) => writer.write(line, (error) => (error ? reject(error) : resolve())));
  }, options);
}
