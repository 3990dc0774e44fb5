/** `each`: the op that turns an array or a live source into a stream. */
import { describe, NodeFailure } from "../support/errors.js";
import { createOp } from "./op.js";
import type { NodeOptions, Ref, Resolved, Runnable } from "./types.js";

type Source<T> = Iterable<T> | AsyncIterable<T>;
type Numbered<T> = { item: T; index: number };
type ItemOf<S> = S extends Source<infer T> ? T : never;

export interface Each extends Runnable<{ items: Source<unknown> }, Numbered<unknown>, true> {
  <Items>(
    input: { items: Items & (Resolved<Items> extends Source<unknown> ? unknown : never) },
    options?: NodeOptions,
  ): Ref<Numbered<ItemOf<Resolved<Items>>>>;
}

function* numberItems(items: Iterable<unknown>): Generator<Numbered<unknown>> {
  let index = 0;
  for (const item of items) yield { item, index: index++ };
}

/** The iterators of web and Node streams close only after a pending read, which a silent stream never answers. */
function openLive(items: AsyncIterable<unknown>): Pick<AsyncIterator<unknown>, "next"> & { close(): unknown } {
  if (typeof ReadableStream === "function" && items instanceof ReadableStream) {
    const reader = items.getReader();
    const next = (): Promise<IteratorResult<unknown>> => reader.read() as Promise<IteratorResult<unknown>>;
    return { next, close: () => reader.cancel().finally(() => reader.releaseLock()) };
  }
  const iterator = items[Symbol.asyncIterator]();
  const close = (): unknown => {
    const readable = items as { destroy?: () => void; pipe?: unknown };
    if (typeof readable.pipe === "function") readable.destroy?.();
    return iterator.return?.();
  };
  return { next: () => iterator.next(), close };
}

// Not an async generator: one of those would hold back `return` until a silent source gave its next item.
function numberLiveItems(items: AsyncIterable<unknown>): AsyncIterableIterator<Numbered<unknown>> {
  const source = openLive(items);
  let index = 0;
  return {
    [Symbol.asyncIterator]() {
      return this;
    },
    async next() {
      const step = await source.next();
      return step.done ? step : { done: false, value: { item: step.value, index: index++ } };
    },
    async return() {
      await source.close();
      return { done: true, value: undefined };
    },
  };
}

function open({ items }: { items: Source<unknown> }): unknown {
  if (typeof items === "object" && items !== null) {
    if (Symbol.asyncIterator in items) return numberLiveItems(items);
    if (Symbol.iterator in items) return numberItems(items);
  }
  throw new NodeFailure(
    "INVALID_INPUT",
    `"items" must be an array, Iterable or AsyncIterable, not ${describe(items)}.`,
  );
}

/** Yields `{ item, index }` for each element of an array, an `Iterable` or a live `AsyncIterable`. */
export const each: Each = createOp({
  kind: "function",
  name: "each",
  body: open,
  yields: true,
  schemas: {},
  defaults: { pure: true },
});
