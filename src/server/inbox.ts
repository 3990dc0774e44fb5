/** A socket's items, as the `AsyncIterable` that a graph reads. It knows how many bytes are waiting. */
import { Queue } from "../support/queue.js";

/** What an item costs beyond its bytes, so that a flood of empty ones is bounded too. */
const ITEM_BYTES = 64;

export class Inbox implements AsyncIterableIterator<unknown> {
  bytes = 0;
  isEnded = false;
  private readonly items = new Queue<{ value: unknown; bytes: number }>();
  private readonly readers = new Queue<(result: IteratorResult<unknown>) => void>();
  private readonly onRead: () => void;

  constructor(onRead: () => void) {
    this.onRead = onRead;
  }

  push(value: unknown, bytes: number): void {
    if (this.isEnded) return;
    if (this.readers.size > 0) return this.readers.shift()!({ done: false, value });
    this.items.push({ value, bytes: bytes + ITEM_BYTES });
    this.bytes += bytes + ITEM_BYTES;
  }

  /** What is waiting can still be read. */
  end(): void {
    this.isEnded = true;
    while (this.readers.size > 0) this.readers.shift()!({ done: true, value: undefined });
  }

  async next(): Promise<IteratorResult<unknown>> {
    if (this.items.size === 0) {
      return this.isEnded ? { done: true, value: undefined } : new Promise((resolve) => this.readers.push(resolve));
    }
    const { value, bytes } = this.items.shift()!;
    this.bytes -= bytes;
    this.onRead();
    return { done: false, value };
  }

  async return(): Promise<IteratorResult<unknown>> {
    this.items.clear();
    this.bytes = 0;
    this.end();
    this.onRead();
    return { done: true, value: undefined };
  }

  [Symbol.asyncIterator](): this {
    return this;
  }
}
