/**
 * Hands queued work to workers, oldest first, starting a worker only when there is work for it.
 * Small calls of one module that are waiting together go out as one task.
 */

import type { Meter } from "../runtime/compute.js";
import { NodeFailure } from "../support/errors.js";
import { Queue } from "../support/queue.js";
import type { Arena } from "./arena.js";
import { ArenaArray } from "./arrays.js";
import type { WasmCall } from "./kernel.js";
import { Middling, type Trial } from "./middling.js";
import type { Compiled } from "./modules.js";
import type { Thread } from "./platform.js";
import { type CallResult, type PostedCall, type PostedWork, type Span, unpackError } from "./protocol.js";
import type { Workspace } from "./workspace.js";

/** Estimated microseconds of work in one batch: long enough to hide a round trip, short enough to share out. */
export const BATCH_COST = 2000;
/** A cancelled task gets this long to end by itself, which is cheaper than replacing its worker. */
export const CANCEL_GRACE_MS = 50;

/** One call, or one worker's share of a split call, on its way through the pool. It settles once no worker can be running it, or with `lingering` set. */
class PooledCall {
  readonly compiled: Compiled;
  readonly work: PostedWork;
  readonly cost: number;
  readonly meter: Meter | undefined;
  readonly result: Promise<unknown>;
  resolve!: (value: unknown) => void;
  reject!: (error: unknown) => void;
  cancelled = false;
  /** Keeps it out of batches: it is a share of a split call, or its batch was lost and a second loss must have one suspect. */
  alone: boolean;
  /** Stops the worker that has it. */
  interrupt: (() => void) | undefined = undefined;
  /** Set if a worker that could not be stopped may still use its memory, which must be kept until this resolves. */
  lingering: Promise<unknown> | undefined = undefined;

  constructor(compiled: Compiled, work: PostedWork, cost: number, meter: Meter | undefined) {
    this.meter = meter;
    this.compiled = compiled;
    this.work = work;
    this.cost = cost;
    this.alone = work.counter !== 0;
    this.result = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
  }

  cancel(): void {
    this.withdraw();
    this.cancelled = true;
    this.interrupt?.();
  }

  /** Takes it back, unless a worker has it already. */
  withdraw(): void {
    if (this.interrupt !== undefined) return;
    this.cancelled = true;
    this.resolve(undefined);
  }
}

/** Work that drives a worker itself. Calling `vacate` lets other work have its place while it keeps its worker. */
export interface Guest {
  readonly cancelled: boolean;
  visit(thread: Thread, number: number, vacate: () => void): Promise<void>;
}

function post({ name, args }: WasmCall): PostedCall {
  let spans: Span[] | undefined;
  const plain = args.map((arg, position) => {
    if (!(arg instanceof ArenaArray)) return arg;
    spans ??= [];
    spans.push({ position, type: arg.type.name, offset: arg.at(0), length: arg.length });
    return 0;
  });
  return { name, args: plain, spans };
}

export class Pool {
  readonly size: number;
  tasksSent = 0;
  /** Whether a worker has ever finished a task. Until then, work may be refused with a `StartFailure`. */
  proven = false;
  private readonly waiting = new Queue<PooledCall | Guest>();
  /** Each with its number in traces: the lowest that no living worker had. */
  private readonly threads = new Map<Thread, number>();
  private readonly idle: Thread[] = [];
  private readonly spawn: () => Thread;
  private readonly arenaOf: () => Arena;
  private readonly onUnusable: (obstacle: string) => void;
  /** The worker whose failure to start showed that none can. It is given the remaining work, and refuses it at once. */
  private unstarted: Thread | undefined;
  private readonly middling = new Middling();
  private busy = 0;
  private closed = false;

  constructor(size: number, spawn: () => Thread, arenaOf: () => Arena, onUnusable: (obstacle: string) => void) {
    this.size = size;
    this.spawn = spawn;
    this.arenaOf = arenaOf;
    this.onUnusable = onUnusable;
  }

  get workers(): number {
    return [...this.threads.keys()].filter((thread) => thread.alive).length;
  }

  /** For a lone call while the pool is idle: where it has been quicker to run such a call. */
  trial(kernel: object, cost: number): Trial | undefined {
    return this.busy === 0 ? this.middling.place(kernel, cost) : undefined;
  }

  submit(work: PooledCall | Guest): void {
    this.waiting.push(work);
    this.dispatch();
  }

  /** Submits one call, or the parts of a split call with a share for each worker. */
  share(
    calls: readonly WasmCall[],
    cost: number,
    compiled: Compiled,
    space: Workspace,
  ): { shares: PooledCall[]; cancel: () => void } {
    const counter = calls.length > 1 ? space.allocate(Int32Array, 1) : undefined;
    counter?.view().fill(0);
    const work = { calls: calls.map(post), counter: counter?.at(0) ?? 0 };
    const shares = calls.slice(0, this.size).map(() => new PooledCall(compiled, work, cost, space.meter));
    const withdrawAll = (): void => shares.forEach((share) => void share.withdraw());
    const cancel = (): void => {
      if (counter !== undefined) Atomics.store(counter.view(), 0, calls.length);
      for (const share of shares) share.cancel();
    };
    for (const share of shares) this.submit(share);
    // Once one share has ended, every part has been taken, so those still waiting for a worker have nothing to do.
    if (shares.length > 1) for (const share of shares) share.result.then(withdrawAll, cancel);
    return { shares, cancel };
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all([...this.threads.keys()].map((thread) => thread.stop()));
  }

  private dispatch(): void {
    while (this.busy < this.size && this.waiting.size > 0 && !this.closed) {
      const work = this.waiting.shift()!;
      if (work.cancelled) continue;
      const thread = this.takeThread();
      let hasPlace = true;
      const vacate = (): void => {
        if (hasPlace) this.busy--;
        hasPlace = false;
        this.dispatch();
      };
      this.busy++;
      this.tasksSent++;
      const visit =
        work instanceof PooledCall
          ? this.send(thread, this.batchFrom(work))
          : work.visit(thread, this.threads.get(thread)!, vacate);
      visit.then(() => {
        if (!this.proven) this.judge(thread);
        if (thread.alive && this.idle.length < this.size) this.idle.push(thread);
        else this.discard(thread);
        vacate();
      });
    }
  }

  private judge(thread: Thread): void {
    if (this.unstarted !== undefined) return;
    this.proven = thread.alive;
    if (thread.startFailure === undefined) return;
    this.unstarted = thread;
    this.onUnusable(thread.startFailure.message);
  }

  private takeThread(): Thread {
    if (this.unstarted !== undefined) return this.unstarted;
    for (let thread = this.idle.pop(); thread !== undefined; thread = this.idle.pop()) {
      if (thread.alive) return thread;
      this.discard(thread);
    }
    const thread = this.spawn();
    const taken = Array.from(this.threads, ([other, number]) => (other.alive ? number : 0));
    let number = 1;
    while (taken.includes(number)) number++;
    this.threads.set(thread, number);
    return thread;
  }

  private discard(thread: Thread): void {
    thread.stop().then(() => this.threads.delete(thread));
  }

  private batchFrom(first: PooledCall): PooledCall[] {
    const batch = [first];
    const share = Math.ceil((this.waiting.size + 1) / this.size);
    for (let cost = first.cost; batch.length < share && !first.alone; ) {
      const next = this.waiting.peek();
      if (!(next instanceof PooledCall) || next.compiled !== first.compiled || next.alone) break;
      cost += next.cost;
      if (cost > BATCH_COST) break;
      this.waiting.shift();
      if (!next.cancelled) batch.push(next);
    }
    return batch;
  }

  private async send(thread: Thread, batch: PooledCall[]): Promise<void> {
    const { id, source, module } = batch[0]!.compiled;
    const { memory, buffer } = this.arenaOf();
    const number = this.threads.get(thread)!;
    const setup = thread.modules.has(id)
      ? undefined
      : { name: source.name, module, glueUrl: source.glue?.url(), memory };
    let timer: ReturnType<typeof setTimeout> | undefined;
    const interrupt = (): void => {
      timer ??= setTimeout(() => thread.stop(), CANCEL_GRACE_MS);
    };
    for (const pooled of batch) pooled.interrupt = interrupt;
    try {
      const work = batch.map((pooled) => pooled.work);
      const timed = batch.some((pooled) => pooled.meter !== undefined);
      const task = { kind: "wasm", moduleId: id, setup, arenaBytes: buffer.byteLength, batch: work, timed } as const;
      const results = (await thread.run(task)) as CallResult[];
      thread.modules.add(id);
      results.forEach((result, index) => {
        if (result.times !== undefined) batch[index]!.meter?.visit(number, ...result.times);
        if ("error" in result) batch[index]!.reject(unpackError(result.error));
        else batch[index]!.resolve(result.value);
      });
    } catch (error) {
      const { lingering } = thread;
      // A kernel that works in the arena always ends, and must not run again while a stray worker writes its output.
      if (lingering !== undefined && source.glue === undefined && batch.length > 1) await lingering;
      // Kernels are pure, so those that only shared a task with the cause can simply run again.
      for (const pooled of batch.reverse()) {
        pooled.interrupt = undefined;
        pooled.alone = true;
        if (lingering !== undefined) pooled.lingering = Promise.all([pooled.lingering, lingering]);
        if (batch.length > 1 && !pooled.cancelled && !this.closed) this.waiting.unshift(pooled);
        else pooled.reject(error instanceof NodeFailure ? error : new NodeFailure("WORKER_DIED", String(error), error));
      }
    } finally {
      clearTimeout(timer);
      for (const pooled of batch) pooled.interrupt = undefined;
    }
  }
}
