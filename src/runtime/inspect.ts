/** Looks into a run that is about to be stopped. */
import { type Frame, Invocation, State, type Task } from "./frame.js";
import { isSkipped } from "./gate.js";
import { locate } from "./location.js";
import { Stream } from "./stream.js";

const NODES_NAMED = 5;

/** The paths of the first few ops that are running, looking inside nested graphs. */
export function runningNodes(top: Invocation): string[] {
  const nodes = new Set<string>();
  const calls = [top];
  for (const call of calls) {
    for (const frame of call.frames()) {
      for (const step of frame.scope.steps) {
        if (!step.authored || frame.states[step.slot] !== State.Running || nodes.size === NODES_NAMED) continue;
        const task = frame.tasks?.[step.slot];
        const worker: Task | undefined = task instanceof Stream ? task.producer : task;
        if (worker instanceof Invocation) calls.push(worker);
        else nodes.add(locate(frame, step).node);
      }
    }
  }
  return [...nodes];
}

/** The unread items that a failing run had already finished, up to the first that it had not. */
export function finishedItems(call: Invocation): unknown[] {
  const offer = call.plan.output;
  if (offer === undefined) return [];
  const items: unknown[] = [];
  let first: Frame | undefined = offer.scope.parent === undefined ? call.root : call.tails?.[offer.scope.id];
  while (first?.before !== undefined) first = first.before;
  for (let frame = first; frame !== undefined && frame.index >= 0; frame = frame.after) {
    const state = frame.states[offer.slot]!;
    if (state > 0) break;
    if (state === State.Running) items.push(frame.values[offer.slot]);
    else if (state > State.Running && !isSkipped(frame, offer)) items.push(offer.read(frame));
  }
  return items;
}
