/** What the runtime needs to send calls to other machines. `src/remote` brings all of it. */
import type { Plan, Step } from "../plan/plan.js";
import type { Host } from "./run.js";

export const REMOTE = Symbol("millrace.remote");

/** An engine's use of the queues. */
export interface Sender extends AsyncDisposable {
  /** One attempt at a node that is marked `remote`. Its supervisor runs this in place of the op. */
  planOf(step: Step): Plan;
}

/** The engine option that sends nodes marked `remote` to workers. `remoteOps` from `millrace/queue` makes one. */
export interface Remote {
  [REMOTE](host: Host): Sender;
}
