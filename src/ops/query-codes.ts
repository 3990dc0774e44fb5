/** Turns the query of an int8 search into 16-bit codes, the same way on both paths. */
import type { FloatArray } from "./inputs.js";
import { peakOf } from "./sums.js";

export interface QueryCodes {
  readonly codes: Int16Array;
  /** What a code of 1 stands for, or NaN if the query is not finite. */
  readonly scale: number;
  /** The squared length of the vector that the codes stand for. */
  readonly squares: number;
}

/** Fills `codes`, as finely as it can while a dot product with any int8 row still fits in 32 bits. */
export function encodeQuery(query: FloatArray, codes: Int16Array): QueryCodes {
  const levels = Math.min(2 ** 15 - 1, Math.floor((2 ** 31 - 1) / (128 * query.length)));
  const peak = peakOf(query, 0, query.length);
  const scale = Number.isFinite(peak) ? peak / levels : Number.NaN;
  let squares = 0;
  for (let at = 0; at < query.length; at++) {
    const code = scale > 0 ? Math.round((query[at]! / peak) * levels) : 0;
    codes[at] = code;
    squares += code * code;
  }
  return { codes, scale, squares: squares * scale * scale };
}
