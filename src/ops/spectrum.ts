/** What `fft` and `logMel` agree on, on both paths: how a window is tapered and how long its transform is. */

export const WINDOWS = ["rectangular", "hann"] as const;
export type WindowShape = (typeof WINDOWS)[number];

/** The least power of two that is at least `size` and at least `least`. */
export function paddedLength(size: number, least: number): number {
  let length = least;
  while (length < size) length *= 2;
  return length;
}

/** The weight of sample `at` of `size`. The Hann window is the periodic one. */
export function taperAt(shape: WindowShape, at: number, size: number): number {
  return shape === "hann" ? 0.5 - 0.5 * Math.cos((2 * Math.PI * at) / size) : 1;
}

/** For each index below `count`, a power of two, the index with its bits reversed. */
export function bitReversal(count: number): Uint32Array {
  const order = new Uint32Array(count);
  for (let at = 1; at < count; at++) order[at] = (order[at >> 1]! >> 1) | (at & 1 ? count >> 1 : 0);
  return order;
}
