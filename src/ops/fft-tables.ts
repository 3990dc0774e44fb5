/** Lays out the tables and scratch space that `wasm/fft.ts` reads. */
import type { Workspace } from "../compute/workspace.js";
import { keepRecent } from "./recent.js";
import type { CheckedSamples, Windowing } from "./samples.js";
import { bitReversal, paddedLength, taperAt, type WindowShape } from "./spectrum.js";

/** The kernel's shortest transform. */
export const LEAST_LENGTH = 32;

const tablesFor = keepRecent((size: number, shape: WindowShape) => {
  const length = paddedLength(size, LEAST_LENGTH);
  const points = length / 8;
  const tables = new Float32Array(length + 3 * points + 6 * (points + 4));
  // First the taper, halved to save `untangle` a multiplication.
  for (let at = 0; at < size; at++) tables[at] = taperAt(shape, at, size) / 2;
  // Then e^(-iπt/M) for three quarters of the circle.
  let at = length;
  for (let turn = 0; turn < 1.5 * points; turn++) {
    tables[at++] = Math.cos((-Math.PI * turn) / points);
    tables[at++] = Math.sin((-Math.PI * turn) / points);
  }
  // Then, for each step of `joinLanes` and for lanes 1 to 3, four cosines and four sines.
  for (let next = 0; next <= points; next += 4) {
    for (let lane = 1; lane < 4; lane++, at += 8) {
      for (let offset = 0; offset < 4; offset++) {
        const angle = (-2 * Math.PI * lane * (Math.min(next, points - 3) + offset)) / length;
        tables[at + offset] = Math.cos(angle);
        tables[at + offset + 4] = Math.sin(angle);
      }
    }
  }
  return { points, tables, order: bitReversal(points) };
});

/** Estimated microseconds for `count` windows, with the copying of the tables. */
export function transformCost(size: number, count: number): number {
  const length = paddedLength(size, LEAST_LENGTH);
  return (length * (count * Math.log2(length) + 4)) / 6000;
}

/** Puts the samples and tables in the arena. Gives the leading arguments of a call for `count` windows from `first`. */
export function placeTransform(
  space: Workspace,
  samples: CheckedSamples,
  { size, hop }: Windowing,
  shape: WindowShape,
): (first: number, count: number) => number[] {
  const from = space.input(samples);
  const { points, tables, order } = tablesFor(size, shape);
  const placed = [points, space.input(tables).at(0), space.input(order).at(0)];
  // The points, then a spectrum's real and imaginary parts, each with room to spare.
  const scratchBytes = 2 * (points + 2) * 32;
  return (first, count) => [from.at(first * hop), count, size, hop, ...placed, space.scratch(scratchBytes)];
}
