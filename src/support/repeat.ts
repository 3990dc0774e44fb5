/** Chores that a process does now and then for as long as it serves. */
import { within } from "./event-loop.js";

const STOP_GRACE_MS = 2000;

/**
 * Does the chore now and then every `everyMs`, but never while its last turn is still waiting for a server. A turn that
 * fails is left for the next. Gives the function that stops it, which gives a turn that is under way a moment to end.
 */
export function repeat(everyMs: number, chore: () => Promise<unknown>): () => Promise<void> {
  let current: Promise<void> | undefined;
  const rest = (): void => {
    current = undefined;
  };
  const turn = (): void => {
    current ??= chore().then(rest, rest);
  };
  const timer = setInterval(turn, everyMs);
  turn();
  return async () => {
    clearInterval(timer);
    if (current !== undefined) await within(STOP_GRACE_MS, current);
  };
}
