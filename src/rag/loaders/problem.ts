/** How a file that cannot be read is reported: as an error, or as plain data. */
import { MillraceError } from "../../support/errors.js";

/** Why a file could not be read. */
export type LoadProblemReason =
  | "binary"
  | "damaged"
  | "denied"
  | "encrypted"
  | "missing"
  | "scanned"
  | "timeout"
  | "too-deep"
  | "too-large"
  | "unavailable"
  | "unsupported";

/** A file, folder or URL that could not be read. */
export interface LoadProblem {
  readonly source: string;
  readonly reason: LoadProblemReason;
  readonly message: string;
}

/** Thrown by code that does not know the file's name. The message is a sentence about "it". */
export class Refusal extends Error {
  readonly reason: LoadProblemReason;

  constructor(reason: LoadProblemReason, message: string, cause?: unknown) {
    super(message, cause === undefined ? undefined : { cause });
    this.reason = reason;
  }
}

export class UnreadableFile extends MillraceError implements LoadProblem {
  readonly source: string;
  readonly reason: LoadProblemReason;
  readonly retryable: boolean;

  constructor(source: string, { reason, message, cause }: Refusal) {
    super("UNREADABLE_FILE", `Cannot read "${source}". ${message}`, cause === undefined ? {} : { cause });
    this.source = source;
    this.reason = reason;
    this.retryable = reason === "timeout" || reason === "unavailable";
  }
}

/** The problem that an error stands for. Any other error, such as a missing package, is thrown again. */
export function problemOf(error: unknown): LoadProblem {
  if (!(error instanceof UnreadableFile)) throw error;
  return { source: error.source, reason: error.reason, message: error.message };
}

export function tooLarge(what: string, option: "maxBytes" | "maxInflatedBytes", limit: number): Refusal {
  const size = limit % 2 ** 20 === 0 ? `${limit / 2 ** 20} MiB` : `${limit} bytes`;
  return new Refusal("too-large", `${what} more than ${size}. Split it, or raise "${option}".`);
}

export function tooDeep(limit: number): Refusal {
  return new Refusal("too-deep", `It is nested more than ${limit} levels deep. Raise "maxDepth" to read it.`);
}

export function fileRefusal(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  const { code } = error as { code?: string };
  if (code === "ENOENT" || code === "ENOTDIR") return new Refusal("missing", "It does not exist.", error);
  if (code === "EACCES" || code === "EPERM") return new Refusal("denied", "Permission to read it is denied.", error);
  if (code === "ELOOP") return new Refusal("missing", "It is a link that leads back to itself.", error);
  if (code === "ENAMETOOLONG" || code === "ERR_INVALID_ARG_VALUE") {
    return new Refusal("missing", "That is not a possible name for a file.", error);
  }
  return new Refusal("unavailable", `The system reported ${code ?? String(error)}.`, error);
}
