/** Arithmetic that several twins share. */
import type { FloatArray } from "./inputs.js";

/** Adding this and taking it away again rounds to a whole number, half to even as WebAssembly does. */
export const ROUNDER = 1.5 * 2 ** 52;

/** Σ data[i]² from `start` to `end`, as eight sums that overlap. `wideSquares` in `wasm/lanes.ts` has the same order. */
export function sumOfSquares(data: FloatArray, start: number, end: number): number {
  let sum0 = 0;
  let sum1 = 0;
  let sum2 = 0;
  let sum3 = 0;
  let sum4 = 0;
  let sum5 = 0;
  let sum6 = 0;
  let sum7 = 0;
  let at = start;
  for (; at + 8 <= end; at += 8) {
    sum0 += data[at]! * data[at]!;
    sum1 += data[at + 1]! * data[at + 1]!;
    sum2 += data[at + 2]! * data[at + 2]!;
    sum3 += data[at + 3]! * data[at + 3]!;
    sum4 += data[at + 4]! * data[at + 4]!;
    sum5 += data[at + 5]! * data[at + 5]!;
    sum6 += data[at + 6]! * data[at + 6]!;
    sum7 += data[at + 7]! * data[at + 7]!;
  }
  let sum = sum0 + sum2 + (sum4 + sum6) + (sum1 + sum3 + (sum5 + sum7));
  for (; at < end; at++) sum += data[at]! * data[at]!;
  return sum;
}

/** The largest |data[i]| from `start` to `end`, or NaN if there is one. */
export function peakOf(data: FloatArray, start: number, end: number): number {
  let peak = 0;
  for (let at = start; at < end; at++) {
    const size = Math.abs(data[at]!);
    if (size <= peak) continue;
    if (Number.isNaN(size)) return size;
    peak = size;
  }
  return peak;
}
