/**
 * The dataflow scheduler: runs one ready step of one frame, and gives the step to run next in that frame, if any.
 * Everything else that becomes ready goes on the run's queue, so no graph's depth reaches the call stack.
 */

import { type Step, StepKind } from "../plan/plan.js";
import { MillraceError } from "../support/errors.js";
import { callCompute, callFunction, callGraph, openStream, readInput, returnFrom } from "./calls.js";
import { cancelStream } from "./cancel.js";
import { Channel } from "./channel.js";
import { abortTask, type Frame, State } from "./frame.js";
import { admit, isSkipped, Verdict } from "./gate.js";
import { startManaged } from "./managed.js";
import { outletOf, settleOffer } from "./outlet.js";
import { choose, proceed, reportToCloser, settle, skip } from "./settle.js";
import { NO_ITEM, type Stream } from "./stream.js";

/** What a `MachineSpec` is. */
export interface Startable {
  start(frame: Frame, step: Step, input: unknown): undefined;
}

export function execute(frame: Frame, step: Step): Step | undefined {
  if (step.gated) {
    const verdict = admit(frame, step);
    if (verdict === Verdict.Wait) return void frame.call.run.trace?.queued(frame, step);
    if (verdict === Verdict.Skip) return bypass(frame, step);
  } else if (frame.irregular && isSkipped(frame, step)) return bypass(frame, step);
  if (step.managed || (step.authored && frame.call.run.observed)) return startManaged(frame, step);

  switch (step.kind) {
    case StepKind.Call:
      return callFunction(frame, step);
    case StepKind.Retire:
      return retire(frame);
    case StepKind.Pull:
      return (frame.tasks?.[step.partner!.slot] as Stream | undefined)?.pull();
    case StepKind.Offer:
      return outletOf(frame, step).offer(frame, step, readInput(frame, step));
    case StepKind.Value:
      return settle(frame, step, readInput(frame, step));
    case StepKind.Route:
      return choose(frame, step, readInput(frame, step) as number);
    case StepKind.Gather:
      (frame.stream!.frame.values[step.partner!.slot] as unknown[])[frame.index] = readInput(frame, step);
      reportToCloser(frame, step.partner!);
      return settle(frame, step, undefined);
    case StepKind.Import:
      return importValue(frame, step);
    case StepKind.Candidate:
      return offerCandidate(frame, step);
    case StepKind.Compute:
      return callCompute(frame, step);
    case StepKind.Source:
      return openStream(frame, step);
    case StepKind.Graph:
    case StepKind.Loop:
      return callGraph(frame, step, readInput(frame, step));
    case StepKind.Machine:
      return (step.machine as Startable).start(frame, step, readInput(frame, step));
    case StepKind.Continue:
      return step.read(frame) as Step | undefined;
    default:
      return settle(frame, step, runOncePerStream(frame, step));
  }
}

/** The steps that open, close and feed streams, and those that manage the arena. */
function runOncePerStream(frame: Frame, step: Step): unknown {
  switch (step.kind) {
    case StepKind.Feed:
      wakeImporters(frame);
      return readInput(frame, step);
    case StepKind.Collect: {
      const items = (frame.values[step.slot] ?? []) as unknown[];
      return items.includes(NO_ITEM) ? items.filter((item) => item !== NO_ITEM) : items;
    }
    case StepKind.OpenChannel:
      return openChannel(frame, step);
    case StepKind.EndChannel:
      return channelOf(frame, step).end();
    case StepKind.CloseChannel: {
      const message = `The iterable of "${step.name}" was read after its op had finished. Read it inside that op.`;
      channelOf(frame, step).leave(new MillraceError("STREAM_CLOSED", message));
      return undefined;
    }
    case StepKind.CopyOut:
      return frame.call.run.host.compute.copyOut(readInput(frame, step));
    default:
      return free(frame, step.partner!);
  }
}

/** Skips a step. Whatever counts on hearing from it still does. */
function bypass(frame: Frame, step: Step): Step | undefined {
  const { kind, partner } = step;
  if (kind === StepKind.Offer) return settleOffer(frame, step);
  if (kind === StepKind.Gather) reportToCloser(frame, partner!);
  else if (kind === StepKind.Feed) wakeImporters(frame);
  else if (kind === StepKind.Candidate && frame.states[partner!.slot]! > 0 && --frame.states[partner!.slot]! === 0) {
    proceed(frame, skip(frame, partner!));
  }
  return skip(frame, step);
}

function offerCandidate(frame: Frame, step: Step): Step | undefined {
  if (step.rank >= 0 && frame.call.run.journal?.loses(frame, step)) return bypass(frame, step);
  const result = step.partner!;
  const next = frame.states[result.slot]! > 0 ? settle(frame, result, readInput(frame, step)) : undefined;
  // Nothing waits for a candidate, so this gives a step only if the frame is finished, and then there is no `next`.
  const retiring = settle(frame, step, undefined);
  if (frame.call.run.idle) return retiring ?? next;
  proceed(frame, next);
  return retiring;
}

function importValue(frame: Frame, step: Step): Step | undefined {
  const parent = frame.stream!.frame;
  const { slot } = step.partner!;
  const state = parent.states[slot];
  if (state === State.Done) return settle(frame, step, parent.values[slot]);
  if (state === State.Skipped) return skip(frame, step);
  frame.states[step.slot] = State.Held;
  parent.importers ??= [];
  parent.importers.push([frame, step]);
  return undefined;
}

function wakeImporters(frame: Frame): void {
  for (const [item, step] of frame.importers ?? []) {
    item.states[step.slot] = State.Ready;
    frame.call.run.enqueue(item, step);
  }
  frame.importers = undefined;
}

function openChannel(frame: Frame, step: Step): Channel {
  const { run } = frame.call;
  const source = step.partner!;
  const inner = source.inner!;
  const channel = new Channel({
    demand: () => {
      if (inner.elastic) (frame.tasks?.[source.slot] as Stream | undefined)?.stretch();
      run.drain();
    },
    abandon: () => {
      const unread = inner.feedsOnlyChannels && inner.closers.every((end) => channelOf(frame, end)?.closed);
      if (unread && !frame.call.cancelled) cancelStream(frame, source);
      run.drain();
      return undefined;
    },
  });
  frame.hold(step, channel);
  return channel;
}

function channelOf(frame: Frame, step: Step): Channel {
  return frame.values[step.partner!.slot] as Channel;
}

function free(frame: Frame, resident: Step): undefined {
  const task = frame.takeTask(resident);
  if (task !== undefined) abortTask(task, undefined);
}

function retire(frame: Frame): undefined {
  const { heldToEnd } = frame.scope;
  if (frame.spans !== undefined) frame.call.run.trace!.leave(frame, true);
  for (let index = 0; index < heldToEnd.length; index++) free(frame, heldToEnd[index]!);
  if (frame.stream === undefined) returnFrom(frame.call);
  else frame.stream.retire(frame);
}
