/**
 * Tells a store that is away from one that will never take what a run has to save, since each attempt runs the unsaved op
 * again. Only attempts that got their claim count, so the store was taking writes when each began.
 */
import type { Lease } from "../../journal/backend.js";
import { isRefusal, isUnsent } from "../../journal/stores/postgres-batches.js";
import { MillraceError } from "../../support/errors.js";

const MOST_IN_ONE_PLACE = 5;

export class Setbacks {
  /** How many attempts in a row the store has failed with the journal no longer than before. */
  count = 0;
  /** Set once the run is to fail with it. */
  verdict: MillraceError | undefined = undefined;
  private place = -1;

  note(runId: string, lease: Lease, failure: MillraceError): void {
    // A server that is full, or is shutting down gently, turns new connections away while the one with the claim works on.
    if (isUnsent(failure)) return;
    // Saving the input gets a run no further.
    const place = Math.max(lease.next, 1);
    this.count = place === this.place ? this.count + 1 : 1;
    this.place = place;
    if (this.count < MOST_IN_ONE_PLACE && !isRefusal(failure)) return;
    const message = `The run "${runId}" was given up, as its work could not be saved. ${failure.message}`;
    this.verdict ??= new MillraceError("STORE_FAILED", message, { runId });
  }
}
