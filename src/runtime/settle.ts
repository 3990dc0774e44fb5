/** Ends a step in a frame and releases what waited for it: its successors, the next item, its node's slot. */
import { Order, type Step } from "../plan/plan.js";
import { type Frame, State } from "./frame.js";

/** Lets the next item reconsider a step at which it is held. */
export function wakeNextItem(frame: Frame, step: Step): void {
  const { after } = frame;
  if (after !== undefined && after.states[step.slot] === State.Held) {
    after.states[step.slot] = State.Ready;
    after.call.run.enqueue(after, step);
  }
}

function leaveGate(frame: Frame, step: Step): void {
  if (step.order !== Order.None) wakeNextItem(frame, step);
  if (step.timeoutMs > 0) clearTimeout(frame.timers?.[step.slot]);
  if (step.limit === Infinity || frame.states[step.slot]! > State.Granted) return;
  const lane = frame.call.lanes!.get(step)!;
  const next = lane.waiting.shift();
  if (next === undefined) lane.running--;
  else {
    // The slot is handed over rather than freed, so that no later item can take it first.
    next.states[step.slot] = State.Granted;
    frame.call.run.enqueue(next, step);
  }
}

function finish(frame: Frame, step: Step, state: number, next: readonly Step[] = step.next): Step | undefined {
  if (step.gated) leaveGate(frame, step);
  const { states } = frame;
  states[step.slot] = state;
  if (--frame.pending === 0) return frame.scope.retire;
  // One ready successor is returned rather than queued, so a chain never touches the queue.
  let direct: Step | undefined;
  for (let index = 0; index < next.length; index++) {
    const successor = next[index]!;
    if (--states[successor.slot]! !== State.Ready) continue;
    if (direct === undefined) direct = successor;
    else frame.call.run.enqueue(frame, successor);
  }
  return direct;
}

/** Gives the step its value. The caller must run or queue the step returned. */
export function settle(frame: Frame, step: Step, value: unknown): Step | undefined {
  frame.values[step.slot] = value;
  const { run } = frame.call;
  if (step.authored && run.observed) {
    if (run.journal?.holds(frame, step, value)) return undefined;
    run.events?.node("end", frame, step);
  }
  return finish(frame, step, State.Done);
}

/** Settles a route with its arm. A run that is observed must hear of each skipped node, and takes no shortcut. */
export function choose(frame: Frame, route: Step, arm: number): Step | undefined {
  const shortcut = route.shortcuts?.[arm];
  if (shortcut === undefined || frame.call.run.observed) return settle(frame, route, arm);
  const { skipped } = shortcut;
  for (let index = 0; index < skipped.length; index++) frame.states[skipped[index]!] = State.Skipped;
  frame.pending -= skipped.length;
  if (shortcut.isSeen) frame.irregular = true;
  frame.values[route.slot] = arm;
  return finish(frame, route, State.Done, shortcut.next);
}

/** Leaves the step without a value. The caller must run or queue the step returned. */
export function skip(frame: Frame, step: Step): Step | undefined {
  frame.values[step.slot] = undefined;
  frame.irregular = true;
  const { run } = frame.call;
  if (step.authored && run.observed) {
    run.journal?.skipped(frame, step);
    run.events?.node(frame.masked(step) ? "cancel" : "skip", frame, step);
  }
  return finish(frame, step, State.Skipped);
}

/** Queues what `settle` or `skip` returned. */
export function proceed(frame: Frame, step: Step | undefined): void {
  if (step !== undefined) frame.call.run.enqueue(frame, step);
}

/** Tells a collect or a channel's end, in the parent frame, that one more item has reported. */
export function reportToCloser(item: Frame, closer: Step): void {
  const { frame } = item.stream!;
  if (--frame.states[closer.slot]! === State.Ready) frame.call.run.enqueue(frame, closer);
  else if (item.scope.elastic) item.stream!.stretch();
}
