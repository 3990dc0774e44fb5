/** The broker's channels. They only make things prompt: whoever misses a message finds out from the store. */
import type { RunLink } from "../broker.js";
import { ignore } from "../persist.js";
import type { Ticket } from "./tickets.js";

/** Each message is the job of a ticket that has been cancelled. */
export const CANCEL_CHANNEL = "cancel";

const LARGEST_OUTCOME_SENT = 4096;
const TOO_LARGE = Uint8Array.of(0);

/** Its history has the run's events. An empty message says that there are more, and any other that the run has ended. */
export function channelOf({ job }: Ticket): string {
  return `run:${job}`;
}

export function announce(link: RunLink, ticket: Ticket, outcome: Uint8Array): void {
  link.publish(channelOf(ticket), outcome.length <= LARGEST_OUTCOME_SENT ? outcome : TOO_LARGE).catch(ignore);
}

export function holdsOutcome(message: Uint8Array): boolean {
  return message.length > TOO_LARGE.length;
}
