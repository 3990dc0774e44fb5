/** Matches the answers given to `engine.resume` with the questions that a run is waiting on. */

import type { ResumeOptions } from "../runtime/run-options.js";
import { MillraceError, quoted } from "../support/errors.js";
import type { RunStatus } from "./backend.js";
import { type Entry, entry, type Question } from "./entries.js";
import { isSame } from "./pack.js";
import type { Recall } from "./recall.js";

export function isBreakpoint({ key }: Pick<Question, "key">): boolean {
  return key === "before" || key === "after";
}

export function hasAnswers(options: ResumeOptions): boolean {
  return options.answer !== undefined || Object.keys(options.answers ?? {}).length > 0;
}

function alreadyAnswered(what: string, status: RunStatus): MillraceError {
  return new MillraceError(
    "RUN_CONFLICT",
    `The run is not waiting on ${what}: another caller has resumed it. It is now ${status}.`,
  );
}

function byId(options: ResumeOptions, open: readonly Question[], status: RunStatus): [id: string, answer: unknown][] {
  if (options.answer === undefined) return Object.entries(options.answers ?? {});
  const asked = open.filter((question) => !isBreakpoint(question));
  if (asked.length === 0 && status !== "paused") throw alreadyAnswered("an answer", status);
  if (asked.length === 1 && options.answers === undefined) return [[asked[0]!.id, options.answer]];
  const waiting = `The run is waiting on ${asked.length} answers${asked.length > 0 ? ` (${quoted(asked.map(({ id }) => id))})` : ""}`;
  throw new MillraceError(
    "AMBIGUOUS_ANSWER",
    `${waiting}. "answer" is for exactly one; otherwise give "answers", by id.`,
  );
}

/** The entries to add. With no answers at all, they release every pause before or after a node. */
export function answerEntries(options: ResumeOptions, recall: Recall, status: RunStatus): Entry<"answer">[] {
  const open = recall.unanswered;
  const waiting = new Map(open.map((question) => [question.id, question]));
  const given = hasAnswers(options)
    ? byId(options, open, status)
    : open.filter(isBreakpoint).map(({ id }) => [id, true] as const);
  return given.flatMap(([id, answer]) => {
    const question = waiting.get(id);
    if (question !== undefined) return [entry("answer", question, { id, answer }, question.key)];
    if (!recall.answers.has(id) && status === "paused") {
      throw new MillraceError(
        "UNKNOWN_INTERRUPT",
        `The run has no interrupt "${id}". It is waiting on ${quoted(waiting.keys()) || "none"}.`,
      );
    }
    // The resume that gave this answer did not get to its end, and is being repeated.
    const isRepeat =
      status !== "paused" &&
      status !== "done" &&
      recall.answers.has(id) &&
      isSame(recall.answers.get(id), answer, () => "The answer");
    if (isRepeat) return [];
    throw alreadyAnswered(`"${id}"`, status);
  });
}
