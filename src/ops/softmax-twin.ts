/** `softmax` in TypeScript. */
import { type CheckedMatrix, floatsOf, type Matrix } from "./inputs.js";
import { ROUNDER } from "./sums.js";

const LN2_HIGH = 45426 / 65536;
const LN2_LOW = 1.4286068203094173e-6;
/** 2⁻ⁿ at index n. */
const HALVINGS = new Float64Array(1023).fill(1);
for (let n = 1; n < HALVINGS.length; n++) HALVINGS[n] = HALVINGS[n - 1]! / 2;

/** eˣ for x ≤ 0, step for step as in `wasm/elementary.ts`. The last bit of `Math.exp` depends on the runtime. */
function exp(x: number): number {
  if (!(x >= -708)) return x < 0 ? 0 : Number.NaN;
  const n = x * Math.LOG2E + (ROUNDER + 1023) - (ROUNDER + 1023);
  const r = x - n * LN2_HIGH - n * LN2_LOW;
  const square = r * r;
  let sum = (1 / 6227020800) * r + 1 / 479001600;
  sum = sum * square + ((1 / 39916800) * r + 1 / 3628800);
  sum = sum * square + ((1 / 362880) * r + 1 / 40320);
  sum = sum * square + ((1 / 5040) * r + 1 / 720);
  sum = sum * square + ((1 / 120) * r + 1 / 24);
  sum = sum * square + ((1 / 6) * r + 0.5);
  sum = sum * square + r + 1;
  return sum * HALVINGS[-n | 0]!;
}

export function softmaxRows(logits: CheckedMatrix, sharpness: number): Matrix {
  const { rows, cols } = logits;
  const from = floatsOf(logits);
  const data = new logits.type(rows * cols);
  for (let start = 0; start < data.length; start += cols) {
    const end = start + cols;
    let peak = -Infinity;
    for (let at = start; at < end; at++) if (from[at]! > peak) peak = from[at]!;
    let even = 0;
    let odd = 0;
    for (let at = start; at < end; at++) {
      const power = exp((from[at]! - peak) * sharpness);
      data[at] = power;
      if ((at - start) & 1) odd += power;
      else even += power;
    }
    const factor = 1 / (even + odd);
    for (let at = start; at < end; at++) data[at]! *= factor;
  }
  return { data, rows, cols };
}
