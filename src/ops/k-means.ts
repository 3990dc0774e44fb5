/** `kMeans`: seeded clustering. Its course is in `lloyd.ts`, and the kernel is `wasm/k-means.ts`. */
import type { ArenaArray } from "../compute/arrays.js";
import { type KernelSteps, kernelOp } from "../compute/kernel.js";
import { PART_COST } from "../compute/placement.js";
import type { Workspace } from "../compute/workspace.js";
import type { Op } from "../graph/types.js";
import { NodeFailure } from "../support/errors.js";
import { wholeNumber } from "../support/options.js";
import { checkMatrix, checkValue, type FloatArray, type Floats, type Matrix, suffixOf } from "./inputs.js";
import { clusterRows } from "./k-means-twin.js";
import { type Clustering, lloyd, type Progress } from "./lloyd.js";
import { vectorModule } from "./modules.js";
import { callsByRows } from "./rows.js";

/** What `kMeans` gives. */
export interface Clusters extends Progress {
  centroids: Matrix;
  /** For each row, the index of its centroid. */
  assignments: Uint32Array;
}

const K_RULE = wholeNumber(1);
const SEED_RULE = wholeNumber(0, 2 ** 32 - 1);
const ITERATIONS_RULE = wholeNumber(0);
const TILE_ROWS = 4;
const PANEL_BYTES = 32;
/** How many iterations to expect when estimating the cost. */
const USUAL_ITERATIONS = 20;

function check(input: Record<string, unknown>): Clustering {
  const vectors = checkMatrix("vectors", input.vectors);
  const k = checkValue<number>("k", input.k, K_RULE);
  if (k > vectors.rows) {
    throw new NodeFailure("INVALID_INPUT", `"k" is ${k}, but "vectors" has only ${vectors.rows} rows to cluster.`);
  }
  const seed = checkValue("seed", input.seed, SEED_RULE, 0);
  return { vectors, k, seed, maxIterations: checkValue("maxIterations", input.maxIterations, ITERATIONS_RULE, 100) };
}

/** One reading of the vectors, as in `tighten` or `recentre`. */
function sweepCost({ vectors: { rows, cols } }: Clustering): number {
  return (rows * (cols + 16)) / 3500;
}

function assignCost({ vectors: { rows, cols }, k }: Clustering): number {
  return (rows * (cols + 8) * (k + 4)) / 6000;
}

function cost(clustering: Clustering): number {
  const iterations = Math.min(clustering.maxIterations, USUAL_ITERATIONS);
  return (clustering.k + iterations) * sweepCost(clustering) + (iterations + 1) * assignCost(clustering);
}

function* steps(clustering: Clustering, space: Workspace, parts: number): KernelSteps {
  const { k } = clustering;
  const { rows, cols, type, data } = clustering.vectors;
  const paddedK = Math.ceil(k / TILE_ROWS) * TILE_ROWS;
  const result = space.allocate(type, k * cols);
  const assignments = space.allocate(Uint32Array, rows);
  const vectors = space.input(data) as ArenaArray<FloatArray>;
  const centroids = space.allocate(Float64Array, paddedK * cols);
  const distances = space.allocate(Float64Array, rows);
  const suffix = suffixOf(type);
  // `parts` suits the whole run, and would cut one pass too finely.
  const split = (cost: number) => ({ rows, cost, parts: Math.min(parts, Math.floor(cost / PART_COST)) });
  const sweep = split(sweepCost(clustering));

  // Made once, so that every iteration uses the same scratch space.
  const assign = callsByRows(
    `assign${suffix}`,
    { ...split(assignCost(clustering)), unit: TILE_ROWS },
    (first, count) => {
      const scratch = space.scratch((cols + 1 + paddedK) * PANEL_BYTES);
      return [
        vectors.at(first * cols),
        count,
        cols,
        centroids.at(0),
        k,
        assignments.at(first),
        distances.at(first),
        scratch,
      ];
    },
  );
  const recentre = callsByRows(`recentre${suffix}`, { ...sweep, rows: k }, (first, count) => {
    const sizes = space.scratch(count * Uint32Array.BYTES_PER_ELEMENT);
    return [vectors.at(0), rows, cols, assignments.at(0), centroids.at(0), first, first + count, sizes];
  });
  const progress = yield* lloyd(clustering, {
    vectors,
    centroids,
    assignments,
    distances,
    tighten: (seedRow) =>
      callsByRows(`tighten${suffix}`, sweep, (first, count) => [
        vectors.at(first * cols),
        count,
        cols,
        vectors.at(seedRow * cols),
        distances.at(first),
      ]),
    assign: () => assign,
    recentre: () => recentre,
  });
  result.view().set(centroids.view().subarray(0, k * cols));
  return { centroids: { data: result, rows: k, cols }, assignments, ...progress };
}

/** Groups the rows into `k` clusters by Euclidean distance. The same `seed` gives the same clusters on every path. */
export const kMeans: Op<{ vectors: Matrix<Floats>; k: number; seed?: number; maxIterations?: number }, Clusters> =
  /* @__PURE__ */ kernelOp("kMeans", { module: vectorModule, check, cost, steps, twin: clusterRows });
