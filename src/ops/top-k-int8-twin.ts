/** `topKInt8` in TypeScript. The sums are in 32-bit integers, so they are exact. */
import { Best } from "./best.js";
import { numbersOf } from "./inputs.js";
import { encodeQuery, type QueryCodes } from "./query-codes.js";
import type { Found, Metric } from "./top-k.js";
import type { Int8Search } from "./top-k-int8.js";
import { writeRanking } from "./top-k-twin.js";

function keyOf(data: Int8Array, start: number, scale: number, query: QueryCodes, metric: Metric): number {
  const { codes } = query;
  const cols = codes.length;
  let dotSum = 0;
  if (metric === "dot") {
    for (let col = 0; col < cols; col++) dotSum = (dotSum + Math.imul(data[start + col]!, codes[col]!)) | 0;
    return dotSum * scale * query.scale;
  }
  let squareSum = 0;
  for (let col = 0; col < cols; col++) {
    const code = data[start + col]!;
    dotSum = (dotSum + Math.imul(code, codes[col]!)) | 0;
    squareSum = (squareSum + Math.imul(code, code)) | 0;
  }
  const dot = dotSum * scale * query.scale;
  const squares = squareSum * scale * scale;
  if (metric === "l2") return -Math.max(0, squares + query.squares - 2 * dot);
  return squares * query.squares === 0 ? 0 : dot / Math.sqrt(squares * query.squares);
}

export function searchInt8(search: Int8Search): Found<Uint32Array, Float32Array> {
  const { k, metric } = search;
  const { rows, cols } = search.vectors;
  const data = search.vectors.data as Int8Array;
  const scales = search.scales as Float32Array;
  const query = encodeQuery(numbersOf(search.query), new Int16Array(cols));
  const best = new Best(k);
  for (let row = 0; row < rows && k > 0; row++) {
    best.offer(Math.fround(keyOf(data, row * cols, scales[row]!, query, metric)), row);
  }
  const found = { indices: new Uint32Array(k), scores: new Float32Array(k) };
  writeRanking(best, metric, found.indices, found.scores, 0);
  return found;
}
