/** The state of a running plan: an invocation per call of a graph, and a frame per call or item. */

import type { Plan, Scope, Slots, Step, StepMask } from "../plan/plan.js";
import type { MillraceError } from "../support/errors.js";
import type { Queue } from "../support/queue.js";
import type { Outlet } from "./outlet.js";
import type { Run } from "./run.js";
import type { Stream } from "./stream.js";

/*
 * A step's state in a frame only ever falls, except that Held goes back to Ready:
 *
 *   n > 0 (steps awaited) → Ready ⇄ Held → Queued → Granted → Running → Done or Skipped
 */
export const enum State {
  Ready = 0,
  /** Waiting for the item before, or for a value from the parent frame. */
  Held = -1,
  /** Waiting for one of the node's `concurrency` slots. */
  Queued = -2,
  /** Handed a slot, and on the run's queue. */
  Granted = -3,
  Running = -4,
  Done = -5,
  Skipped = -6,
}

/** Anything that a frame must stop or free if it is cancelled. */
export interface Task {
  /** Tasks that this one owns go on `more`, so that depth of nesting never reaches the call stack. */
  abort(reason: unknown, more: Task[]): void;
  /** The tasks that it is waiting for, if it does no work of its own. */
  parts?(): readonly Task[] | undefined;
}

/** Takes the outcome of a call in place of the step that made it: a supervisor, or a state graph. */
export interface Owner {
  returned(call: Invocation): void;
  /** Without this, a failure goes on to the callers. */
  failed?(error: MillraceError): void;
}

export class Frame implements Slots {
  readonly scope: Scope;
  readonly call: Invocation;
  /** The stream that this is an item of. */
  readonly stream: Stream | undefined;
  readonly index: number;
  readonly values: unknown[];
  /** The scope's own list, not to be changed, until the item is enrolled in its stream. */
  states: number[];
  /** Unsettled steps plus unfinished items of this frame's own streams. */
  pending: number;
  /** Whether a step was skipped or cancelled. Until then, no step needs to look at its inputs' states. */
  irregular = false;
  /** Steps that were cancelled in this item. */
  masks: StepMask[] | undefined = undefined;
  tasks: (Task | undefined)[] | undefined = undefined;
  timers: (ReturnType<typeof setTimeout> | undefined)[] | undefined = undefined;
  /** A tracer's records, by slot. */
  spans: unknown[] | undefined = undefined;
  /** Imports in inner frames that wait for one of this frame's feeds. */
  importers: [Frame, Step][] | undefined = undefined;
  /** The unfinished items of a scope form a list in item order, across all calls of the generator. */
  before: Frame | undefined = undefined;
  after: Frame | undefined = undefined;

  constructor(scope: Scope, call: Invocation, stream: Stream | undefined, index: number, given: unknown) {
    this.scope = scope;
    this.call = call;
    this.stream = stream;
    this.index = index;
    this.states = stream === undefined ? scope.waits.slice() : scope.waits;
    this.values = new Array(scope.waits.length);
    this.values[0] = given;
    this.pending = scope.waits.length - 1;
  }

  get scratch(): Map<string, unknown> {
    return this.call.run.scratch;
  }

  allSkipped(slots: readonly number[]): boolean {
    if (!this.irregular) return false;
    for (const slot of slots) if (this.states[slot] !== State.Skipped) return false;
    return slots.length > 0;
  }

  masked(step: Step): boolean {
    return this.masks?.some((mask) => mask[step.id] === 1) ?? false;
  }

  hold(step: Step, task: Task): void {
    this.tasks ??= new Array(this.states.length);
    this.tasks[step.slot] = task;
  }

  /** Removes and gives the task of a step. */
  takeTask(step: Step): Task | undefined {
    const task = this.tasks?.[step.slot];
    if (task !== undefined) this.tasks![step.slot] = undefined;
    return task;
  }
}

/** What the items of one call of a graph share at a node with `concurrency`. */
export interface Lane {
  running: number;
  readonly waiting: Queue<Frame>;
  /** For `"latest"`: the item that started last. */
  current: Frame | undefined;
}

/** One call of a graph, or one turn of a loop. */
export class Invocation implements Task {
  readonly run: Run;
  readonly plan: Plan;
  readonly root: Frame;
  /** The frame and step that made this call, unless it is the run's own. */
  readonly caller: Frame | undefined;
  readonly step: Step | undefined;
  /** Where the items go, if the graph yields. */
  readonly outlet: Outlet | undefined;
  /** Whether this call is part of an item of some outer stream. */
  readonly streamed: boolean;
  owner: Owner | undefined = undefined;
  /** For a loop: the turn, from 0, and the body's input. For a state graph's node: the super-step. */
  turn = -1;
  /** For a state graph's node: which of its calls in that super-step this is. */
  position = -1;
  /** For a supervised call: how many came before it. */
  epoch = 0;
  loopInput: unknown[] | undefined = undefined;
  cancelled = false;
  /** Per scope, the last frame in its list. */
  tails: (Frame | undefined)[] | undefined = undefined;
  lanes: Map<Step, Lane> | undefined = undefined;

  constructor(run: Run, plan: Plan, input: unknown, outlet?: Outlet, caller?: Frame, step?: Step) {
    this.run = run;
    this.plan = plan;
    this.outlet = outlet;
    this.caller = caller;
    this.step = step;
    this.streamed = caller !== undefined && (caller.stream !== undefined || caller.call.streamed);
    this.root = new Frame(plan.root, this, undefined, 0, input);
  }

  /** The unfinished items of a scope, in order. */
  itemsOf(scope: Pick<Scope, "id">): Frame[] {
    const items: Frame[] = [];
    for (let frame = this.tails?.[scope.id]; frame !== undefined; frame = frame.before) {
      if (frame.index >= 0) items.push(frame);
    }
    return items.reverse();
  }

  frames(): Frame[] {
    return [this.root, ...(this.tails ?? []).flatMap((_, id) => this.itemsOf({ id }))];
  }

  /** Whether the step that is the whole result was skipped. */
  get skipped(): boolean {
    return this.plan.resultSlot >= 0 && this.root.states[this.plan.resultSlot] === State.Skipped;
  }

  abort(_reason: unknown, more: Task[]): void {
    this.cancelled = true;
    for (const frame of this.frames()) {
      this.run.events?.abandoned(frame);
      frame.timers?.forEach((timer) => void clearTimeout(timer));
      frame.tasks?.forEach((task) => void (task !== undefined && more.push(task)));
      frame.tasks = undefined;
    }
  }
}

export function abortTask(task: Task, reason: unknown): void {
  const tasks = [task];
  for (const next of tasks) next.abort(reason, tasks);
}

/** Queues the steps of a new frame that wait for nothing. */
export function enter(frame: Frame): void {
  const { run } = frame.call;
  const { entries, retire } = frame.scope;
  if (entries.length === 0) run.enqueue(frame, retire);
  for (let index = 0; index < entries.length; index++) run.enqueue(frame, entries[index]!);
}
