/** Cancels part of a run while the rest goes on: an item that `"latest"` replaced, or a stream that nobody reads. */

import { type Step, StepKind, type StepMask } from "../plan/plan.js";
import { MillraceError } from "../support/errors.js";
import { abortTask, type Frame, type Invocation, State } from "./frame.js";
import { outletOf, settleOffer } from "./outlet.js";
import { proceed, skip } from "./settle.js";

function stopRunning(frame: Frame, step: Step, reason: MillraceError): void {
  if (step.kind === StepKind.Offer) {
    outletOf(frame, step).holder = undefined;
    proceed(frame, settleOffer(frame, step));
    return;
  }
  const task = frame.takeTask(step);
  if (task === undefined) return;
  proceed(frame, skip(frame, step));
  abortTask(task, reason);
}

/** Stops the marked steps that are running in `item` and its streams. The others are skipped as they come up. */
export function cancelSteps(item: Frame, mask: StepMask, why: string): void {
  if (item.pending === 0) return;
  const reason = new MillraceError("CANCELLED", why);
  const frames = [item];
  for (const frame of frames) {
    frame.masks = [...(frame.masks ?? []), mask];
    frame.irregular = true;
    frame.call.run.journal?.cut(frame, mask);
    for (const step of frame.scope.steps) {
      if (step.inner !== undefined) {
        for (const inner of frame.call.itemsOf(step.inner)) if (inner.stream!.frame === frame) frames.push(inner);
      }
      if (mask[step.id] === 1 && frame.states[step.slot] === State.Running) stopRunning(frame, step, reason);
    }
  }
}

/** Marks a generator's step and every step of its stream, at any depth. */
function maskOfStream(call: Invocation, source: Step): StepMask {
  const mask = new Uint8Array(call.plan.stepCount);
  const steps = [source];
  for (const step of steps) {
    mask[step.id] = 1;
    for (const inner of step.inner?.steps ?? []) steps.push(inner);
  }
  return mask;
}

/** Stops the generator `source` and all the work on its items. */
export function cancelStream(frame: Frame, source: Step): void {
  cancelSteps(frame, maskOfStream(frame.call, source), "The stream's readers have finished.");
}

/** If the cancelled steps include a graph's output, cancels the items that it has already handed to the graphs around it. */
export function retractOutput(start: Invocation, cancelled: StepMask): void {
  let [call, mask] = [start, cancelled];
  while (call.plan.output !== undefined && mask[call.plan.output.id] === 1) {
    const { caller, step, outlet } = call;
    if (caller === undefined || step === undefined) return outlet!.dropBacklog();
    call = caller.call;
    mask = maskOfStream(call, step);
    for (const item of call.itemsOf(step.inner!)) {
      if (item.stream === outlet) cancelSteps(item, mask, "A newer item arrived.");
    }
    // A graph that is called once per item shares its caller's output with its other calls.
    if (caller.stream !== undefined) return;
  }
}
