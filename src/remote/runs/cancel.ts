/** Cancels a ticket from any process. The mark in the store is what counts; the rest only makes it prompt. */
import type { Archive } from "../../journal/archive.js";
import type { RunLink } from "../broker.js";
import { ignore } from "../persist.js";
import { announce, CANCEL_CHANNEL } from "./channels.js";
import { cancelled, packEnding, unpackRequest } from "./messages.js";
import { endingBatch, progressOf } from "./progress.js";
import type { Ticket, Tickets } from "./tickets.js";

export async function cancelTicket(archive: Archive, tickets: Tickets, link: RunLink, ticket: Ticket): Promise<void> {
  const request = await tickets.markCancelled(ticket);
  if (request === undefined) return;
  link.publish(CANCEL_CHANNEL, Buffer.from(ticket.job)).catch(ignore);
  // If no worker has it, it is ended here, since it may be delayed or far down the queue.
  const lease = await tickets.lockBriefly(ticket);
  if (lease === undefined) return;
  try {
    if ((await tickets.look(ticket))?.outcome !== null) return;
    const progress = await progressOf(archive, ticket, lease, unpackRequest(request));
    const batch = endingBatch(lease, progress, "cancelled", cancelled()) ?? { records: [] };
    const outcome = packEnding({ outcome: { status: "cancelled" } });
    if ((await tickets.write({ ticket, lease, batch, outcome, isShared: true })) !== "saved") return;
    announce(link, ticket, outcome);
    link.remove(ticket.job).catch(ignore);
  } finally {
    await tickets.unlock(lease);
  }
}
