/** `meanPool` in TypeScript. */
import type { NumberArray } from "../runtime/compute.js";
import { floatsOf, type Matrix } from "./inputs.js";
import type { Pooling } from "./mean-pool.js";

export function poolSequences(pooling: Pooling): Matrix {
  const { sequences, length } = pooling;
  const { cols, type } = pooling.vectors;
  const from = floatsOf(pooling.vectors);
  const mask = pooling.mask as NumberArray | undefined;
  const data = new type(sequences * cols);
  const sums = new Float64Array(cols);
  for (let sequence = 0; sequence < sequences; sequence++) {
    sums.fill(0);
    let kept = 0;
    for (let row = sequence * length, end = row + length; row < end; row++) {
      if (mask?.[row] === 0) continue;
      for (let col = 0, at = row * cols; col < cols; col++, at++) sums[col]! += from[at]!;
      kept++;
    }
    if (kept > 0) for (let col = 0; col < cols; col++) data[sequence * cols + col] = sums[col]! / kept;
  }
  return { data, rows: sequences, cols };
}
