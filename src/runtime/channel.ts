/** Presents a stream's items as an `AsyncIterable`, to an op that uses `iterate` or to the caller of `engine.stream`. */
import { Queue } from "../support/queue.js";
import type { Task } from "./frame.js";
import { Outlet } from "./outlet.js";

export interface ChannelOwner {
  /** Called when an item has been taken, or none was waiting. */
  demand(): void;
  /** Called when the reader leaves before the end. The reader waits for a promise that is returned. */
  abandon(): Promise<void> | undefined;
}

interface Read {
  readonly resolve: (result: IteratorResult<unknown>) => void;
  readonly reject: (reason: unknown) => void;
  readonly promise: Promise<unknown>;
}

const END: IteratorResult<unknown> = Object.freeze({ done: true, value: undefined });

export class Channel extends Outlet implements AsyncIterableIterator<unknown>, Task {
  /** Items that have left their frames. They are older than any that a frame still holds. */
  readonly unread = new Queue<unknown>();
  closed = false;
  private readonly reads = new Queue<Read>();
  private readonly owner: ChannelOwner;
  private failure: { readonly reason: unknown } | undefined = undefined;

  constructor(owner: ChannelOwner) {
    super();
    this.owner = owner;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<unknown>> {
    if (this.unread.size > 0) {
      const value = this.unread.shift();
      if (this.unread.size === 0 && this.wakeSleeper()) this.owner.demand();
      return Promise.resolve({ done: false, value });
    }
    if (this.holder !== undefined) {
      const value = this.takeHeld();
      this.owner.demand();
      return Promise.resolve({ done: false, value });
    }
    let resolve!: Read["resolve"];
    let reject!: Read["reject"];
    const promise = new Promise<IteratorResult<unknown>>((onValue, onError) => {
      resolve = onValue;
      reject = onError;
    });
    this.reads.push({ resolve, reject, promise });
    if (this.closed) this.answerReads();
    else this.owner.demand();
    return promise;
  }

  async return(): Promise<IteratorResult<unknown>> {
    this.unread.clear();
    this.failure = undefined;
    await this.leave();
    return END;
  }

  /** Discards whatever else comes. With a `failure`, a later read throws rather than seeing a shortened stream. */
  leave(failure?: unknown): Promise<void> | undefined {
    if (this.closed) return undefined;
    this.dropBacklog();
    if (this.holder !== undefined) this.takeHeld();
    if (failure === undefined) this.end();
    else this.abort(failure);
    return this.owner.abandon();
  }

  end(): void {
    this.closed = true;
    this.holder = undefined;
    this.answerReads();
  }

  abort(reason: unknown): void {
    this.unread.clear();
    this.fail(reason);
  }

  /** Ends with an error, which comes after the unread items. */
  fail(reason: unknown): void {
    if (this.closed) return;
    this.failure = { reason };
    this.end();
  }

  protected accept(item: unknown): boolean {
    if (this.reads.size === 0) return this.closed;
    this.reads.shift()!.resolve({ done: false, value: item });
    return true;
  }

  override deposit(item: unknown): boolean {
    if (!this.accept(item)) this.unread.push(item);
    return true;
  }

  override get backlog(): number {
    return this.unread.size;
  }

  override dropBacklog(): void {
    this.unread.clear();
    this.wakeSleeper();
  }

  /** Whether the reader is waiting for an item. */
  get starved(): boolean {
    return this.reads.size > 0;
  }

  private wakeSleeper(): boolean {
    const { sleeper } = this;
    this.sleeper = undefined;
    sleeper?.resume();
    return sleeper !== undefined;
  }

  private answerReads(): void {
    for (let read = this.reads.shift(); read !== undefined; read = this.reads.shift()) {
      if (this.unread.size > 0) read.resolve({ done: false, value: this.unread.shift() });
      else if (this.failure === undefined) read.resolve(END);
      else {
        // A reader that was cancelled may have dropped a read that it made ahead of time.
        read.promise.catch(() => {});
        read.reject(this.failure.reason);
        this.failure = undefined;
      }
    }
  }
}
