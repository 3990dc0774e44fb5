/** Checks what a client is asked for and turns it into tickets, refusing at once what an engine would. */

import { definitionOf } from "../../graph/op.js";
import { answerEntries } from "../../journal/answers.js";
import { type Archive, escapeName, logOf } from "../../journal/archive.js";
import { reconcile, requireNodes } from "../../journal/session.js";
import { queuedAlready } from "../../journal/stores/postgres-batches.js";
import { runExists } from "../../journal/writer.js";
import type { Plan } from "../../plan/plan.js";
import { type EventKind, kinds } from "../../runtime/events.js";
import { RUN_RULES } from "../../runtime/run-options.js";
import { describe, MillraceError } from "../../support/errors.js";
import {
  anObject,
  anything,
  between,
  flag,
  type Rules,
  requireOptions,
  someText,
  wholeNumber,
} from "../../support/options.js";
import { packRequest, packShape, planOf, type Request } from "./messages.js";
import { recallOf } from "./progress.js";
import type { Submission, Tickets } from "./tickets.js";
import type { QueueResumeOptions, QueueRunOptions } from "./types.js";

export const USUAL_EVENTS: readonly EventKind[] = ["node", "values", "updates", "tokens", "custom"];
export const EMITTED_EVENTS: readonly EventKind[] = ["tokens", "custom"];

const TEN_YEARS_MS = 3650 * 86_400_000;
const HIGHEST_PRIORITY = 2 ** 21 - 1;

function asLocally(...names: string[]): Rules {
  return Object.fromEntries(names.map((name) => [name, RUN_RULES[name]!]));
}

const SHARED_RULES: Rules = {
  ...asLocally("timeoutMs", "maxSteps", "pauseBefore", "pauseAfter"),
  priority: wholeNumber(0, HIGHEST_PRIORITY),
  events: kinds,
};
const CALL_RULES: Rules = {
  ...SHARED_RULES,
  ...asLocally("signal", "renames", "acceptChanges"),
  items: flag,
  delayMs: between(0, TEN_YEARS_MS),
};
export const START_RULES: Rules = { ...asLocally("id", "thread", "scratch"), ...CALL_RULES };
export const RESUME_RULES: Rules = { answers: anObject, answer: anything, ...CALL_RULES };
export const SCHEDULE_RULES: Rules = {
  cron: someText,
  timeZone: someText,
  everyMs: wholeNumber(1, TEN_YEARS_MS),
  ...asLocally("scratch"),
  ...SHARED_RULES,
};

export interface Target {
  readonly graph: string;
  readonly plan: Plan | undefined;
}

/** Throws for bad arguments. */
export function targetOf(op: unknown, input: unknown, options: object, rules: Rules): Target {
  const definition = someText.accepts(op) ? undefined : definitionOf(op);
  const graph = definition?.name ?? (op as string);
  requireOptions(`Queueing "${graph}"`, options, rules);
  if (definition !== undefined && definition.kind !== "graph" && !anObject.accepts(input)) {
    const message = `The op "${graph}" takes one object as its input, not ${describe(input)}.`;
    throw new MillraceError("INVALID_INPUT", message, { node: graph });
  }
  return { graph, plan: definition && planOf(op) };
}

/** It is packed at once, so later changes to the input do not count. */
export function submissionOf(
  { graph, plan }: Target,
  id: string,
  given: QueueRunOptions & QueueResumeOptions,
  rest: Pick<Request, "input" | "events" | "streams" | "after">,
): Submission {
  const {
    id: _id,
    signal: _signal,
    answer: _answer,
    priority = 0,
    delayMs = 0,
    events = rest.events,
    items: streams = rest.streams,
    ...options
  } = given;
  if (plan !== undefined) requireNodes(plan, options);
  const request = packRequest({
    graph,
    ...(plan && { shape: packShape(plan) }),
    options,
    ...rest,
    events,
    ...(streams && { streams }),
  });
  // A name that is too long must fail here, and not in a batch that it shares.
  for (const name of [id, graph]) escapeName(name);
  const log = logOf(id, given.thread);
  return { id, turn: 0, job: crypto.randomUUID(), log, graph, priority, delayMs: Math.ceil(delayMs), request };
}

/** Needs the run's lease. The answers are matched with their questions here, so that a worker can repeat them after a crash. */
export async function resumptionOf(
  archive: Archive,
  tickets: Tickets,
  target: Target,
  id: string,
  options: QueueResumeOptions,
): Promise<Submission> {
  const [latest, row] = await Promise.all([tickets.latest(id), archive.row(id)]);
  if (target.plan !== undefined) reconcile(row, target.plan, options);
  const entries = answerEntries(options, await recallOf(archive, row), row.status);
  const answers = Object.fromEntries(entries.map(({ value }) => [value.id, value.answer]));
  const submission = submissionOf(target, id, { ...options, answers }, { events: USUAL_EVENTS, after: row.last });
  return { ...submission, turn: (latest?.turn ?? 0) + 1, log: row.log };
}

/** Why the store did not take it. */
export async function refusalOf(archive: Archive, tickets: Tickets, { id, turn, log }: Submission): Promise<Error> {
  return turn === 0 && ((await tickets.latest(id)) ?? (await archive.find(id))) ? runExists(id) : queuedAlready(log);
}
