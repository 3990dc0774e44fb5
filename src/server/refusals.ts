/** The requests that the server turns down, and the HTTP status of each. */
import { type ErrorCode, MillraceError } from "../support/errors.js";

/** One thing wrong with a request. `path` leads to it from the input, or else from the body. */
export interface Issue {
  readonly path: readonly (string | number)[];
  readonly message: string;
}

/** Besides the codes of Millrace's own errors, a server refuses a request with these. */
export type RefusalCode =
  | ErrorCode
  | "BODY_TOO_LARGE"
  | "FORBIDDEN_HOST"
  | "FORBIDDEN_ORIGIN"
  | "INTERNAL"
  | "INVALID_REQUEST"
  | "KEY_REUSED"
  | "METHOD_NOT_ALLOWED"
  | "NOT_A_WEBSOCKET"
  | "NOT_FOUND"
  | "NOT_JSON"
  | "SHUTTING_DOWN"
  | "UNAUTHORIZED"
  | "UNSUPPORTED";

/** Gets the whole of a failure, of which a client is told little. */
export type Log = (error: unknown, about: { readonly runId?: string }) => void;

/** What HTTP asks of an answer with each status. */
const HEADERS: Readonly<Record<number, Record<string, string>>> = {
  401: { "www-authenticate": "Bearer" },
  426: { upgrade: "websocket", connection: "upgrade" },
  503: { "retry-after": "1" },
};

/** Its message is written for the client. It is no `Error`, since shedding load must not cost a stack trace each time. */
export class Refusal {
  readonly status: number;
  readonly code: RefusalCode;
  readonly message: string;
  readonly issues: readonly Issue[] | undefined;

  constructor(status: number, code: RefusalCode, message: string, issues?: readonly Issue[]) {
    this.status = status;
    this.code = code;
    this.message = message;
    this.issues = issues;
  }

  toJSON(): object {
    return { code: this.code, message: this.message, issues: this.issues };
  }

  toResponse(more?: Record<string, string>): Response {
    const headers = { "content-type": "application/json", ...HEADERS[this.status], ...more };
    return new Response(JSON.stringify({ error: this }), { status: this.status, headers });
  }
}

export const BUSY = new Refusal(503, "QUEUE_FULL", "The server has as much work as it can take. Try again later.");
export const CLOSING = new Refusal(503, "SHUTTING_DOWN", "The server is shutting down. Try again later.");
export const UNAVAILABLE = new Refusal(503, "STORE_FAILED", "The server's store or queue is down. Try again later.");
const INTERNAL = new Refusal(500, "INTERNAL", "The server could not do that. Its log says why.");
export const ID_TAKEN = new Refusal(
  409,
  "RUN_EXISTS",
  "There is already a run with that id. Choose another, or leave it out.",
);
export const NEEDS_STORE =
  "Pausing, resuming, forking and threads need a store, and this server has none. Start it with --store runs.db, or give it a `store`.";
export const NO_STORE = new Refusal(501, "NO_STORE", NEEDS_STORE);

export function badRequest(message: string, field?: string): Refusal {
  return new Refusal(400, "INVALID_REQUEST", message, field === undefined ? undefined : [{ path: [field], message }]);
}

const STATUSES: Partial<Record<ErrorCode, number>> = {
  AMBIGUOUS_ANSWER: 400,
  GRAPH_CHANGED: 409,
  INVALID_ARGUMENT: 400,
  RUN_CONFLICT: 409,
  RUN_EXISTS: 409,
  UNKNOWN_INTERRUPT: 400,
  UNKNOWN_NODE: 400,
};

export function noSuchRun(): Refusal {
  return new Refusal(404, "RUN_NOT_FOUND", "There is no such run. Without a store, only the latest runs are kept.");
}

/** The refusal that an error amounts to. One from a node, or from a run that had begun, is a failure instead. */
export function refusalOf(error: unknown): Refusal | undefined {
  if (error instanceof Refusal) return error;
  if (!(error instanceof MillraceError) || error.node !== undefined || error.runId !== undefined) return undefined;
  const { code, message } = error;
  if (code === "QUEUE_FULL") return BUSY;
  if (code === "ENGINE_CLOSED") return CLOSING;
  if (code === "NO_STORE") return NO_STORE;
  // The store's own message says where it is.
  if (code === "RUN_NOT_FOUND") return noSuchRun();
  const status = STATUSES[code];
  return status === undefined ? undefined : new Refusal(status, code, message);
}

/** What a client is told of anything that was thrown. What it is not told is logged. */
export function refusalFor(thrown: unknown, log: Log): Refusal {
  const refusal = refusalOf(thrown);
  if (refusal !== undefined) return refusal;
  log(thrown, {});
  return thrown instanceof MillraceError && thrown.code === "STORE_FAILED" ? UNAVAILABLE : INTERNAL;
}

function logToConsole(error: unknown, { runId }: { runId?: string }): void {
  console.error("%s", runId === undefined ? "A request failed:" : `The run ${runId} failed:`, error);
}

/** Nothing that a user's logger does may change an answer. */
export function logTo(onError: Log = logToConsole): Log {
  return (error, about) => void (async () => onError(error, about))().catch(() => {});
}
