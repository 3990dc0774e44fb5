/** `resample` in TypeScript. */
import type { Stretch } from "./resample.js";
import { filterFor } from "./resample-filter.js";

/** Four sums, so that they overlap. `taps` is a multiple of 4. */
function dot(samples: Float32Array, start: number, filter: Float32Array, row: number, taps: number): number {
  let sum0 = 0;
  let sum1 = 0;
  let sum2 = 0;
  let sum3 = 0;
  for (let tap = 0; tap < taps; tap += 4) {
    sum0 += samples[start + tap]! * filter[row + tap]!;
    sum1 += samples[start + tap + 1]! * filter[row + tap + 1]!;
    sum2 += samples[start + tap + 2]! * filter[row + tap + 2]!;
    sum3 += samples[start + tap + 3]! * filter[row + tap + 3]!;
  }
  return sum0 + sum1 + (sum2 + sum3);
}

export function resampleStretch(stretch: Stretch): Float32Array {
  const { up, down, taps } = stretch.ratio;
  const samples = stretch.samples as Float32Array;
  let { start, phase } = stretch;
  if (up === down) return samples.slice(start, start + stretch.count);
  const filter = filterFor(up, down, taps);
  const output = new Float32Array(stretch.count);
  const padded = new Float32Array(taps);
  for (let at = 0; at < output.length; at++) {
    if (start >= 0 && start + taps <= samples.length) output[at] = dot(samples, start, filter, phase * taps, taps);
    else {
      padded.fill(0).set(samples.subarray(Math.max(0, start), start + taps), Math.max(0, -start));
      output[at] = dot(padded, 0, filter, phase * taps, taps);
    }
    start += ((phase + down) / up) | 0;
    phase = (phase + down) % up;
  }
  return output;
}
