/**
 * The state-graph scheduler. A super-step calls its nodes on one state, waits for all of them, merges their writes in
 * declared order, and routes. Each call is an ordinary invocation, so it has the policies and the journal of any node.
 */

import { COMMAND, type Command, INHERITED, WRITES } from "../graph/state.js";
import type { Step } from "../plan/plan.js";
import { andThen } from "../plan/schemas.js";
import type { NodeCall, NodePlan, StatePlan, Wave } from "../plan/state-plan.js";
import { NodeFailure, quoted } from "../support/errors.js";
import { obtain } from "../support/maps.js";
import { Queue } from "../support/queue.js";
import { isOpen, seal } from "../support/seal.js";
import { copy, type Fields } from "../support/values.js";
import { begin, isThenable } from "./calls.js";
import { enter, type Frame, Invocation, type Owner, type Task } from "./frame.js";
import type { Checkpoint, Write } from "./journal.js";
import { locate } from "./location.js";
import { ArrayOutlet } from "./outlet.js";
import { type Routing, routingOf, storedCalls } from "./routing.js";
import type { Run } from "./run.js";
import { proceed, settle } from "./settle.js";
import { privateView, requireUpdate, StateValues } from "./state-values.js";

const NOTHING: Fields = {};
const NO_CALLS: Invocation[] = [];

/** The state graph that a frame is inside a node of. */
function parentOf(frame: Frame): SuperSteps | undefined {
  let call: Invocation | undefined = frame.call;
  while (call !== undefined && call.position < 0) call = call.caller?.call;
  return call?.owner as SuperSteps | undefined;
}

export class SuperSteps implements Task, Owner {
  private readonly plan: StatePlan;
  private readonly frame: Frame;
  private readonly step: Step;
  private readonly run: Run;
  private readonly values: StateValues;
  private readonly routing: Routing;
  private state = NOTHING;
  /** The values that the journal has. */
  private stored = NOTHING;
  private count = 0;
  private wave: Wave;
  /** One for each of its calls, while the super-step runs. */
  private invocations = NO_CALLS;
  private unfinished = 0;
  /** Calls that wait for their node's `concurrency`, by the node's plan. */
  private queued: Map<object, Queue<Invocation>> | undefined = undefined;
  /** For a subgraph: what it has written, for its parent's reducers, and how much of that the journal has. */
  private writes: Write[] | undefined = undefined;
  private writesStored = 0;
  private wantsValues = false;
  private aborted = false;

  constructor(plan: StatePlan, frame: Frame, step: Step) {
    this.plan = plan;
    this.frame = frame;
    this.step = step;
    this.run = frame.call.run;
    this.values = new StateValues(plan, this.run.journal !== undefined || this.run.options?.onStep !== undefined);
    this.wave = plan.opening;
    this.routing = routingOf(plan);
  }

  start(given: unknown): undefined {
    const { frame, step, values, plan } = this;
    begin(frame, step, this);
    // Only a parent's word counts: anywhere else the key is just a user's data.
    const inherited = (frame.call.caller?.call.position ?? -1) < 0 ? undefined : (given as Fields)[INHERITED];
    if (inherited !== undefined) {
      this.stored = values.load(requireUpdate(inherited, "input"), parentOf(frame)?.state);
      this.writes = [];
      this.wantsValues = (given as Fields).wantsValues === true;
    }
    const saved = this.run.journal?.restore(frame, step, this.stored);
    if (saved !== undefined) this.stored = values.load(saved.values, this.stored, saved.versions);
    if (saved !== undefined && saved.step >= 0) return this.restore(saved);
    if (inherited !== undefined) this.route(undefined);
    else if (plan.checkInput === undefined) this.takeInput(given);
    else this.after(plan.checkInput(given), (checked) => this.takeInput(checked));
  }

  private takeInput(input: unknown): void {
    const update = requireUpdate(input, "input");
    for (const name in update) this.values.write(name, update[name]);
    this.route(undefined);
  }

  private restore(saved: Checkpoint): undefined {
    this.count = saved.step;
    this.state = this.values.endStep();
    this.wave = this.routing.load(saved);
    this.writes &&= [...saved.writes];
    this.writesStored = saved.writes.length;
    this.advance(saved);
  }

  /** Goes on with `value` at once, or when its promise has settled. */
  private after<T>(value: T | PromiseLike<T>, next: (value: T) => void): void {
    if (!isThenable(value)) return next(value as T);
    const { run, frame, step } = this;
    const goOn = (work: () => void): void => {
      if (!this.aborted) run.proceedWith(frame, step, () => void (this.aborted || work()));
    };
    Promise.resolve(value as PromiseLike<T>).then(
      (settled) => goOn(() => next(settled)),
      (error) => goOn(() => run.failAt(frame, step, error)),
    );
  }

  private route(gotos: readonly unknown[] | undefined): void {
    const { changed, hasOpen } = this.values;
    this.state = this.values.endStep();
    const next = this.routing.next(this.wave, gotos, this.state, hasOpen);
    if (next instanceof Promise) this.after(next, (wave) => this.commit(wave, changed));
    else this.commit(next, changed);
  }

  private commit(wave: Wave, changed: readonly string[]): void {
    const { calls } = this.wave;
    this.wave = wave;
    if (this.run.observed || this.values.versions !== undefined) this.report(calls, wave.calls, changed);
    else this.advance(undefined);
  }

  /** Tells the journal, the listeners and `onStep` of a super-step, and then goes on. */
  private report(calls: readonly NodeCall[], next: readonly NodeCall[], changed: readonly string[]): void {
    const { run, frame, step, count, state } = this;
    const { journal, events } = run;
    const checkpoint: Checkpoint = {
      step: count,
      values: state,
      versions: { ...this.values.versions },
      ran: calls.map((call) => call.node.name),
      next: storedCalls(next),
      arrived: this.routing.arrived,
      writes: this.writes?.slice(this.writesStored) ?? [],
    };
    journal?.commit(frame, step, checkpoint, this.stored);
    this.stored = state;
    this.writesStored += checkpoint.writes.length;
    if (events?.wants("values"))
      events.publish({ type: "values", ...locate(frame, step), step: count, values: this.view() });
    const onStep = run.options?.onStep;
    if (onStep === undefined || count === 0 || parentOf(frame) !== undefined) return this.advance(checkpoint);
    const { ran, versions } = checkpoint;
    const report = {
      step: count,
      ran,
      changed,
      values: this.view(),
      versions,
      next: next.map((call) => call.node.name),
    };
    const saved =
      journal &&
      new Promise((resolve, reject) => journal.afterSave((failure) => (failure ? reject(failure) : resolve(0))));
    this.after(
      andThen(saved, () => this.aborted || onStep(report)),
      () => this.advance(checkpoint),
    );
  }

  private view(): Fields {
    return privateView(this.state, this.values.hasOpen);
  }

  private advance(checkpoint: Checkpoint | undefined): void {
    const { run, frame, step } = this;
    const { calls } = this.wave;
    if (run.journal?.pausesBetween(frame, step, checkpoint!)) return;
    if (calls.length === 0) return this.finish();
    const maxSteps = run.options?.maxSteps ?? this.plan.maxSteps;
    if (this.count >= maxSteps) {
      const waiting = quoted(new Set(calls.map((call) => call.node.name)));
      const message = `It had not ended after ${maxSteps} super-steps, with ${waiting} next. Raise "maxSteps", or check its routers.`;
      throw new NodeFailure("STEP_LIMIT", message);
    }
    this.count++;
    run.events?.debug("super-step", frame, step, { step: this.count, nodes: calls.map((call) => call.node.name) });
    this.unfinished = calls.length;
    this.invocations = new Array(calls.length);
    // Only sends can call a node twice, and they come last.
    const positions = calls[calls.length - 1]!.input && new Map<NodePlan, number>();
    for (let at = 0; at < calls.length; at++) {
      const call = calls[at]!;
      const position = positions?.get(call.node) ?? 0;
      positions?.set(call.node, position + 1);
      if (!this.launch(call, at, position)) return;
    }
  }

  private launch({ node, input: sent }: NodeCall, at: number, position: number): boolean {
    const { run, frame, step, state } = this;
    const call = new Invocation(run, node.plan, undefined, node.plan.output && new ArrayOutlet(), frame, step);
    call.owner = this;
    call.turn = this.count;
    call.position = position;
    this.invocations[at] = call;
    const given = sent === undefined ? state : node.takesSendAlone ? sent : { ...state, ...sent };
    const input = privateView(given, !node.isKernel && (this.values.hasOpen || isOpen(sent)));
    try {
      call.root.values[0] = node.input === undefined ? input : node.input(input);
    } catch (error) {
      run.failAt(call.root, node.step, error);
      return false;
    }
    if (position < node.concurrency) enter(call.root);
    else {
      this.queued ??= new Map();
      obtain(this.queued, node.plan, () => new Queue()).push(call);
    }
    return true;
  }

  returned(call: Invocation): void {
    const waiting = this.queued?.get(call.plan)?.shift();
    if (waiting !== undefined) enter(waiting.root);
    if (--this.unfinished > 0) return;
    const { run, invocations } = this;
    const { calls } = this.wave;
    let gotos: unknown[] | undefined;
    let at = 0;
    this.invocations = NO_CALLS;
    try {
      for (; at < calls.length; at++) {
        const goto = this.merge(calls[at]!.node, invocations[at]!);
        if (goto === undefined) continue;
        gotos ??= [];
        gotos[at] = goto;
      }
      this.route(gotos);
    } catch (error) {
      if (at < calls.length) run.failAt(invocations[at]!.root, calls[at]!.node.step, error);
      else run.failAt(this.frame, this.step, error);
    }
  }

  /** Applies the writes of one call, and gives its `goto`. Each item of a node that yields is an update. */
  private merge(node: NodePlan, call: Invocation): unknown {
    const { outlet } = call;
    let goto: unknown;
    if (outlet instanceof ArrayOutlet)
      for (const item of outlet.items) goto = this.apply(node, call, item as Fields) ?? goto;
    else if (!call.skipped) goto = this.apply(node, call, call.plan.result(call.root) as Fields);
    return goto;
  }

  /** Gives the result's `goto`, if it has one. */
  private apply(node: NodePlan, call: Invocation, result: Fields): unknown {
    let update: unknown = result;
    const childWrites = node.passes && (result[WRITES] as Write[] | undefined);
    if (childWrites !== undefined) {
      for (const [channel, value] of childWrites) {
        for (const name of node.passes!.get(channel) ?? []) this.write(node, call, { [name]: value });
      }
      return undefined;
    }
    if (node.output !== undefined && result?.[COMMAND] === undefined) update = node.output(result, this.view());
    const order = (update as Partial<Command> | undefined)?.[COMMAND];
    if (order !== undefined) update = order.update;
    if (update !== undefined) this.write(node, call, requireUpdate(update, "update"));
    return order?.goto;
  }

  private write(node: NodePlan, call: Invocation, update: Fields): void {
    const { events } = this.run;
    for (const name in update) {
      this.values.write(name, update[name]);
      this.writes?.push([name, seal(update[name])]);
    }
    if (events?.wants("updates")) {
      events.publish({ type: "updates", ...locate(call.root, node.step), step: this.count, update: copy(update) });
    }
  }

  private finish(): void {
    const { frame, step, writes } = this;
    frame.takeTask(step);
    proceed(
      frame,
      settle(frame, step, writes === undefined || this.wantsValues ? this.values.thaw() : { [WRITES]: writes }),
    );
  }

  parts(): readonly Task[] | undefined {
    return this.invocations.length > 0 ? this.invocations : undefined;
  }

  abort(_reason: unknown, more: Task[]): void {
    this.aborted = true;
    // A super-step that failed to start has gaps, which forEach passes over.
    this.invocations.forEach((call) => void more.push(call));
  }
}
