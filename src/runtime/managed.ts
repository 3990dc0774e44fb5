/** Starts a node that has more to it than its work: events, a journal, a timeout or policies. */
import type { Step } from "../plan/plan.js";
import { callNode } from "./calls.js";
import type { Frame } from "./frame.js";
import { needsStore } from "./journal.js";
import { Supervisor, timedOut } from "./supervisor.js";

function startWork(frame: Frame, step: Step): Step | undefined {
  const { host, events, trace } = frame.call.run;
  const policy = host.policies.of(step);
  // An op's attempts are counted one by one, as the supervisor makes them.
  if (policy === undefined || step.plan !== undefined) events?.stats?.began(frame, step);
  if (policy !== undefined) return new Supervisor(frame, step, policy).start();
  if (step.timeoutMs > 0) {
    frame.timers ??= [];
    frame.timers[step.slot] = setTimeout(
      () => frame.call.run.failAt(frame, step, timedOut(step.timeoutMs)),
      step.timeoutMs,
    );
  }
  return trace === undefined ? callNode(frame, step) : trace.call(frame, step, callNode);
}

export function startManaged(frame: Frame, step: Step): Step | undefined {
  const { events, journal } = frame.call.run;
  events?.node("start", frame, step);
  if (journal !== undefined) return journal.start(frame, step, () => startWork(frame, step));
  if (step.options.pauseBefore || step.options.pauseAfter) needsStore("Pausing", frame, step);
  return startWork(frame, step);
}
