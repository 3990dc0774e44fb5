/** One run: its queue of ready steps, the loop that empties it, and the ways that it ends. */
import { MillraceError } from "../errors.js";
import { type Plan, type Step, StepKind } from "../plan/plan.js";
import { Queue } from "../queue.js";
import { Channel } from "./channel.js";
import type { Compute } from "./compute.js";
import { CallContext } from "./context.js";
import { execute } from "./dataflow.js";
import type { EventHub } from "./events.js";
import { abortTask, enter, type Frame, Invocation } from "./frame.js";
import { finishedItems, runningNodes } from "./inspect.js";
import { nodeError } from "./location.js";
import type { Outlet } from "./outlet.js";
import type { Pacer, Resumable } from "./pacer.js";
import { watchSignal } from "./signals.js";

export interface RunOptions {
  /** Names the run. A random one is made if it is ever needed. */
  readonly id?: string;
  /** Cancels the run when it aborts. */
  readonly signal?: AbortSignal;
  /** Fails the run if it takes longer. */
  readonly timeoutMs?: number;
  /** The first entries of the run's scratch map. */
  readonly scratch?: Readonly<Record<string, unknown>> | ReadonlyMap<string, unknown>;
}

/** What an engine lends to its runs. */
export interface Host {
  readonly compute: Compute;
  readonly pacer: Pacer;
  readonly resources: Readonly<Record<string, unknown>>;
  /** Runs that outlived the call that started them. */
  readonly active: Set<Run>;
  specimens?: object;
}

export type Ending =
  | { readonly status: "done"; readonly output: unknown }
  | { readonly status: "failed" | "cancelled"; readonly error: MillraceError };

/** How long an ended run waits for generators' cleanup. One that is stuck in an `await` may never get there. */
const CLEANUP_GRACE_MS = 100;

export class Run implements Resumable {
  readonly host: Host;
  events: EventHub | undefined = undefined;
  /** Frames and steps, alternating. */
  private readonly queue = new Queue<Frame | Step>();
  private readonly call: Invocation;
  private readonly options: RunOptions | undefined;
  private readonly onEnd: (ending: Ending) => void;
  private draining = false;
  private parked = false;
  /** Set to leave the loop after the current step: the run has ended, or should give way. */
  interrupted = false;
  private ending: Ending | undefined = undefined;
  private extras: RunExtras | undefined = undefined;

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
    this.call = new Invocation(this, plan, input, outlet);
  }

  get id(): string {
    this.extra.id ??= this.options?.id ?? crypto.randomUUID();
    return this.extra.id;
  }

  get scratch(): Map<string, unknown> {
    const seed = this.options?.scratch ?? {};
    this.extra.scratch ??= new Map(seed instanceof Map ? seed : Object.entries(seed));
    return this.extra.scratch;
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
    enter(this.call.root);
    this.drain();
    if (this.ending === undefined) this.host.active.add(this);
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
        this.failAt(frame, step!.kind === StepKind.Pull ? step!.partner! : step!, error);
      }
    }
    this.draining = false;
    if (this.ending !== undefined) this.wrapUp(this.ending);
    else if (this.interrupted) {
      this.parked = true;
      pacer.park(this);
    }
  }

  resume(): void {
    this.parked = false;
    this.interrupted = false;
    this.drain();
  }

  /** Lets the event loop turn before the next step. */
  giveWay(): void {
    this.interrupted = true;
  }

  succeed(output: unknown): void {
    this.end({ status: "done", output });
  }

  failAt(frame: Frame, step: Step, thrown: unknown): void {
    if (this.ending !== undefined) return;
    if (step.authored) this.events?.node("fail", frame, step);
    this.end({ status: "failed", error: nodeError(frame, step, thrown) });
  }

  cancel(reason?: unknown): void {
    const details = reason === undefined ? {} : { cause: reason };
    this.stop("cancelled", new MillraceError("CANCELLED", "The run was cancelled.", details));
  }

  stop(status: "failed" | "cancelled", error: MillraceError): void {
    this.end({ status, error });
  }

  private timeOut(timeoutMs: number): void {
    const running = runningNodes(this.call);
    const still = running.length > 0 ? ` Still running: ${running.map((node) => `"${node}"`).join(", ")}.` : "";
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
    if (host.active.size > 0) host.active.delete(this);
    if (ending.status !== "done") {
      const { outlet } = call;
      if (outlet instanceof Channel) {
        if (ending.status === "failed") for (const item of finishedItems(call)) outlet.unread.push(item);
        else outlet.unread.clear();
        outlet.holder = undefined;
      }
      abortTask(call, ending.error);
    }
    const { extras } = this;
    extras?.unwatch?.();
    if (extras?.timer !== undefined) clearTimeout(extras.timer);
    if (extras === undefined || extras.cleanups.size === 0) return this.onEnd(ending);
    extras.cleaning = new Promise((resolve) => {
      extras.timer = setTimeout(resolve, CLEANUP_GRACE_MS);
      Promise.all(extras.cleanups).then(resolve);
    }).then(() => {
      clearTimeout(extras.timer);
      this.onEnd(ending);
    });
  }
}

/** What most runs never need. */
class RunExtras {
  id: string | undefined = undefined;
  scratch: Map<string, unknown> | undefined = undefined;
  unwatch: (() => void) | undefined = undefined;
  timer: ReturnType<typeof setTimeout> | undefined = undefined;
  cleaning: Promise<void> | undefined = undefined;
  readonly cleanups = new Set<Promise<unknown>>();
}
