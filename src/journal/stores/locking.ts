/** Waits out a holder that has a log only for a short change. */
import type { Lease } from "../backend.js";

const LONGEST_WAIT_MS = 5000;
const POLL_MS = 5;

export type Refusal = "held" | "held briefly";

export async function lockPatiently(attempt: () => Promise<Lease | Refusal>): Promise<Lease | undefined> {
  const deadline = Date.now() + LONGEST_WAIT_MS;
  for (;;) {
    const outcome = await attempt();
    if (typeof outcome !== "string") return outcome;
    if (outcome === "held" || Date.now() > deadline) return undefined;
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}
