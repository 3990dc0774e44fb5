/**
 * The course of k-means, which both paths follow: k-means++ seeding, then Lloyd's iterations.
 * The passes over the vectors are in `wasm/k-means.ts` and `k-means-twin.ts`.
 */
import type { ArenaArray } from "../compute/arrays.js";
import { NodeFailure } from "../support/errors.js";
import { type CheckedMatrix, type FloatArray, numbersOf } from "./inputs.js";

export interface Clustering {
  readonly vectors: CheckedMatrix;
  readonly k: number;
  readonly seed: number;
  readonly maxIterations: number;
}

/** The arrays being worked on, and the passes that change them. A pass is done once its `Step` has been yielded. */
export interface Passes<Step> {
  readonly vectors: FloatArray | ArenaArray<FloatArray>;
  readonly centroids: Float64Array | ArenaArray<Float64Array>;
  readonly assignments: Uint32Array | ArenaArray<Uint32Array>;
  /** Each row's squared distance to its nearest seed or centroid. */
  readonly distances: Float64Array | ArenaArray<Float64Array>;
  /** Lowers `distances`, given that this row is now a seed. */
  tighten(seedRow: number): Step;
  /** Sets `assignments` and `distances` from `centroids`. */
  assign(): Step;
  /** Sets `centroids` from `assignments`. */
  recentre(): Step;
}

export interface Progress {
  /** The sum of each row's squared distance to its centroid. */
  inertia: number;
  iterations: number;
  /** Whether the last iteration moved no row to another cluster. */
  converged: boolean;
}

/** Numbers from 0 to 1: a counter put through an integer hash. */
function randomNumbers(seed: number): () => number {
  let counter = seed;
  return () => {
    counter = (counter + 0x9e3779b9) | 0;
    let bits = Math.imul(counter ^ (counter >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
}

function total(numbers: Float64Array): number {
  let sum = 0;
  for (let at = 0; at < numbers.length; at++) sum += numbers[at]!;
  return sum;
}

function same(left: Uint32Array, right: Uint32Array): boolean {
  for (let at = 0; at < left.length; at++) if (left[at] !== right[at]) return false;
  return true;
}

/** Picks a row with a chance in proportion to its weight, or evenly if they are all 0. */
function pickRow(weights: Float64Array, random: number): number {
  const target = random * total(weights);
  let sum = 0;
  for (let row = 0; row < weights.length; row++) {
    sum += weights[row]!;
    if (sum > target) return row;
  }
  return Math.floor(random * weights.length);
}

/** Any NaN or infinity shows in the distances to the first seed. */
function requireFinite(vectors: FloatArray, cols: number, distances: Float64Array): void {
  if (Number.isFinite(total(distances))) return;
  const at = vectors.findIndex((value) => !Number.isFinite(value));
  const cause = at < 0 ? "their squared distances overflow" : `row ${Math.floor(at / cols)} holds ${vectors[at]}`;
  throw new NodeFailure("INVALID_INPUT", `"vectors" cannot be clustered, since ${cause}.`);
}

function* seedCentroids<Step>(
  { vectors: { rows, cols }, k, seed }: Clustering,
  passes: Passes<Step>,
): Generator<Step, void, unknown> {
  const random = randomNumbers(seed);
  numbersOf(passes.distances).fill(Infinity);
  for (let cluster = 0; cluster < k; cluster++) {
    const row = cluster === 0 ? Math.floor(random() * rows) : pickRow(numbersOf(passes.distances), random());
    if (cluster === 0 || cluster < k - 1) yield passes.tighten(row);
    const vectors = numbersOf(passes.vectors);
    if (cluster === 0) requireFinite(vectors, cols, numbersOf(passes.distances));
    numbersOf(passes.centroids).set(vectors.subarray(row * cols, (row + 1) * cols), cluster * cols);
  }
}

export function* lloyd<Step>(clustering: Clustering, passes: Passes<Step>): Generator<Step, Progress, unknown> {
  yield* seedCentroids(clustering, passes);
  yield passes.assign();
  const previous = new Uint32Array(clustering.vectors.rows);
  let iterations = 0;
  let converged = false;
  for (; iterations < clustering.maxIterations && !converged; iterations++) {
    previous.set(numbersOf(passes.assignments));
    yield passes.recentre();
    yield passes.assign();
    converged = same(previous, numbersOf(passes.assignments));
  }
  return { inertia: total(numbersOf(passes.distances)), iterations, converged };
}
