/** Records what was cancelled in a run that went on, and cancels just the same when it is replayed. */
import { type Step, StepKind, type StepMask } from "../plan/plan.js";
import { type Frame, State } from "../runtime/frame.js";
import type { Stream } from "../runtime/stream.js";
import { type Entry, entry } from "./entries.js";
import { placeOf } from "./places.js";
import type { Recall } from "./recall.js";

/** The others only move a node's value about, and share its name. */
function isNode({ kind, authored }: Step): boolean {
  return (
    authored ||
    [StepKind.Value, StepKind.Candidate, StepKind.Gather, StepKind.Offer, StepKind.Collect, StepKind.Source].includes(
      kind,
    )
  );
}

export function cutEntry(frame: Frame, mask: StepMask): Entry<"cut"> | undefined {
  const value: Entry<"cut">["value"] = { nodes: [], counts: [] };
  for (const step of frame.scope.steps) {
    if (mask[step.id] !== 1 || frame.states[step.slot]! <= State.Done || !isNode(step)) continue;
    const { node } = placeOf(frame, step);
    const items = step.kind === StepKind.Source ? (frame.tasks?.[step.slot] as Stream | undefined)?.count : 0;
    if (items) value.counts.push([node, items]);
    else value.nodes.push(node);
  }
  return value.nodes.length + value.counts.length === 0
    ? undefined
    : entry("cut", placeOf(frame, frame.scope.steps[0]!), value);
}

export function applyCuts(item: Frame, source: Step, recall: Recall): void {
  const cutsOf = (frame: Frame): Entry<"cut">["value"][] =>
    recall.list("cut", placeOf(frame, frame.scope.steps[0]!)).map(({ value }) => value);
  const parent = item.stream!.frame;
  const { node } = placeOf(parent, source);
  // A stream that is recomputed gives the items that came after its cut too.
  const isLate = cutsOf(parent).some(({ counts }) =>
    counts.some(([cut, items]) => cut === node && item.index >= items),
  );
  const nodes = cutsOf(item).flatMap((cut) => cut.nodes);
  if (!isLate && nodes.length === 0) return;
  const mask = new Uint8Array(item.call.plan.stepCount);
  for (const step of item.scope.steps)
    if (isNode(step) && (isLate || nodes.includes(placeOf(item, step).node))) mask[step.id] = 1;
  item.masks = [...(item.masks ?? []), mask];
  item.irregular = true;
}
