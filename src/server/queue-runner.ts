/** A `Runner` that hands runs to a queue's workers, and follows them from here. */

import type { Outcome } from "../index.js";
import type { Queue, QueuedRun } from "../queue/index.js";
import { MillraceError } from "../support/errors.js";
import { type Log, UNAVAILABLE } from "./refusals.js";
import type { Job, Runner } from "./runner.js";

const LEFT: Outcome<unknown> = {
  status: "failed",
  error: new MillraceError("ENGINE_CLOSED", "The server has closed."),
};

function ignore(): void {}

function submit(queue: Queue, { graph, id, input, options, resume, isQueued }: Job): QueuedRun<unknown> {
  const items = graph.signature.yields;
  if (isQueued) return queue.attach(id);
  if (resume !== undefined) return queue.resume(graph.op, id, { ...resume, items });
  return queue.start(graph.op, input as never, { ...options, id, items });
}

/** Live input cannot be stored, so a run that has it goes to `local`. */
export function queueRunner(queue: Queue, local: Runner, log: Log): Runner {
  return (job, observer) => {
    if (job.options?.durable === false) return local(job, observer);
    const run = submit(queue, job);
    const events = run.events();
    const items = job.graph.signature.yields ? run.items() : undefined;

    async function relayEvents(): Promise<void> {
      for await (const event of events) observer.event(event);
    }
    async function relayItems(): Promise<void> {
      for await (const item of items ?? []) await observer.item(item);
    }
    async function follow(): Promise<Outcome<unknown>> {
      const refusal = await run.accepted.catch((error: MillraceError) => error);
      if (refusal?.code === "STORE_FAILED") {
        log(refusal, { runId: job.id });
        return { status: "failed", error: UNAVAILABLE as never };
      }
      // Whatever ends the items ends the run too.
      await Promise.allSettled([relayEvents(), relayItems()]);
      const outcome = await run.outcome;
      return items && outcome.status === "done" ? { status: "done", output: undefined } : outcome;
    }

    let settle: (outcome: Outcome<unknown>) => void = ignore;
    return {
      outcome: new Promise((resolve) => {
        settle = resolve;
        void follow().then(resolve);
      }),
      accepted: run.accepted,
      watch: ignore,
      cancel: () => void run.cancel(),
      leave() {
        settle(LEFT);
        for (const reader of [events, items]) reader?.return?.().catch(ignore);
      },
    };
  };
}
