/**
 * One call of a node that has policies. Each attempt is an invocation that the supervisor owns,
 * so a function, a generator, a kernel and a graph are all retried, timed and recovered in the same way:
 *
 *   cache → breaker → group → attempt → result
 *              ↑                 ↓
 *              └──── delay ── failure → onError
 */

import { definitionOf } from "../graph/op.js";
import type { HandlerInput } from "../graph/policies.js";
import { lonePlan } from "../plan/compile.js";
import { type Plan, type Step, StepKind } from "../plan/plan.js";
import type { Report } from "../support/breaker.js";
import { type MillraceError, NodeFailure } from "../support/errors.js";
import { obtain } from "../support/maps.js";
import { copy, holdsLive, unshare } from "../support/values.js";
import { occupy, readInput, streamOf } from "./calls.js";
import type { Effects } from "./context.js";
import { abortTask, enter, type Frame, Invocation, type Owner, type Task } from "./frame.js";
import { nodeError } from "./location.js";
import type { Policy } from "./policy-book.js";
import { causeOf, retryDelay } from "./retry.js";
import { proceed, settle, skip } from "./settle.js";
import type { Stream } from "./stream.js";

const handlerPlans = new WeakMap<object, Plan>();

export function timedOut(timeoutMs: number): NodeFailure {
  return new NodeFailure("TIMEOUT", `It did not finish within its timeoutMs of ${timeoutMs}.`);
}

/** The supervisors of the calls that a frame is inside, innermost first. */
export function supervisorsOf(frame: Frame): Supervisor[] {
  const found: Supervisor[] = [];
  for (let call: Invocation | undefined = frame.call; call !== undefined; call = call.caller?.call) {
    if (call.owner instanceof Supervisor) found.push(call.owner);
  }
  return found;
}

export class Supervisor implements Task, Owner {
  effects: Effects | undefined = undefined;
  private readonly frame: Frame;
  private readonly step: Step;
  private readonly policy: Policy;
  private readonly input: unknown;
  private readonly stream: Stream | undefined;
  private attempts = 0;
  private epoch: number | undefined = undefined;
  private cacheKey: string | undefined = undefined;
  private call: Invocation | undefined = undefined;
  /** Set once the `onError` handler has been called. */
  private handler: object | undefined = undefined;
  /** An attempt's timeout, or the delay before the next. */
  private timer: ReturnType<typeof setTimeout> | undefined = undefined;
  private leaveGroup: (() => void) | undefined = undefined;
  private report: Report | undefined = undefined;

  constructor(frame: Frame, step: Step, policy: Policy) {
    this.frame = frame;
    this.step = step;
    this.policy = policy;
    this.input = readInput(frame, step);
    this.stream = step.kind === StepKind.Source ? streamOf(frame, step) : undefined;
  }

  start(): undefined {
    const { frame, step, policy } = this;
    const hasHandler = this.stream === undefined && "handler" in Object(policy.onError);
    const failure = hasHandler ? frame.call.run.journal?.recovering(frame, step) : undefined;
    if (failure !== undefined) {
      occupy(frame, step, this);
      return void this.recover(failure);
    }
    if (policy.limiter?.hasSlots) this.requireFreeOfGroup();
    this.cacheKey = policy.cache?.keyOf(this.plainInput());
    this.attempts = frame.call.run.journal?.attemptsBefore(frame, step) ?? 0;
    const known = policy.cache?.get(this.cacheKey!);
    occupy(frame, step, this);
    if (known === undefined) this.attempt();
    else {
      frame.call.run.events?.debug("cached", frame, step);
      this.finish(known.result, false);
    }
  }

  /** The input, with nothing of the arena in it. */
  private plainInput(): unknown {
    return this.step.readsResident ? this.frame.call.run.host.compute.copyOut(this.input) : this.input;
  }

  /** A call that shared slots with the graph around it, or with the stream that feeds it, could wait for ever. */
  private requireFreeOfGroup(): void {
    const sources = this.step.next.flatMap(({ kind, partner }) =>
      kind === StepKind.CloseChannel ? [partner!.partner!] : [],
    );
    const others = sources.flatMap((source) => [source, ...source.inner!.steps]);
    for (
      let frame: Frame | undefined = this.frame;
      frame !== undefined;
      frame = frame.stream?.frame ?? frame.call.caller
    ) {
      const holder = frame.stream === undefined ? frame.call.owner : frame.stream.producer;
      if (holder instanceof Supervisor && !holder.handler) others.push(holder.step);
    }
    const other = others.find((step) => this.frame.call.run.host.policies.of(step)?.limiter === this.policy.limiter);
    if (other === undefined) return;
    const message = `It is in the same group as "${other.name}", and one may hold the slot that the other needs. Use another group.`;
    throw new NodeFailure("INVALID_ARGUMENT", message);
  }

  /** Items that have gone downstream cannot be taken back. */
  get mayRetry(): boolean {
    return this.policy.retry !== undefined && !this.handler && !this.stream?.count;
  }

  get isQueued(): boolean {
    return this.call === undefined && this.leaveGroup !== undefined;
  }

  private attempt(): void {
    const { breaker, limiter } = this.policy;
    this.attempts++;
    if (limiter === undefined) return this.launch();
    this.guarded(() => {
      breaker?.check();
      this.leaveGroup = limiter.enter(() => this.launch());
    });
  }

  /** Treats what `work` throws as the attempt's failure, and runs whatever it makes ready. */
  private guarded(work: () => void): void {
    try {
      work();
    } catch (thrown) {
      this.failed(nodeError(this.frame, this.step, thrown));
    }
    this.frame.call.run.drain();
  }

  private launch(): void {
    const { plan, breaker, timeoutMs, retry, onError } = this.policy;
    this.guarded(() => {
      this.report = breaker?.admit();
      if (timeoutMs !== undefined) this.timer = setTimeout(() => this.timeOut(timeoutMs), timeoutMs);
      // What a failed attempt did to its input must not reach the next, or the handler.
      const reread = this.step.spec === undefined && (retry !== undefined || typeof onError === "object");
      this.epoch = this.frame.call.run.journal?.epoch(this.frame, this.step, this.epoch, this.attempts);
      this.invoke(plan, reread ? unshare(this.input) : this.input, this.stream);
    });
  }

  private timeOut(timeoutMs: number): void {
    this.guarded(() => this.failed(nodeError(this.frame, this.step, timedOut(timeoutMs))));
  }

  private invoke(plan: Plan, input: unknown, outlet?: Stream): void {
    const { frame, step } = this;
    const { run } = frame.call;
    this.epoch ??= run.journal?.epoch(frame, step, undefined, this.attempts);
    this.call = new Invocation(run, plan, input, outlet, frame, step);
    this.call.owner = this;
    this.call.epoch = this.epoch ?? 0;
    enter(this.call.root);
  }

  /** Gives back the clock, the group's slot and the breaker's trial. The run's pause does this too. */
  release(succeeded?: boolean): void {
    clearTimeout(this.timer);
    this.leaveGroup?.();
    this.leaveGroup = undefined;
    this.report?.(succeeded);
    this.report = undefined;
  }

  returned(call: Invocation): void {
    const { frame, step, stream, cacheKey, handler } = this;
    const result = call.plan.result(call.root);
    this.release(true);
    this.call = undefined;
    if (stream !== undefined && handler === undefined) return this.finish(undefined, true);
    try {
      if (handler === undefined && !call.skipped) this.policy.cache?.set(cacheKey!, result);
    } catch (thrown) {
      return frame.call.run.failAt(frame, step, thrown);
    }
    this.finish(result, call.skipped);
  }

  /** For a node that yields, `result` is one last item. */
  private finish(result: unknown, none: boolean): void {
    const { frame, step, stream } = this;
    if (stream !== undefined) return proceed(frame, none ? stream.end() : stream.readFrom([result].values()));
    frame.takeTask(step);
    proceed(frame, none ? skip(frame, step) : settle(frame, step, result));
  }

  failed(error: MillraceError): void {
    const { frame, step, stream, call, attempts } = this;
    const { run } = frame.call;
    const { retry } = this.policy;
    this.release(false);
    this.call = undefined;
    if (call !== undefined) abortTask(call, error);
    if (stream !== undefined) stream.holder = undefined;
    try {
      const delay = this.mayRetry && !holdsLive(this.input) ? retryDelay(retry!, error, attempts) : undefined;
      if (delay === undefined) return this.recover(error);
      run.events?.node("retry", frame, step, error);
      this.timer = setTimeout(() => this.attempt(), delay);
    } catch (thrown) {
      run.failAt(frame, step, thrown);
    }
  }

  private recover(error: MillraceError): void {
    const { frame, step, attempts } = this;
    const { run } = frame.call;
    const { onError = "fail" } = this.policy;
    const { fallback, handler } = onError as { fallback?: object; handler?: object };
    // A handler that is an engine's default would otherwise be called for its own failures, without end.
    const handling = [this, ...supervisorsOf(frame)].some((outer) => outer.handler && outer.handler === handler);
    if (onError === "fail" || handling || run.journal?.mayRecover(frame, step, handler && error) === false) {
      if (attempts > 1 && !this.handler) error.message += ` (after ${attempts} attempts)`;
      return run.raise(frame, step, error);
    }
    run.events?.node("recover", frame, step, error);
    if (handler === undefined) return this.finish(copy(fallback), onError === "skip");
    this.handler = handler;
    const { code, message, node = "", item = [] } = error;
    const input: HandlerInput = {
      input: this.plainInput(),
      error: { code, message, node, item },
      cause: causeOf(error),
    };
    this.invoke(
      obtain(handlerPlans, handler, () => lonePlan(definitionOf(handler), "onError")),
      input,
    );
  }

  parts(): readonly Task[] | undefined {
    return this.call && [this.call];
  }

  abort(_reason: unknown, more: Task[]): void {
    this.release();
    if (this.call !== undefined) more.push(this.call);
  }
}
