/** How far a ticket has got, by its run's journal. A worker may die between any two of its writes. */

import type { Archive } from "../journal/archive.js";
import type { Lease, RunRow } from "../journal/backend.js";
import { entry, TOP } from "../journal/entries.js";
import { Recall } from "../journal/recall.js";
import { flattenThrown, reviveThrown } from "../journal/thrown.js";
import { Writer } from "../journal/writer.js";
import type { Outcome } from "../runtime/engine-types.js";
import { MillraceError } from "../support/errors.js";
import type { Request } from "./messages.js";
import type { Ticket } from "./tickets.js";

export interface Progress {
  readonly row: RunRow | undefined;
  /** Whether the journal has the request's input or answers, and whether it has an ending after them. */
  readonly stage: "waiting" | "begun" | "ended";
}

export async function progressOf(archive: Archive, ticket: Ticket, lease: Lease, request: Request): Promise<Progress> {
  const row = lease.next === 0 ? undefined : await archive.find(ticket.id);
  if (row?.log !== ticket.log) return { row: undefined, stage: "waiting" };
  if (request.after !== undefined && row.last <= request.after) return { row, stage: "waiting" };
  return { row, stage: row.status === "running" ? "begun" : "ended" };
}

export async function recallOf(archive: Archive, row: RunRow): Promise<Recall> {
  return new Recall(await archive.entries(row), row.first);
}

/** For a run that has paused, failed or been cancelled. */
export async function outcomeOf(archive: Archive, { id }: Ticket, row: RunRow): Promise<Outcome<unknown>> {
  if (row.status === "cancelled") return { status: "cancelled" };
  const recall = await recallOf(archive, row);
  if (row.status === "paused")
    return { status: "paused", interrupts: recall.unanswered.map(({ id, value }) => ({ id, value })) };
  const error = reviveThrown(recall.fact("ending", TOP)!.value.thrown!) as MillraceError;
  return { status: "failed", error: Object.assign(error, { runId: id }) };
}

/** Journals an ending that no engine did, so that the run does not look as if it had crashed, and its thread can go on. */
export async function recordEnding(
  archive: Archive,
  lease: Lease,
  { row, stage }: Progress,
  outcome: Outcome<unknown>,
): Promise<void> {
  const { status } = outcome;
  if (row === undefined || (status !== "failed" && status !== "cancelled")) return;
  // A resumption that was refused leaves the run as it was.
  const isUnfinished = row.status === "running" || row.status === "paused";
  if (stage !== "begun" && !(status === "cancelled" && isUnfinished && stage === "waiting")) return;
  const error = status === "failed" ? outcome.error : new MillraceError("CANCELLED", "The run was cancelled.");
  const writer = new Writer(archive, lease, row, false);
  writer.add(
    entry("ending", TOP, { error: { code: error.code, message: error.message }, thrown: flattenThrown(error) }),
  );
  writer.update({ status });
  await writer.saved();
}
