/** Cancels a ticket from any process. The mark in the store is what counts; the rest only makes it prompt. */
import { type Broker, CANCEL_CHANNEL } from "./broker.js";
import { ignore } from "./connection.js";
import type { Database } from "./database.js";
import { packEnding, unpackRequest } from "./messages.js";
import { progressOf, recordEnding } from "./progress.js";
import type { Ticket, Tickets } from "./tickets.js";

export async function cancelTicket(
  database: Database,
  tickets: Tickets,
  broker: Broker,
  ticket: Ticket,
): Promise<void> {
  const { archive, backend } = database;
  const request = await tickets.markCancelled(ticket);
  if (request === undefined) return;
  broker.redis.publish(CANCEL_CHANNEL, ticket.job).catch(ignore);
  // If no worker has it, it is ended here, since it may be delayed or far down the queue.
  const lease = await archive.use(() => backend.lock(ticket.log, true));
  if (lease === undefined) return;
  try {
    if ((await tickets.look(ticket))?.outcome !== null) return;
    const progress = await progressOf(archive, ticket, lease, unpackRequest(request));
    // It came too late, and a worker has only to pass on how the run ended.
    if (progress.stage === "ended" && progress.row!.status !== "cancelled") return;
    await recordEnding(archive, lease, progress, { status: "cancelled" });
    const outcome = packEnding({ outcome: { status: "cancelled" } });
    if (!(await tickets.close({ ticket, lease, outcome }))) return;
    void broker.announce(ticket, outcome);
    broker.jobs.remove(ticket.job).catch(ignore);
  } finally {
    await backend.unlock(lease);
  }
}
