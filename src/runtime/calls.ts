/** Starts the steps that leave the scheduler: functions, compute ops, generators, nested graphs and loops. */

import type { OpContext, Placement } from "../graph/types.js";
import { type Step, StepKind } from "../plan/plan.js";
import { NodeFailure } from "../support/errors.js";
import type { ComputeRequest, Meter } from "./compute.js";
import { CallContext } from "./context.js";
import { enter, type Frame, Invocation, State, type Task } from "./frame.js";
import { badResult, isResult } from "./location.js";
import { proceed, settle, skip } from "./settle.js";
import { Stream } from "./stream.js";

export function readInput(frame: Frame, step: Step): unknown {
  const input = step.read(frame);
  const { lastReads } = step;
  for (let index = 0; index < lastReads.length; index++) frame.values[lastReads[index]!] = undefined;
  return input;
}

export function begin(frame: Frame, step: Step, task: Task): void {
  frame.states[step.slot] = State.Running;
  frame.hold(step, task);
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === "function";
}

function accept(frame: Frame, step: Step, result: unknown): Step | undefined {
  if (step.authored && !isResult(result)) throw badResult(result, "return");
  if (step.resident) {
    const { compute } = frame.call.run.host;
    frame.hold(step, { abort: () => compute.release(result) });
  }
  return settle(frame, step, result);
}

export function awaitResult(frame: Frame, step: Step, task: Task, pending: PromiseLike<unknown>): undefined {
  const { run } = frame.call;
  begin(frame, step, task);
  const isWanted = (): boolean => frame.tasks?.[step.slot] === task;
  const fail = (error: unknown): void => {
    if (isWanted()) run.failAt(frame, step, error);
  };
  Promise.resolve(pending).then((result) => {
    if (!isWanted()) return step.resident ? run.host.compute.release(result) : undefined;
    frame.takeTask(step);
    try {
      proceed(frame, accept(frame, step, result));
    } catch (error) {
      run.failAt(frame, step, error);
    }
    run.drain();
  }, fail);
}

export function callFunction(frame: Frame, step: Step): Step | undefined {
  const context = new CallContext(frame, step);
  const body = step.body!;
  const result = body(readInput(frame, step) as never, context);
  return isThenable(result) ? awaitResult(frame, step, context, result) : accept(frame, step, result);
}

class Request implements ComputeRequest, Task {
  readonly placement: Placement;
  readonly resident: boolean;
  readonly readsResident: boolean;
  readonly streamed: boolean;
  readonly context: OpContext & Task;
  readonly meter: Meter | undefined;
  onCancel: (() => void) | undefined = undefined;

  constructor(frame: Frame, step: Step) {
    this.placement = step.placement;
    this.resident = step.resident;
    this.readsResident = (step.name === "" ? frame.call.step! : step).readsResident;
    this.streamed = frame.stream !== undefined || frame.call.streamed;
    this.context = new CallContext(frame, step);
    this.meter = frame.call.run.trace?.meter(frame, step);
  }

  abort(reason: unknown, more: Task[]): void {
    this.context.abort(reason, more);
    this.onCancel?.();
  }
}

export function callCompute(frame: Frame, step: Step): Step | undefined {
  const { compute, pacer } = frame.call.run.host;
  const request = new Request(frame, step);
  const result = compute.call(step.spec!, readInput(frame, step), request);
  // A kernel that ran inline may have taken far longer than the steps that the pacer is used to.
  pacer.countdown = 0;
  return isThenable(result) ? awaitResult(frame, step, request, result) : accept(frame, step, result);
}

/** The stream of a node that yields, which takes its place in the order of items when it is first asked for. */
export function streamOf(frame: Frame, step: Step): Stream {
  if (frame.tasks?.[step.slot] === undefined) begin(frame, step, new Stream(frame, step));
  return frame.tasks![step.slot] as Stream;
}

/** Makes `task` the one that works for the step. */
export function occupy(frame: Frame, step: Step, task: Task): void {
  if (step.kind === StepKind.Source) streamOf(frame, step).producer = task;
  else begin(frame, step, task);
}

/** Starts a node's work, whatever its kind. */
export function callNode(frame: Frame, step: Step): Step | undefined {
  if (step.kind === StepKind.Call) return callFunction(frame, step);
  if (step.kind === StepKind.Compute) return callCompute(frame, step);
  return step.kind === StepKind.Source ? openStream(frame, step) : callGraph(frame, step, readInput(frame, step));
}

export function openStream(frame: Frame, step: Step): Step | undefined {
  const { run } = frame.call;
  const input = readInput(frame, step);
  const stream = streamOf(frame, step);
  if (step.plan !== undefined) {
    const call = new Invocation(run, step.plan, input, stream, frame, step);
    stream.producer = call;
    enter(call.root);
    return undefined;
  }
  if (step.spec !== undefined) {
    const request = new Request(frame, step);
    stream.producer = request;
    return stream.readFrom(run.host.compute.call(step.spec, input, request) as object);
  }
  const context = new CallContext(frame, step);
  const body = step.body!;
  stream.producer = context;
  return stream.readFrom(body(input as never, context) as object);
}

export function callGraph(frame: Frame, step: Step, input: unknown, turn = 0): undefined {
  const call = new Invocation(frame.call.run, step.plan!, input, undefined, frame, step);
  if (step.kind === StepKind.Loop) {
    call.turn = turn;
    call.loopInput = input as unknown[];
  }
  begin(frame, step, call);
  enter(call.root);
}

/** Whether the loop goes on, in which case its next turn has been started. */
function takeAnotherTurn({ turn, loopInput }: Invocation, frame: Frame, step: Step, state: unknown): boolean {
  if (step.until!(state)) return false;
  if (turn + 1 >= step.maxTurns) {
    const message = `Its "until" was still false after ${step.maxTurns} turns. Raise "max", or check the condition.`;
    throw new NodeFailure("LOOP_LIMIT", message);
  }
  loopInput![0] = state;
  callGraph(frame, step, loopInput, turn + 1);
  return true;
}

/** Hands the result of a finished call of a graph to whatever made it. */
export function returnFrom(call: Invocation): void {
  const { root, plan, caller, step, run, owner } = call;
  if (owner !== undefined) return owner.returned(call);
  const result = plan.result(root);
  if (caller === undefined || step === undefined) return run.succeed(result);
  if (step.kind === StepKind.Source) return proceed(caller, (call.outlet as Stream).end());
  const { skipped } = call;
  try {
    if (step.kind === StepKind.Loop) {
      if (skipped) throw new NodeFailure("INVALID_OUTPUT", 'Its body gave no next state. Add an "otherwise" arm.');
      if (takeAnotherTurn(call, caller, step, result)) return;
    }
  } catch (error) {
    return run.failAt(caller, step, error);
  }
  caller.takeTask(step);
  proceed(caller, skipped ? skip(caller, step) : settle(caller, step, result));
}
