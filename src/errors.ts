/** The errors that Millrace throws. Every code is stable and is listed in `docs/errors.md`. */

export type FaultCode =
  | "DUPLICATE_NAME"
  | "FOREIGN_REF"
  | "INVALID_ARGUMENT"
  | "INVALID_EXPRESSION"
  | "INVALID_OPTION"
  | "MISUSED_ITERATE"
  | "MISUSED_STREAM"
  | "NOT_A_STREAM"
  | "UNCOLLECTED_STREAM"
  | "UNRELATED_STREAMS";

export type ErrorCode =
  | "ARENA_EXHAUSTED"
  | "CANCELLED"
  | "ENGINE_CLOSED"
  | "EXPRESSION_FAILED"
  | "INVALID_ARGUMENT"
  | "INVALID_GRAPH"
  | "INVALID_INPUT"
  | "INVALID_OUTPUT"
  | "LOOP_LIMIT"
  | "MODULE_LOAD_FAILED"
  | "NOT_CLONEABLE"
  | "OP_FAILED"
  | "OUTSIDE_GRAPH"
  | "PATHS_DISAGREE"
  | "REF_AS_VALUE"
  | "SHAPE_MISMATCH"
  | "STREAM_CLOSED"
  | "TIMEOUT"
  | "WASM_TRAP"
  | "WORKER_DIED";

/** One thing wrong with a graph, found while building it. */
export interface GraphFault {
  readonly code: FaultCode;
  readonly node: string;
  readonly message: string;
}

interface ErrorDetails {
  readonly node?: string;
  readonly item?: readonly number[];
  readonly faults?: readonly GraphFault[];
  readonly cause?: unknown;
}

export class MillraceError extends Error {
  override readonly name = "MillraceError";
  readonly code: ErrorCode;
  /** The path of the node that failed, such as `"ingest/embed"`. */
  readonly node?: string;
  /** Where in its streams and loops the node was, outermost first, counted from 0. */
  readonly item?: readonly number[];
  /** Everything that validation found, when `code` is `"INVALID_GRAPH"`. */
  readonly faults?: readonly GraphFault[];

  constructor(code: ErrorCode, message: string, details: ErrorDetails = {}) {
    super(message, "cause" in details ? { cause: details.cause } : undefined);
    this.code = code;
    if (details.node !== undefined) this.node = details.node;
    if (details.item !== undefined) this.item = details.item;
    if (details.faults !== undefined) this.faults = details.faults;
  }
}

/**
 * Thrown by Millrace's own code while it works for a node whose path it does not know.
 * The scheduler turns it into a `MillraceError` with this code; anything else that is thrown is `OP_FAILED`.
 */
export class NodeFailure extends Error {
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, cause?: unknown) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
  }
}

/** Names a value in an error message without printing bulk data. */
export function describe(value: unknown): string {
  if (typeof value === "string") return `the string ${JSON.stringify(shorten(value))}`;
  if (typeof value === "function") return "a function";
  if (typeof value !== "object" || value === null) return String(value);
  if (Array.isArray(value)) return "an array";
  const type: unknown = Object.getPrototypeOf(value)?.constructor?.name;
  if (typeof type !== "string" || type === "" || type === "Object") return "an object";
  return `${/^[AEIO]/.test(type) ? "an" : "a"} ${type}`;
}

/** The text of anything that can be thrown. */
export function messageOf(thrown: unknown): string {
  if (typeof thrown === "string") return thrown;
  const message = (thrown as { message?: unknown } | null | undefined)?.message;
  return typeof message === "string" && message !== "" ? message : `it threw ${describe(thrown)}`;
}

export function shorten(text: string): string {
  return text.length > 60 ? `${text.slice(0, 57)}...` : text;
}
