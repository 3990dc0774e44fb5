/** How far an open ticket has got, by its run's journal. It is never at its end: the two end in one commit. */

import { type Archive, packEntry } from "../../journal/archive.js";
import type { Batch, Lease, RunRow } from "../../journal/backend.js";
import { entry, TOP } from "../../journal/entries.js";
import { Recall } from "../../journal/recall.js";
import { flattenThrown } from "../../journal/thrown.js";
import { now } from "../../journal/writer.js";
import type { MillraceError } from "../../support/errors.js";
import type { Request } from "./messages.js";
import type { Ticket } from "./tickets.js";

export interface Progress {
  readonly row: RunRow | undefined;
  /** Whether the journal has the request's input or answers. */
  readonly hasBegun: boolean;
}

export async function progressOf(archive: Archive, ticket: Ticket, lease: Lease, request: Request): Promise<Progress> {
  const row = lease.next === 0 ? undefined : await archive.find(ticket.id);
  if (row?.log !== ticket.log) return { row: undefined, hasBegun: false };
  return { row, hasBegun: request.after === undefined || row.last > request.after };
}

export async function recallOf(archive: Archive, row: RunRow): Promise<Recall> {
  return new Recall(await archive.entries(row), row.first);
}

/** The journal's part of an ending that no engine made, so that the run does not look crashed and its thread can go on. */
export function endingBatch(
  lease: Lease,
  { row, hasBegun }: Progress,
  status: "failed" | "cancelled",
  error: MillraceError,
): Batch | undefined {
  if (row?.status !== "running" && row?.status !== "paused") return undefined;
  // A resumption that was refused leaves the run as it was.
  if (status === "failed" && !hasBegun) return undefined;
  const { code, message } = error;
  const data = packEntry(entry("ending", TOP, { error: { code, message }, thrown: flattenThrown(error) }));
  return { records: [{ seq: lease.next, data }], row: { ...row, status, last: lease.next, updatedAt: now() } };
}
