/** `topK` in TypeScript. Norms are computed once, and four rows are scored at a time so that their sums overlap. */
import { Best } from "./best.js";
import { type FloatArray, floatsOf } from "./inputs.js";
import type { Metric, Search } from "./top-k.js";

/** Writes each row's dot product with the query, or with `distance` its squared distance, to `sums`. */
function scoreRows(vectors: FloatArray, query: FloatArray, distance: boolean, sums: Float64Array): void {
  const cols = query.length;
  const last = sums.length - 1;
  for (let row = 0; row <= last; row += 4) {
    const at0 = row * cols;
    const at1 = Math.min(row + 1, last) * cols;
    const at2 = Math.min(row + 2, last) * cols;
    const at3 = Math.min(row + 3, last) * cols;
    let sum0 = 0;
    let sum1 = 0;
    let sum2 = 0;
    let sum3 = 0;
    if (distance) {
      for (let col = 0; col < cols; col++) {
        const value = query[col]!;
        const gap0 = vectors[at0 + col]! - value;
        const gap1 = vectors[at1 + col]! - value;
        const gap2 = vectors[at2 + col]! - value;
        const gap3 = vectors[at3 + col]! - value;
        sum0 += gap0 * gap0;
        sum1 += gap1 * gap1;
        sum2 += gap2 * gap2;
        sum3 += gap3 * gap3;
      }
    } else {
      for (let col = 0; col < cols; col++) {
        const value = query[col]!;
        sum0 += vectors[at0 + col]! * value;
        sum1 += vectors[at1 + col]! * value;
        sum2 += vectors[at2 + col]! * value;
        sum3 += vectors[at3 + col]! * value;
      }
    }
    sums[row] = sum0;
    if (row + 1 <= last) sums[row + 1] = sum1;
    if (row + 2 <= last) sums[row + 2] = sum2;
    if (row + 3 <= last) sums[row + 3] = sum3;
  }
}

function inverseRoot(squares: number): number {
  return squares === 0 ? 0 : 1 / Math.sqrt(squares);
}

/** Writes each row's dot product and its inverse norm, reading the row only once. */
function scoreAndMeasureRows(vectors: FloatArray, query: FloatArray, sums: Float64Array, inverses: Float64Array): void {
  const cols = query.length;
  for (let row = 0; row < sums.length; row += 2) {
    const next = Math.min(row + 1, sums.length - 1);
    let sum0 = 0;
    let sum1 = 0;
    let squares0 = 0;
    let squares1 = 0;
    for (let col = 0, at0 = row * cols, at1 = next * cols; col < cols; col++) {
      const value = query[col]!;
      const element0 = vectors[at0 + col]!;
      const element1 = vectors[at1 + col]!;
      sum0 += element0 * value;
      sum1 += element1 * value;
      squares0 += element0 * element0;
      squares1 += element1 * element1;
    }
    sums[row] = sum0;
    sums[next] = sum1;
    inverses[row] = inverseRoot(squares0);
    inverses[next] = inverseRoot(squares1);
  }
}

function inverseNorms(data: FloatArray, rows: number, cols: number): Float64Array {
  const inverses = new Float64Array(rows);
  for (let row = 0; row < rows; row++) {
    let squares = 0;
    for (let at = row * cols, end = at + cols; at < end; at++) squares += data[at]! * data[at]!;
    inverses[row] = inverseRoot(squares);
  }
  return inverses;
}

/** Writes one query's results from position `at`, turning keys into scores. */
export function writeRanking(best: Best, metric: Metric, indices: Uint32Array, scores: FloatArray, at: number): void {
  best.sorted().forEach(({ key, index }, rank) => {
    indices[at + rank] = index;
    const score = metric === "l2" ? Math.sqrt(-key) : key;
    scores[at + rank] = metric === "cosine" ? Math.max(-1, Math.min(1, score)) : score;
  });
}

export function searchAll(search: Search): { indices: Uint32Array; scores: FloatArray } {
  const { k, metric } = search;
  const { type, rows, cols } = search.vectors;
  const count = search.queries.rows;
  const vectors = floatsOf(search.vectors);
  const queries = floatsOf(search.queries, type);
  const indices = new Uint32Array(count * k);
  const scores = new type(count * k);
  const rowScales = metric === "cosine" ? new Float64Array(rows) : undefined;
  const queryScales = metric === "cosine" ? inverseNorms(queries, count, cols) : undefined;
  const sums = new Float64Array(rows);
  const single = type === Float32Array;
  for (let query = 0; query < count && k > 0; query++) {
    const values = queries.subarray(query * cols, (query + 1) * cols);
    if (query === 0 && rowScales !== undefined) scoreAndMeasureRows(vectors, values, sums, rowScales);
    else scoreRows(vectors, values, metric === "l2", sums);
    const scale = queryScales?.[query] ?? (metric === "l2" ? -1 : 1);
    const best = new Best(k);
    for (let row = 0; row < rows; row++) {
      const key = sums[row]! * (rowScales?.[row] ?? 1) * scale;
      best.offer(single ? Math.fround(key) : key, row);
    }
    writeRanking(best, metric, indices, scores, query * k);
  }
  return { indices, scores };
}
