import fc from "fast-check";
import { kMeans } from "millrace/ops";
import { expect, test } from "vitest";
import { randomMatrix, range } from "../helpers.js";
import { between, everyPath, FLOAT_TYPES, forAll, matrixOf, rowsOf, sum } from "./kernel-checks.js";

const { exact, refuses } = everyPath();

function naiveLloyd(points: number[][], seeds: number[][], maxIterations: number) {
  const squaredGap = (left: number[], right: number[]) =>
    sum(left.map((value, col) => (value - right[col]!) * (value - right[col]!)));
  let centroids = seeds;
  const assign = () =>
    points.map((point) => {
      const gaps = centroids.map((centroid) => squaredGap(point, centroid));
      return gaps.indexOf(Math.min(...gaps));
    });
  let assignments = assign();
  let [iterations, converged] = [0, false];
  for (; iterations < maxIterations && !converged; iterations++) {
    centroids = centroids.map((centroid, cluster) => {
      const members = points.filter((_, row) => assignments[row] === cluster);
      return members.length === 0
        ? centroid
        : centroid.map((_, col) => sum(members.map((member) => member[col]!)) / members.length);
    });
    const before = assignments.join();
    assignments = assign();
    converged = assignments.join() === before;
  }
  const inertia = sum(points.map((point, row) => squaredGap(point, centroids[assignments[row]!]!)));
  return { centroids, assignments, inertia, iterations, converged };
}

const problems = fc.record({
  extra: between(0, 40),
  cols: between(0, 21),
  k: between(1, 9),
  seed: fc.nat(),
  maxIterations: between(0, 12),
});

test.each(FLOAT_TYPES)("follows Lloyd's algorithm exactly from its seeds, in $name", ({ Type }) =>
  forAll(
    problems,
    [{ extra: 20_000, cols: 51, k: 7, seed: 5, maxIterations: 2 }],
    async ({ extra, cols, k, seed, maxIterations }) => {
      const vectors = randomMatrix(Type, k + extra, cols, seed);
      const points = rowsOf(vectors);
      const seeds = rowsOf((await exact(kMeans, { vectors, k, seed, maxIterations: 0 })).centroids);
      const seedRows = seeds.map((row) => points.findIndex((point) => point.every((value, col) => value === row[col])));
      expect(seedRows).not.toContain(-1);
      expect(new Set(seedRows).size).toBe(cols === 0 ? 1 : k);
      const { centroids, assignments, ...progress } = naiveLloyd(points, seeds, maxIterations);
      expect(await exact(kMeans, { vectors, k, seed, maxIterations })).toEqual({
        centroids: { data: Type.from(centroids.flat()), rows: k, cols },
        assignments: Uint32Array.from(assignments),
        ...progress,
      });
    },
  ),
);

test("finds well separated groups from any seed", async () => {
  const points = rowsOf(randomMatrix(Float32Array, 200, 3)).map((point, row) =>
    point.map((value) => value + 1000 * (row % 5)),
  );
  for (const seed of range(10)) {
    const { assignments, converged } = await exact(kMeans, { vectors: matrixOf(Float32Array, points), k: 5, seed });
    expect(converged).toBe(true);
    expect(new Set(assignments).size).toBe(5);
    expect([...assignments]).toEqual(range(200).map((row) => assignments[row % 5]));
  }
});

test("starts elsewhere with another seed", async () => {
  const input = { vectors: randomMatrix(Float32Array, 100, 4), k: 3, maxIterations: 0 };
  expect(await exact(kMeans, { ...input, seed: 0 })).toEqual(await exact(kMeans, input));
  expect(await exact(kMeans, { ...input, seed: 1 })).not.toEqual(await exact(kMeans, input));
});

test("gives a tie to the lower cluster, and an empty cluster keeps its centroid", async () => {
  const { centroids, assignments, inertia } = await exact(kMeans, {
    vectors: matrixOf(Float32Array, [[2], [2], [2]]),
    k: 3,
  });
  expect([[...centroids.data], [...assignments], inertia]).toEqual([[2, 2, 2], [0, 0, 0], 0]);
});

const column = (...data: number[]) => ({ data, rows: data.length, cols: 1 });
test.each([
  [{ vectors: column(1, NaN, 3), k: 1 }, "row 1 holds NaN"],
  [{ vectors: column(1, 2, -Infinity), k: 2 }, "row 2 holds -Infinity"],
  [{ vectors: column(Infinity), k: 1 }, "row 0 holds Infinity"],
  [{ vectors: column(1e200, -1e200), k: 2 }, "their squared distances overflow"],
  [{ vectors: column(), k: 1 }, '"k" is 1, but "vectors" has only 0 rows'],
  [{ vectors: column(1), k: 0 }, '"k" must be a whole number from 1'],
  [{ vectors: column(1), k: 1, seed: 0.5 }, '"seed" must be'],
  [{ vectors: column(1), k: 1, maxIterations: -1 }, '"maxIterations" must be'],
])("refuses bad input %#", (input, text) => refuses(kMeans, input, "INVALID_INPUT", text));
