/** How a command ends: its exit code, and what it says if it went wrong. */
import { type ErrorCode, MillraceError, messageOf } from "../support/errors.js";
import { say } from "./output.js";

export const EXIT = { done: 0, failed: 1, usage: 2, paused: 3, interrupted: 130 } as const;

/** The command line, or a file that it names, must change before trying again can help. */
export class UsageError extends Error {}

/** Codes that mean the request was wrong, unless a node is to blame. */
const USAGE_CODES: ReadonlySet<ErrorCode> = new Set<ErrorCode>([
  "AMBIGUOUS_ANSWER",
  "GRAPH_CHANGED",
  "INVALID_ARGUMENT",
  "INVALID_RESOURCE",
  "INVALID_SPEC",
  "NOT_PACKABLE",
  "RUN_EXISTS",
  "RUN_NOT_FOUND",
  "UNKNOWN_INTERRUPT",
  "UNKNOWN_NODE",
  "UNREADABLE_FILE",
  "UNSUPPORTED",
]);

const OWN_CODE = new URL("..", import.meta.url).href;
const FRAMES_SHOWN = 5;

export function exitCodeOf(error: unknown): number {
  const isUsage = error instanceof MillraceError && error.node === undefined && USAGE_CODES.has(error.code);
  return isUsage || error instanceof UsageError ? EXIT.usage : EXIT.failed;
}

/** Where in the user's own code the error, or what caused it, was thrown. */
function framesOf(error: unknown): string[] {
  let root = error;
  for (let depth = 0; depth < 10 && root instanceof Error && root.cause instanceof Error; depth++) root = root.cause;
  if (!(root instanceof Error) || root instanceof MillraceError || root instanceof UsageError) return [];
  return (String(root.stack).match(/(?<=^ {4})at .*:\d+:\d+\)?$/gm) ?? [])
    .filter((frame) => !frame.includes(OWN_CODE) && !/\bnode:|node_modules/.test(frame))
    .slice(0, FRAMES_SHOWN);
}

function textOf(error: unknown): string {
  return error instanceof MillraceError ? `${error.code}: ${error.message}` : messageOf(error);
}

/** Blames a file for what was thrown while it was being loaded. */
export function inFile(file: string, error: unknown): Error {
  return error instanceof UsageError ? error : new UsageError(`${file}: ${textOf(error)}`, { cause: error });
}

/** Prints the error, and gives the exit code for it. */
export function report(error: unknown): number {
  say([`millrace: ${textOf(error)}`, ...framesOf(error)].join("\n"));
  return exitCodeOf(error);
}
