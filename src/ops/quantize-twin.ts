/** `quantize` in TypeScript. It rounds to f32 where the kernel does, so that the codes are the same. */
import { type CheckedMatrix, floatsOf } from "./inputs.js";
import type { QuantizedMatrix } from "./quantize.js";
import { peakOf, ROUNDER } from "./sums.js";

export function quantizeRows(vectors: CheckedMatrix): QuantizedMatrix {
  const { rows, cols } = vectors;
  const from = floatsOf(vectors, Float32Array);
  const data = new Int8Array(rows * cols);
  const scales = new Float32Array(rows);
  const rounder = ROUNDER;
  for (let row = 0; row < rows; row++) {
    const end = (row + 1) * cols;
    const peak = peakOf(from, row * cols, end);
    const factor = Math.fround(127 / peak);
    if (factor > 0 && factor < Infinity) {
      for (let at = row * cols; at < end; at++) data[at] = Math.fround(from[at]! * factor) + rounder - rounder;
      scales[row] = peak / 127;
    } else scales[row] = factor > 0 ? 0 : Number.NaN;
  }
  return { data, rows, cols, scales };
}
