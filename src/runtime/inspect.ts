/** Looks into a run that is about to be stopped. */
import { type Frame, Invocation, State, type Task } from "./frame.js";
import { isSkipped } from "./gate.js";
import { locate } from "./location.js";

const NODES_NAMED = 5;

/** The calls and contexts that do a task's work. */
export function workersOf(task: Task | undefined): Task[] {
  return task === undefined ? [] : (task.parts?.()?.flatMap(workersOf) ?? [task]);
}

/** The paths of the first few ops that are running, looking inside nested graphs. */
export function runningNodes(top: Invocation): string[] {
  const nodes = new Set<string>();
  const calls = [top];
  for (const call of calls) {
    for (const frame of call.frames()) {
      for (const step of frame.scope.steps) {
        if (!(step.authored || step.machine) || frame.states[step.slot] !== State.Running || nodes.size === NODES_NAMED)
          continue;
        const workers = workersOf(frame.tasks?.[step.slot]);
        for (const worker of workers) if (worker instanceof Invocation) calls.push(worker);
        if (!(workers[0] instanceof Invocation)) nodes.add(locate(frame, step).node);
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
