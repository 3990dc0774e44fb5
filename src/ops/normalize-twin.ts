/** `normalize` in TypeScript. */
import { type CheckedMatrix, type FloatArray, floatsOf, type Matrix } from "./inputs.js";
import { peakOf, sumOfSquares } from "./sums.js";

const LEAST_SQUARES = 1e-250;

function scale(from: FloatArray, to: FloatArray, start: number, end: number, factor: number): void {
  for (let at = start; at < end; at++) to[at] = from[at]! * factor;
}

/** For a row whose squares overflow or vanish: dividing by its largest element first brings them into range. */
function normalizeExtreme(from: FloatArray, to: FloatArray, start: number, end: number): void {
  const peak = peakOf(from, start, end);
  if (peak === 0) return scale(from, to, start, end, 1);
  for (let at = start; at < end; at++) to[at] = from[at]! / peak;
  scale(to, to, start, end, 1 / Math.sqrt(sumOfSquares(to, start, end)));
}

export function normalizeRows(vectors: CheckedMatrix): Matrix {
  const { rows, cols } = vectors;
  const from = floatsOf(vectors);
  const data = new vectors.type(rows * cols);
  for (let start = 0; start < data.length; start += cols) {
    const end = start + cols;
    const squares = sumOfSquares(from, start, end);
    if (squares > LEAST_SQUARES && squares < Infinity) scale(from, data, start, end, 1 / Math.sqrt(squares));
    else normalizeExtreme(from, data, start, end);
  }
  return { data, rows, cols };
}
