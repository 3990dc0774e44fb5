/** `topK` and `topKBatch`: exact nearest neighbours. The kernel is `wasm/top-k.ts`. */
import type { ArenaArray } from "../compute/arrays.js";
import { kernelOp, splitRange, type WasmCall } from "../compute/kernel.js";
import type { Workspace } from "../compute/workspace.js";
import type { Op } from "../graph/types.js";
import { NodeFailure } from "../support/errors.js";
import { oneOf, wholeNumber } from "../support/options.js";
import {
  type CheckedMatrix,
  checkFloats,
  checkMatrix,
  checkValue,
  type FloatArray,
  type Floats,
  type Matrix,
  suffixOf,
} from "./inputs.js";
import { vectorModule } from "./modules.js";
import { searchAll } from "./top-k-twin.js";

export const METRICS = ["cosine", "dot", "l2"] as const;
/** How two vectors are compared. */
export type Metric = (typeof METRICS)[number];

export interface Search {
  readonly vectors: CheckedMatrix;
  readonly queries: CheckedMatrix;
  /** Already cut down to the number of vectors. */
  readonly k: number;
  readonly metric: Metric;
}

/** The nearest rows, best first. */
export interface Found<Indices, Scores> {
  indices: Indices;
  scores: Scores;
}

const METRIC_RULE = oneOf(...METRICS);
const K_RULE = wholeNumber(0);
const PANEL_BYTES = 32;
/** Packed queries are scanned in blocks of about this size, which stay in L2. */
const BLOCK_BYTES = 2 ** 18;
/** With fewer queries than this to a part, reading the vectors would take longer than the arithmetic. */
const FEWEST_QUERIES = 64;

/** Checks what every search has in common. `field` names the query, which has `cols` dimensions. */
export function checkRanking(
  input: Record<string, unknown>,
  vectors: Matrix<unknown>,
  field: string,
  cols: number,
): Pick<Search, "k" | "metric"> {
  if (cols !== vectors.cols) {
    const message = `"${field}" has ${cols} dimensions, but "vectors" is ${vectors.rows}×${vectors.cols}.`;
    throw new NodeFailure("SHAPE_MISMATCH", message);
  }
  const k = Math.min(checkValue<number>("k", input.k, K_RULE), vectors.rows);
  return { k, metric: checkValue<Metric>("metric", input.metric, METRIC_RULE, "cosine") };
}

function check(input: Record<string, unknown>, queries: CheckedMatrix, field: string): Search {
  const vectors = checkMatrix("vectors", input.vectors);
  return { vectors, queries, ...checkRanking(input, vectors, field, queries.cols) };
}

function sortingCost({ queries, k }: Search): number {
  return (queries.rows * k * Math.log2(k + 1)) / 100;
}

function cost(search: Search): number {
  const { vectors, queries } = search;
  const bytes = vectors.rows * (vectors.cols + 8) * vectors.type.BYTES_PER_ELEMENT;
  // Reading the vectors and measuring their lengths takes as long as this many more queries.
  const overhead = vectors.type === Float32Array ? 3 : 8;
  return (bytes * (queries.rows + overhead)) / 80_000 + 2 * sortingCost(search);
}

function* scan(
  search: Search,
  space: Workspace,
  parts: number,
): Generator<WasmCall[], Found<ArenaArray, ArenaArray>, unknown> {
  const { k } = search;
  const { type, rows, cols } = search.vectors;
  const count = search.queries.rows;
  const scores = space.allocate(type, count * k);
  const indices = space.allocate(Uint32Array, count * k);
  if (scores.length === 0) return { indices, scores };
  const vectors = space.input(search.vectors.data).at(0);
  const queries = space.input(search.queries.data, type);
  const metric = METRICS.indexOf(search.metric);
  const suffix = suffixOf(type);

  const groups = splitRange(count, Math.min(parts, Math.floor(count / FEWEST_QUERIES)), 8);
  // Each range of rows has heaps of its own, which pays only while they are small beside the range.
  const ranges = splitRange(rows, Math.min(Math.round(parts / groups.length), Math.floor(rows / (4 * k))), 4);
  const others = ranges.length - 1;
  const otherScores = space.allocate(type, others * count * k);
  const otherIndices = space.allocate(Uint32Array, others * count * k);
  const lanes = PANEL_BYTES / type.BYTES_PER_ELEMENT;
  const panelBytes = (cols + 2) * PANEL_BYTES;
  const panels = Math.min(Math.ceil(count / lanes), Math.ceil(BLOCK_BYTES / panelBytes));
  const each = cost(search) / (groups.length * ranges.length);

  yield groups.flatMap(([from, to]) =>
    ranges.map(([first, end], range): WasmCall => {
      const at = (Math.max(0, range - 1) * count + from) * k;
      const heaps = range === 0 ? [scores.at(at), indices.at(at)] : [otherScores.at(at), otherIndices.at(at)];
      const args = [vectors, cols, first, end, queries.at(from * cols), metric, k, ...heaps];
      if (count === 1) {
        if (type === Float64Array) args.push(space.scratch(2 * PANEL_BYTES));
        return { name: `scanOne${suffix}`, args, cost: each };
      }
      args.push(to - from, panels * lanes, space.scratch(5 * PANEL_BYTES + panels * panelBytes));
      return { name: `scanMany${suffix}`, args, cost: each };
    }),
  );
  yield groups.map(([from, to]) => {
    const at = from * k;
    const merged = [otherScores.at(at), otherIndices.at(at), others, count * k];
    const args = [scores.at(at), indices.at(at), k, to - from, metric, ...merged];
    return { name: `finishTopK${suffix}`, args, cost: (sortingCost(search) * ranges.length) / groups.length };
  });
  return { indices, scores };
}

interface SearchOptions {
  vectors: Matrix<Floats>;
  k: number;
  /** `"cosine"` by default. */
  metric?: Metric;
}

/** The `k` rows of `vectors` nearest to `query`, best first. For `"l2"`, scores are distances. */
export const topK: Op<SearchOptions & { query: Floats }, Found<Uint32Array, FloatArray>> = /* @__PURE__ */ kernelOp(
  "topK",
  {
    module: vectorModule,
    check(input): Search {
      const { data, type } = checkFloats("query", input.query);
      return check(input, { data, type, rows: 1, cols: data.length }, "query");
    },
    cost,
    steps: scan,
    twin: searchAll,
  },
);

function asMatrices<I, S>({ queries: { rows }, k }: Search, found: Found<I, S>): Found<Matrix<I>, Matrix<S>> {
  return { indices: { data: found.indices, rows, cols: k }, scores: { data: found.scores, rows, cols: k } };
}

/** `topK` for each row of `queries`, in one pass. The results have one row per query. */
export const topKBatch: Op<
  SearchOptions & { queries: Matrix<Floats> },
  Found<Matrix<Uint32Array>, Matrix>
> = /* @__PURE__ */ kernelOp("topKBatch", {
  module: vectorModule,
  check: (input): Search => check(input, checkMatrix("queries", input.queries), "queries"),
  cost,
  *steps(search, space, parts) {
    return asMatrices(search, yield* scan(search, space, parts));
  },
  twin: (search) => asMatrices(search, searchAll(search)),
});
