/** Decides whether a ready step starts now, waits for its turn among the items, or is skipped. */
import { Order, type Step, StepKind } from "../plan/plan.js";
import { Queue } from "../support/queue.js";
import { cancelSteps, retractOutput } from "./cancel.js";
import { type Frame, type Lane, State } from "./frame.js";
import { wakeNextItem } from "./settle.js";

export const enum Verdict {
  Start,
  Wait,
  Skip,
}

function isHeldBack(frame: Frame, step: Step): boolean {
  const { before } = frame;
  if (before === undefined) return false;
  if (step.order === Order.SettleInStream && before.stream !== frame.stream) return false;
  return before.states[step.slot]! > (step.order === Order.Start ? State.Running : State.Done);
}

/** Steps that free or close something run even in cancelled work. */
function isCleanup({ kind }: Step): boolean {
  return (
    kind === StepKind.Free ||
    kind === StepKind.OpenChannel ||
    kind === StepKind.EndChannel ||
    kind === StepKind.CloseChannel
  );
}

export function isSkipped(frame: Frame, step: Step): boolean {
  if (step.guard >= 0 && frame.values[step.guard] !== step.arm) return true;
  return frame.irregular && (frame.allSkipped(step.inputs) || (frame.masked(step) && !isCleanup(step)));
}

function laneOf({ call }: Frame, step: Step): Lane {
  call.lanes ??= new Map();
  let lane = call.lanes.get(step);
  if (lane === undefined) {
    lane = { running: 0, waiting: new Queue(), current: undefined };
    call.lanes.set(step, lane);
  }
  return lane;
}

function takeSlot(frame: Frame, step: Step): boolean {
  const lane = laneOf(frame, step);
  if (step.supersedes !== undefined) {
    if (lane.current !== undefined && !frame.call.run.journal?.supersededBefore(frame, step)) {
      cancelSteps(lane.current, step.supersedes, "A newer item arrived.");
      retractOutput(frame.call, step.supersedes);
    }
    lane.current = frame;
  } else if (lane.running < (step.limit || frame.call.run.host.compute.capabilities.threads || 1)) lane.running++;
  else {
    lane.waiting.push(frame);
    return false;
  }
  return true;
}

export function admit(frame: Frame, step: Step): Verdict {
  const { states } = frame;
  const hasSlot = states[step.slot] === State.Granted;
  // Skipped items keep their place in line too: that is why looking at the one item before is enough.
  if (!hasSlot && step.order !== Order.None && isHeldBack(frame, step)) {
    states[step.slot] = State.Held;
    return Verdict.Wait;
  }
  if (isSkipped(frame, step)) return Verdict.Skip;
  if (step.limit !== Infinity || step.order === Order.Start) {
    const starts = hasSlot || takeSlot(frame, step);
    states[step.slot] = starts ? State.Running : State.Queued;
    if (!starts) return Verdict.Wait;
    if (step.order === Order.Start) wakeNextItem(frame, step);
  }
  return Verdict.Start;
}
