/** The errors that Millrace throws. Every code is stable and is listed in `docs/errors.md`. */

/** What can be wrong with a graph as it is built. These are the codes of `faults`. */
export type FaultCode =
  | "DEAD_END"
  | "DUPLICATE_NAME"
  | "FOREIGN_REF"
  | "INVALID_ARGUMENT"
  | "INVALID_EXPRESSION"
  | "MISUSED_ITERATE"
  | "MISUSED_STREAM"
  | "NO_ENTRY"
  | "NOT_A_STREAM"
  | "UNCOLLECTED_STREAM"
  | "UNCONDITIONAL_CYCLE"
  | "UNKNOWN_CHANNEL"
  | "UNKNOWN_NODE"
  | "UNREACHABLE_NODE"
  | "UNRELATED_STREAMS";

/** Why something failed. A code never changes its meaning, though later versions may add more. */
export type ErrorCode =
  | "AMBIGUOUS_ANSWER"
  | "ARENA_EXHAUSTED"
  | "CANCELLED"
  | "CIRCUIT_OPEN"
  | "ENGINE_CLOSED"
  | "EXPRESSION_FAILED"
  | "GRAPH_CHANGED"
  | "INDEX_MISMATCH"
  | "INVALID_ANSWER"
  | "INVALID_ARGUMENT"
  | "INVALID_GRAPH"
  | "INVALID_INPUT"
  | "INVALID_OUTPUT"
  | "INVALID_RESOURCE"
  | "INVALID_SPEC"
  | "JOURNAL_DAMAGED"
  | "LOOP_LIMIT"
  | "MCP_FAILED"
  | "MISSING_PACKAGE"
  | "MODEL_FAILED"
  | "MODULE_LOAD_FAILED"
  | "NOT_CLONEABLE"
  | "NOT_PACKABLE"
  | "NOT_STORABLE"
  | "NO_RESOURCES"
  | "NO_STORE"
  | "NO_WORKER"
  | "OP_FAILED"
  | "OUTSIDE_GRAPH"
  | "PATHS_DISAGREE"
  | "PAUSED"
  | "QUEUE_FULL"
  | "REF_AS_VALUE"
  | "REPLAY_MISMATCH"
  | "RESOURCE_FAILED"
  | "RUN_CONFLICT"
  | "RUN_EXISTS"
  | "RUN_NOT_FOUND"
  | "SHAPE_MISMATCH"
  | "STEP_LIMIT"
  | "STORE_FAILED"
  | "STORE_TOO_NEW"
  | "STREAM_CLOSED"
  | "TIMEOUT"
  | "TURN_LIMIT"
  | "UNKNOWN_CHANNEL"
  | "UNKNOWN_INTERRUPT"
  | "UNKNOWN_NAME"
  | "UNKNOWN_NODE"
  | "UNKNOWN_RESOURCE"
  | "UNREADABLE_FILE"
  | "UNSET_VARIABLE"
  | "UNSUPPORTED"
  | "WASM_TRAP"
  | "WORKER_DIED";

/** One thing wrong with a graph, found while building it. */
export interface GraphFault {
  readonly code: FaultCode;
  readonly node: string;
  readonly message: string;
}

/** A question that a paused run is waiting on. */
export interface Interrupt {
  readonly id: string;
  readonly value: unknown;
}

interface ErrorDetails {
  readonly runId?: string;
  readonly interrupts?: readonly Interrupt[];
  readonly node?: string;
  readonly item?: readonly number[];
  readonly faults?: readonly GraphFault[];
  readonly cause?: unknown;
}

/** What Millrace throws, and what a failed run ends with. Test its `code`, as messages may be reworded. */
export class MillraceError extends Error {
  override readonly name = "MillraceError";
  readonly code: ErrorCode;
  /** The path of the node that failed, such as `"ingest/embed"`. */
  readonly node?: string;
  /** Where in its streams and loops the node was, outermost first, counted from 0. */
  readonly item?: readonly number[];
  /** Everything that validation found, when `code` is `"INVALID_GRAPH"`. */
  readonly faults?: readonly GraphFault[];
  /** The id to resume, if the run has a journal. */
  readonly runId?: string;
  /** What the run is waiting on, when `code` is `"PAUSED"`. */
  readonly interrupts?: readonly Interrupt[];

  constructor(code: ErrorCode, message: string, details: ErrorDetails = {}) {
    const { cause, ...fields } = details;
    super(message, "cause" in details ? { cause } : undefined);
    this.code = code;
    Object.assign(this, fields);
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
  // A server's URL that was given in the wrong place may have a password.
  if (typeof value === "string")
    return `the string ${JSON.stringify(shorten(value.replace(/^(\w+:\/\/).*@/, "$1...@")))}`;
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

export function quoted(names: Iterable<string>): string {
  return Array.from(names, (name) => `"${name}"`).join(", ");
}

/** Throws `INVALID_GRAPH` with every fault, if there are any. */
export function requireNoFaults(graph: string, faults: readonly GraphFault[]): void {
  if (faults.length === 0) return;
  const list = faults.map(({ code, node, message }) => `\n- "${node}" (${code}): ${message}`).join("");
  const count = faults.length === 1 ? "a fault" : `${faults.length} faults`;
  throw new MillraceError("INVALID_GRAPH", `The graph "${graph}" has ${count}:${list}`, { faults });
}
