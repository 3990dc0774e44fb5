/** One run: its queue of ready steps, the loop that empties it, and the ways that it ends. */

import type { Memory } from "../graph/types.js";
import { type Plan, Step, StepKind } from "../plan/plan.js";
import { MillraceError, quoted } from "../support/errors.js";
import { within } from "../support/event-loop.js";
import { Queue } from "../support/queue.js";
import { Channel } from "./channel.js";
import type { Compute } from "./compute.js";
import { CallContext } from "./context.js";
import { execute } from "./dataflow.js";
import type { EventHub } from "./events.js";
import { abortTask, enter, type Frame, Invocation } from "./frame.js";
import { finishedItems, runningNodes } from "./inspect.js";
import type { Journal } from "./journal.js";
import { nodeError } from "./location.js";
import type { Outlet } from "./outlet.js";
import type { Pacer, Resumable } from "./pacer.js";
import type { PolicyBook } from "./policy-book.js";
import type { Roster } from "./roster.js";
import type { RunOptions } from "./run-options.js";
import { watchSignal } from "./signals.js";
import type { RunTrace } from "./trace.js";

/** What an engine lends to its runs. */
export interface Host {
  readonly compute: Compute;
  readonly pacer: Pacer;
  readonly resources: Readonly<Record<string, unknown>>;
  readonly policies: PolicyBook;
  readonly memory: Memory | undefined;
  /** Runs that outlived the call that started them. */
  readonly active: Roster<Run>;
  specimens?: object;
}

export type Ending =
  | { readonly status: "done"; readonly output: unknown }
  | { readonly status: "failed" | "cancelled" | "paused"; readonly error: MillraceError };

/** What happens before and after a run that has a journal, a place in a queue or sinks. */
export interface Lifecycle {
  begin(proceed: () => void): void;
  finish(ending: Ending): Promise<Ending>;
}

/** How long an ended run waits for generators' cleanup. One that is stuck in an `await` may never get there. */
const CLEANUP_GRACE_MS = 100;

export class Run implements Resumable {
  readonly host: Host;
  events: EventHub | undefined = undefined;
  journal: Journal | undefined = undefined;
  trace: RunTrace | undefined = undefined;
  /** Whether it has events or a journal, or its engine has default policies. Otherwise nodes start directly. */
  observed: boolean;
  readonly call: Invocation;
  readonly options: RunOptions | undefined;
  /** Frames and steps, alternating. */
  private readonly queue = new Queue<Frame | Step>();
  private readonly onEnd: (ending: Ending) => void;
  private draining = false;
  private parked = false;
  /** Set to leave the loop after the current step: the run has ended, or should give way. */
  interrupted = false;
  ending: Ending | undefined = undefined;
  /** Where it is among its engine's active runs. */
  place = -1;
  private extras: RunExtras | undefined = undefined;
  #id: string | undefined;

  constructor(
    host: Host,
    plan: Plan,
    input: unknown,
    options: RunOptions | undefined,
    outlet: Outlet | undefined,
    onEnd: (ending: Ending) => void,
  ) {
    this.host = host;
    this.options = options;
    this.onEnd = onEnd;
    this.observed = host.policies.hasDefaults;
    this.call = new Invocation(this, plan, input, outlet);
  }

  get id(): string {
    this.#id ??= this.options?.id ?? crypto.randomUUID();
    return this.#id;
  }

  get scratch(): Map<string, unknown> {
    const seed = this.options?.scratch ?? {};
    this.extra.scratch ??= new Map(seed instanceof Map ? seed : Object.entries(seed));
    return this.extra.scratch;
  }

  get allowsLines(): boolean {
    return this.journal === undefined && !this.host.policies.hasDefaults && !this.events?.watchesNodes;
  }

  /** Whether no step is ready. */
  get idle(): boolean {
    return this.queue.size === 0;
  }

  set lifecycle(lifecycle: Lifecycle) {
    this.extra.lifecycle = lifecycle;
  }

  private get extra(): RunExtras {
    this.extras ??= new RunExtras();
    return this.extras;
  }

  /**
   * One of each object that a run makes, for an engine to keep. With none alive, a full garbage collection between runs
   * drops their hidden classes and all the scheduler's optimised code, and the next few thousand runs are slow.
   */
  specimens({ root }: Plan): object {
    return [this, new CallContext(this.call.root, root.retire)];
  }

  start(): void {
    if (this.options !== undefined && this.ending === undefined) this.watch(this.options);
    const lifecycle = this.extras?.lifecycle;
    if (lifecycle === undefined) this.enter();
    else if (this.ending === undefined) lifecycle.begin(() => this.enter());
    if (this.ending === undefined) this.host.active.add(this);
  }

  private enter(): void {
    enter(this.call.root);
    this.drain();
  }

  private watch({ signal, timeoutMs }: RunOptions): void {
    if (signal?.aborted) return this.cancel(signal.reason);
    if (signal !== undefined) this.extra.unwatch = watchSignal(signal, () => this.cancel(signal.reason));
    if (timeoutMs !== undefined) this.extra.timer = setTimeout(() => this.timeOut(timeoutMs), timeoutMs);
  }

  enqueue(frame: Frame, step: Step): void {
    this.queue.push(frame);
    this.queue.push(step);
  }

  /** Goes on with a step that had to wait, from inside the loop. `work` gives the step to run next. */
  proceedWith(frame: Frame, step: Step, work: () => Step | undefined): void {
    const carrier = new Step(StepKind.Continue, step.scope, step.name);
    carrier.partner = step;
    carrier.read = work;
    this.enqueue(frame, carrier);
    this.drain();
  }

  /** Runs ready steps until there are none or the event loop is due a turn. Safe to call at any time. */
  drain(): void {
    if (this.draining || this.parked || this.ending !== undefined) return;
    const { queue } = this;
    const { pacer } = this.host;
    this.draining = true;
    while (queue.size > 0 && !this.interrupted) {
      const frame = queue.shift() as Frame;
      let step = queue.shift() as Step | undefined;
      if (frame.call.cancelled) continue;
      try {
        while (step !== undefined) {
          if (this.interrupted || (--pacer.countdown <= 0 && pacer.overdue())) {
            queue.unshift(step);
            queue.unshift(frame);
            this.interrupted = true;
            break;
          }
          step = execute(frame, step);
        }
      } catch (error) {
        const { kind, partner } = step!;
        this.failAt(frame, kind === StepKind.Pull || kind === StepKind.Continue ? partner! : step!, error);
      }
    }
    this.draining = false;
    if (this.ending !== undefined) this.wrapUp(this.ending);
    else if (!this.interrupted) this.journal?.idled();
    else if (!this.parked) {
      this.parked = true;
      pacer.park(this);
    }
  }

  resume(): void {
    this.parked = false;
    this.interrupted = this.ending !== undefined;
    this.drain();
  }

  /** Runs no further step until `resume`. */
  park(): void {
    this.parked = true;
    this.interrupted = true;
  }

  /** Lets the event loop turn before the next step. */
  giveWay(): void {
    this.interrupted = true;
  }

  succeed(output: unknown): void {
    this.end({ status: "done", output });
  }

  failAt(frame: Frame, step: Step, thrown: unknown): void {
    this.raise(frame, step, nodeError(frame, step, thrown));
  }

  /** Hands a failure to the nearest supervisor around it, or else ends the run. */
  raise(frame: Frame, step: Step, error: MillraceError): void {
    if (this.ending !== undefined || frame.call.cancelled) return;
    if (step.authored) this.events?.node("fail", frame, step, error);
    let call: Invocation | undefined = frame.call;
    while (call !== undefined && call.owner?.failed === undefined) call = call.caller?.call;
    if (call === undefined) return this.stop("failed", error);
    call.owner!.failed!(error);
    this.drain();
  }

  cancel(reason?: unknown): void {
    const details = reason === undefined ? {} : { cause: reason };
    this.stop("cancelled", new MillraceError("CANCELLED", "The run was cancelled.", details));
  }

  stop(status: "failed" | "cancelled" | "paused", error: MillraceError): void {
    this.end({ status, error });
  }

  private timeOut(timeoutMs: number): void {
    const running = runningNodes(this.call);
    const still = running.length > 0 ? ` Still running: ${quoted(running)}.` : "";
    const message = `The run did not finish within its timeoutMs of ${timeoutMs}.${still}`;
    this.stop("failed", new MillraceError("TIMEOUT", message, running.length > 0 ? { node: running[0]! } : {}));
  }

  /** Resolves when the run has ended and its generators have had their chance to clean up. */
  async cleanedUp(): Promise<void> {
    // A run that was stopped from inside one of its ops is torn down once that op has returned.
    await undefined;
    await this.extras?.cleaning;
  }

  /** Closes a generator. What it throws is dropped: its work was cancelled, and the run has its own outcome. */
  cleanUp(close: () => unknown): void {
    const { cleanups } = this.extra;
    const closed: Promise<unknown> = new Promise((resolve) => resolve(close()))
      .catch(() => {})
      .then(() => cleanups.delete(closed));
    cleanups.add(closed);
  }

  private end(ending: Ending): void {
    if (this.ending !== undefined) return;
    this.ending = ending;
    this.interrupted = true;
    // A step may end the run from inside an op's body. Tearing down waits until that step is over.
    if (!this.draining) this.wrapUp(ending);
  }

  private wrapUp(ending: Ending): void {
    const { call, host } = this;
    host.active.delete(this);
    if (ending.status !== "done") {
      const { outlet } = call;
      if (outlet instanceof Channel) {
        if (ending.status !== "cancelled") for (const item of finishedItems(call)) outlet.unread.push(item);
        else outlet.unread.clear();
        outlet.holder = undefined;
      }
      abortTask(call, ending.error);
    }
    const { extras } = this;
    extras?.unwatch?.();
    if (extras?.timer !== undefined) clearTimeout(extras.timer);
    if (extras === undefined || (extras.cleanups.size === 0 && !extras.lifecycle)) return this.announce(ending);
    extras.cleaning = this.finish(extras, ending);
  }

  private async finish({ cleanups, lifecycle }: RunExtras, ending: Ending): Promise<void> {
    const { active } = this.host;
    active.add(this);
    if (cleanups.size > 0) await within(CLEANUP_GRACE_MS, Promise.all(cleanups));
    const last = (await lifecycle?.finish(ending)) ?? ending;
    active.delete(this);
    this.announce(last);
  }

  private announce(ending: Ending): void {
    this.trace?.end(ending);
    this.events?.end();
    this.onEnd(ending);
  }
}

/** What most runs never need. */
class RunExtras {
  scratch: Map<string, unknown> | undefined = undefined;
  unwatch: (() => void) | undefined = undefined;
  timer: ReturnType<typeof setTimeout> | undefined = undefined;
  lifecycle: Lifecycle | undefined = undefined;
  cleaning: Promise<void> | undefined = undefined;
  readonly cleanups = new Set<Promise<unknown>>();
}
