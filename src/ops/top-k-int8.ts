/** `topKInt8`: nearest neighbours among quantised vectors. The kernel is `wasm/top-k-int8.ts`. */
import type { ArenaArray } from "../compute/arrays.js";
import { type KernelSteps, kernelOp, splitRange } from "../compute/kernel.js";
import type { Workspace } from "../compute/workspace.js";
import type { Op } from "../graph/types.js";
import { NodeFailure } from "../support/errors.js";
import { wholeNumber } from "../support/options.js";
import {
  checkArray,
  checkFloats,
  checkMatrixOf,
  checkValue,
  type FloatArray,
  type Floats,
  type Matrix,
  numbersOf,
} from "./inputs.js";
import { vectorModule } from "./modules.js";
import type { QuantizedMatrix } from "./quantize.js";
import { encodeQuery } from "./query-codes.js";
import { checkRanking, type Found, METRICS, type Metric } from "./top-k.js";
import { searchInt8 } from "./top-k-int8-twin.js";

export interface Int8Search {
  readonly vectors: Matrix<Int8Array | ArenaArray>;
  readonly scales: Float32Array | ArenaArray;
  readonly query: FloatArray | ArenaArray<FloatArray>;
  readonly k: number;
  readonly metric: Metric;
}

/** With more, the query's codes would have to be coarser than the rows' for the sums to fit in 32 bits. */
const COLS_RULE = wholeNumber(0, 2 ** 16);

function check(input: Record<string, unknown>): Int8Search {
  const vectors = checkMatrixOf("vectors", input.vectors, (field, data) => ({
    data: checkArray(field, data, Int8Array),
  }));
  checkValue("vectors.cols", vectors.cols, COLS_RULE);
  const scales = checkArray("vectors.scales", (input.vectors as QuantizedMatrix).scales, Float32Array);
  if (scales.length !== vectors.rows) {
    throw new NodeFailure("SHAPE_MISMATCH", `"vectors" has ${vectors.rows} rows, but ${scales.length} scales.`);
  }
  const query = checkFloats("query", input.query).data as Int8Search["query"];
  return { vectors, scales, query, ...checkRanking(input, vectors, "query", query.length) };
}

function sortingCost(k: number): number {
  return (k * Math.log2(k + 1)) / 100;
}

function cost({ vectors: { rows, cols }, k }: Int8Search): number {
  return (rows * (cols + 64)) / 11_000 + 2 * sortingCost(k);
}

function* steps(search: Int8Search, space: Workspace, parts: number): KernelSteps {
  const { k } = search;
  const { rows, cols, data } = search.vectors;
  const scores = space.allocate(Float32Array, k);
  const indices = space.allocate(Uint32Array, k);
  if (k === 0) return { indices, scores };
  const corpus = [space.input(data).at(0), space.input(search.scales).at(0), cols];
  const codes = space.allocate(Int16Array, cols);
  const { scale, squares } = encodeQuery(numbersOf(search.query), codes.view());
  const metric = METRICS.indexOf(search.metric);
  // Each range of rows has a heap of its own, which pays only while it is small beside the range.
  const ranges = splitRange(rows, Math.min(parts, Math.floor(rows / (4 * k))), 1);
  const others = ranges.length - 1;
  const otherScores = space.allocate(Float32Array, others * k);
  const otherIndices = space.allocate(Uint32Array, others * k);
  yield ranges.map(([first, end], range) => {
    const at = (range - 1) * k;
    const heap = range === 0 ? [scores.at(0), indices.at(0)] : [otherScores.at(at), otherIndices.at(at)];
    const args = [...corpus, first, end, codes.at(0), scale, squares, metric, k, ...heap];
    return { name: "scanInt8", args, cost: cost(search) / ranges.length };
  });
  const args = [scores.at(0), indices.at(0), k, 1, metric, otherScores.at(0), otherIndices.at(0), others, k];
  yield [{ name: "finishTopKF32", args, cost: sortingCost(k) * ranges.length }];
  return { indices, scores };
}

/** `topK` over the result of `quantize`, which is a quarter of the size. The query is given as floats. */
export const topKInt8: Op<
  { vectors: QuantizedMatrix; query: Floats; k: number; metric?: Metric },
  Found<Uint32Array, Float32Array>
> = /* @__PURE__ */ kernelOp("topKInt8", { module: vectorModule, check, cost, steps, twin: searchInt8 });
