// Scans int8 rows for a query of 16-bit codes. The sums are exact, and `finishTopKF32` sorts the heap they leave.
import { clear, offer } from "./heap";

// The order of METRICS in `src/ops/top-k.ts`.
const COSINE = 0;
const DOT = 1;

class Row {
  @inline
  private static total(sums: v128): i32 {
    const pairs = i32x4.add(sums, v128.shuffle<i32>(sums, sums, 2, 3, 0, 1));
    return i32x4.extract_lane(pairs, 0) + i32x4.extract_lane(pairs, 1);
  }

  /** The same arithmetic as `keyOf` in `src/ops/top-k-int8-twin.ts`. */
  @inline
  static key(row: usize, cols: usize, scale: f64, query: usize, queryScale: f64, querySquares: f64, metric: i32): f64 {
    const end = row + cols;
    let dots = i32x4.splat(0);
    let squareSums = dots;
    for (; row + 32 <= end; row += 32, query += 64) {
      const first = v128.load8x8_s(row);
      const second = v128.load8x8_s(row, 8);
      const third = v128.load8x8_s(row, 16);
      const fourth = v128.load8x8_s(row, 24);
      const low = i32x4.add(
        i32x4.dot_i16x8_s(first, v128.load(query)),
        i32x4.dot_i16x8_s(second, v128.load(query, 16)),
      );
      const high = i32x4.add(
        i32x4.dot_i16x8_s(third, v128.load(query, 32)),
        i32x4.dot_i16x8_s(fourth, v128.load(query, 48)),
      );
      dots = i32x4.add(dots, i32x4.add(low, high));
      if (metric != DOT) {
        const lowSquares = i32x4.add(i32x4.dot_i16x8_s(first, first), i32x4.dot_i16x8_s(second, second));
        const highSquares = i32x4.add(i32x4.dot_i16x8_s(third, third), i32x4.dot_i16x8_s(fourth, fourth));
        squareSums = i32x4.add(squareSums, i32x4.add(lowSquares, highSquares));
      }
    }
    for (; row < end; row += 8, query += 16) {
      const inRow = i16x8.lt_s(i16x8(0, 1, 2, 3, 4, 5, 6, 7), i16x8.splat(<i16>(end - row)));
      const codes = v128.and(v128.load8x8_s(row), inRow);
      dots = i32x4.add(dots, i32x4.dot_i16x8_s(codes, v128.load(query)));
      squareSums = i32x4.add(squareSums, i32x4.dot_i16x8_s(codes, codes));
    }
    const dot = <f64>Row.total(dots) * scale * queryScale;
    if (metric == DOT) return dot;
    const squares = <f64>Row.total(squareSums) * scale * scale;
    if (metric != COSINE) return -max<f64>(0, squares + querySquares - 2 * dot);
    return squares * querySquares == 0 ? 0 : dot / sqrt<f64>(squares * querySquares);
  }
}

/** Scans rows `first` to `end`. `querySquares` is the squared length of the query that the codes stand for. */
export function scanInt8(
  vectors: usize,
  scales: usize,
  cols: usize,
  first: u32,
  end: u32,
  query: usize,
  queryScale: f64,
  querySquares: f64,
  metric: i32,
  k: usize,
  keys: usize,
  indices: usize,
): void {
  clear<f32>(keys, indices, k);
  for (let index = first; index < end; index++) {
    const row = vectors + <usize>index * cols;
    const scale = <f64>load<f32>(scales + ((<usize>index) << 2));
    let key: f32;
    if (metric == DOT) key = <f32>Row.key(row, cols, scale, query, queryScale, querySquares, DOT);
    else if (metric == COSINE) key = <f32>Row.key(row, cols, scale, query, queryScale, querySquares, COSINE);
    else key = <f32>Row.key(row, cols, scale, query, queryScale, querySquares, 2);
    if (!(key <= load<f32>(keys))) offer<f32>(keys, indices, k, key, index);
  }
}
