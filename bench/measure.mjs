// Helpers for the cases, each of which runs in a process of its own.
import { Bench } from "tinybench";

export const WARM_UP_MS = 500;
export const SAMPLE_MS = 60;
/** A call that lasts this long has been optimised by its end. */
const SELF_WARMING_MS = 1500;

/**
 * Checks one result and warms up, then gives a function that takes one short sample: a call's median milliseconds.
 * Quick work is timed `batch` calls at a time, so that the clock's own cost does not count.
 * @template T
 * @param {() => Promise<T> | T} work
 * @param {(result: T) => void} check
 * @param {number} [batch]
 * @param {number} [warmUpMs]
 * @returns {Promise<() => Promise<number>>}
 */
export async function sampler(work, check, batch = 1, warmUpMs = WARM_UP_MS) {
  const start = performance.now();
  const result = await work();
  const isWarm = performance.now() - start > SELF_WARMING_MS;
  check(result);
  const calls = async () => {
    for (let call = 0; call < batch; call++) await work();
  };
  /** @param {number} time */
  const sample = async (time) => {
    const bench = new Bench({ time, iterations: 1, warmup: false, throws: true });
    const [task] = await bench.add("work", calls, { async: true }).run();
    return task.result.latency.p50 / batch;
  };
  if (!isWarm) await sample(warmUpMs);
  return () => sample(SAMPLE_MS);
}

/** @param {number} seed @returns {() => number} numbers from 0 to 1, the same every time */
export function seeded(seed) {
  let state = seed;
  return () => {
    state = (state + 0x9e3779b9) | 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return ((mixed ^ (mixed >>> 15)) >>> 0) / 2 ** 32;
  };
}

/** @param {Float32ArrayConstructor | Float64ArrayConstructor} Type @param {number} rows @param {number} cols */
export function randomMatrix(Type, rows, cols, seed = 1) {
  const random = seeded(seed);
  const data = new Type(rows * cols);
  for (let at = 0; at < data.length; at++) data[at] = 2 * random() - 1;
  return { data, rows, cols };
}

/** The most memory that this process has had, in MB. */
export function peakMb() {
  return (process.resourceUsage().maxRSS * 1024) / 1e6;
}
