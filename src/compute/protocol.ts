/** The messages between the scheduler's thread and a worker, and how errors survive the trip. */
import { type ErrorCode, messageOf, NodeFailure } from "../support/errors.js";

/** Stands for an argument that is an array in the arena. */
export interface Span {
  readonly position: number;
  readonly type: string;
  readonly offset: number;
  readonly length: number;
}

export interface PostedCall {
  readonly name: string;
  readonly args: unknown[];
  readonly spans: Span[] | undefined;
}

/** One call, or the parts of a split call. Every worker that is sent the parts takes the next until none are left. */
export interface PostedWork {
  readonly calls: readonly PostedCall[];
  /** The arena address of the count of parts taken, or 0 for a single call. */
  readonly counter: number;
}

export interface WasmTask {
  readonly kind: "wasm";
  readonly moduleId: number;
  /** Sent with a worker's first task for the module. */
  readonly setup:
    | {
        readonly name: string;
        readonly module: WebAssembly.Module;
        readonly glueUrl: string | undefined;
        readonly memory: WebAssembly.Memory;
      }
    | undefined;
  readonly arenaBytes: number;
  readonly batch: readonly PostedWork[];
  /** Whether each result is to have its `times`. */
  readonly timed: boolean;
}

export type CallResult = ({ readonly value: unknown } | { readonly error: PackedError }) & {
  times?: readonly [start: number, end: number];
};

/** Milliseconds since 1970, by a clock that all threads share. */
export function wallClock(): number {
  return performance.timeOrigin + performance.now();
}

export interface ScriptTask {
  readonly kind: "script";
  readonly url: string;
  readonly exportName: string;
  readonly yields: boolean;
  readonly input: unknown;
  readonly idempotencyKey: string;
  /** Carries `ScriptMessage`s out in order, and `ScriptCommand`s in. */
  readonly port: MessagePort;
}

export type ScriptMessage =
  | { readonly type: "item" | "event" | "result"; readonly value: unknown }
  | { readonly type: "error"; readonly error: PackedError };

export type ScriptCommand = "more" | "abort";

/** A generator on a worker sends this many items for each "more", and starts with two lots. */
export const ITEMS_PER_CREDIT = 8;

export type PackedError =
  | { readonly kind: "value"; readonly value: unknown }
  | { readonly kind: "failure"; readonly code: ErrorCode; readonly message: string; readonly cause?: PackedError }
  | {
      readonly kind: "error";
      readonly name: string;
      readonly message: string;
      readonly stack: string | undefined;
      readonly fields: [string, PackedError][];
      readonly cause?: PackedError;
    };

const DEEPEST_CAUSE = 8;

/** Structured cloning keeps an error's message but drops its own fields, such as `code`. */
export function packError(thrown: unknown, depth = 0): PackedError {
  if (!(thrown instanceof Error) || depth > DEEPEST_CAUSE) {
    try {
      return { kind: "value", value: structuredClone(thrown) };
    } catch {
      return { kind: "value", value: messageOf(thrown) };
    }
  }
  const { name, message, stack } = thrown;
  const cause = thrown.cause === undefined ? {} : { cause: packError(thrown.cause, depth + 1) };
  if (thrown instanceof NodeFailure) return { kind: "failure", code: thrown.code, message, ...cause };
  const fields = Object.entries(thrown).map(([key, value]): [string, PackedError] => [
    key,
    packError(value, depth + 1),
  ]);
  return { kind: "error", name, message, stack, fields, ...cause };
}

export function unpackError(packed: PackedError): unknown {
  if (packed.kind === "value") return packed.value;
  const cause = packed.cause === undefined ? undefined : unpackError(packed.cause);
  if (packed.kind === "failure") return new NodeFailure(packed.code, packed.message, cause);
  const builtins = [TypeError, RangeError, SyntaxError, ReferenceError, URIError, WebAssembly.RuntimeError];
  const Type = (builtins.find((type) => type.name === packed.name) ?? Error) as ErrorConstructor;
  const error = new Type(packed.message, cause === undefined ? undefined : { cause });
  const define = (key: string, value: unknown, enumerable: boolean): void => {
    Object.defineProperty(error, key, { value, enumerable, writable: true, configurable: true });
  };
  define("name", packed.name, false);
  define("stack", packed.stack, false);
  for (const [key, value] of packed.fields) define(key, unpackError(value), true);
  return error;
}

export function isCloneError(error: unknown): boolean {
  return (error as Error | null | undefined)?.name === "DataCloneError";
}

export function notCloneable(what: string, error: unknown): NodeFailure {
  const message = `Its ${what} cannot cross between threads: ${messageOf(error)} Pass plain data and typed arrays.`;
  return new NodeFailure("NOT_CLONEABLE", message, error);
}
