import { createEngine, type EngineOptions, MillraceError } from "millrace";
import { expect, onTestFinished } from "vitest";

/** An engine that is closed when the test ends. */
export function engineFor(options?: EngineOptions) {
  const engine = createEngine(options);
  onTestFinished(() => engine.close());
  return engine;
}

/** Every way that a kernel can run on the WASM path. */
export const WASM_PATHS = [
  { path: "inline", options: { threads: 0 }, placement: "auto" },
  { path: "unshared memory", options: { sharedMemory: false }, placement: "auto" },
  { path: "one worker", options: { threads: 1 }, placement: "pool" },
  { path: "three workers", options: { threads: 3 }, placement: "pool" },
] as const;

export const sleep = (ms: number) => new Promise<void>((resolve) => setTimeout(resolve, ms));

/** A promise that the test resolves, so that order is forced rather than timed. */
export function gate<T = void>() {
  let open!: (value: T) => void;
  const opened = new Promise<T>((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

export const aborted = (signal: AbortSignal) =>
  new Promise<never>((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));

/** The error that a run rejects with, or that a function throws. */
export async function failure(work: Promise<unknown> | (() => unknown)) {
  const error = await (typeof work === "function" ? Promise.resolve().then(work) : work).then(
    () => undefined,
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(MillraceError);
  return error as MillraceError;
}

export async function toArray<T>(items: AsyncIterable<T>) {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

export const range = (count: number) => Array.from({ length: count }, (_, index) => index);

/** Numbers from 0 to 1 that are the same for the same seed. */
export function seeded(seed: number) {
  let state = seed >>> 0;
  return () => {
    state = (Math.imul(state, 747796405) + 2891336453) >>> 0;
    const word = Math.imul((state >>> ((state >>> 28) + 4)) ^ state, 277803737);
    return (((word >>> 22) ^ word) >>> 0) / 2 ** 32;
  };
}

export function randomMatrix<T extends Float32Array | Float64Array>(
  Type: new (length: number) => T,
  rows: number,
  cols: number,
  seed = 1,
) {
  const random = seeded(seed);
  return { data: new Type(rows * cols).map(() => 2 * random() - 1) as T, rows, cols };
}

/** Collects garbage after a turn of the event loop, when weak references can be cleared. */
export async function collectGarbage() {
  await sleep(0);
  globalThis.gc!();
}
