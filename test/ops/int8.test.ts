import fc from "fast-check";
import { type Metric, type QuantizedMatrix, quantize, topK, topKInt8 } from "millrace/ops";
import { describe, expect, test } from "vitest";
import { randomMatrix, range } from "../helpers.js";
import { between, everyPath, expectWithin, FLOAT_TYPES, forAll, matrixOf, rowsOf, sum } from "./kernel-checks.js";

const { engines, exact, refuses } = everyPath();
const shapes = fc.record({ rows: between(0, 30), cols: between(0, 100), seed: fc.nat() });
const METRICS = ["cosine", "dot", "l2"] as const;

const restored = (vectors: QuantizedMatrix) =>
  rowsOf(vectors).map((row, at) => row.map((code) => code * vectors.scales[at]!));
const quantized = async (rows: number[][]) =>
  (await exact(quantize, { vectors: matrixOf(Float32Array, rows) })).vectors;

function naiveScore(row: number[], query: number[], metric: Metric) {
  if (metric === "l2") return Math.hypot(...row.map((value, col) => value - query[col]!));
  const dot = sum(row.map((value, col) => value * query[col]!));
  return metric === "dot" ? dot : dot / (Math.hypot(...row) * Math.hypot(...query)) || 0;
}

describe("quantize", () => {
  test.each(FLOAT_TYPES)("keeps each $name within half a step", ({ Type }) =>
    forAll(shapes, [{ rows: 20_001, cols: 83, seed: 1 }], async ({ rows, cols, seed }) => {
      const given = randomMatrix(Type, rows, cols, seed);
      const { vectors } = await exact(quantize, { vectors: given });
      const steps = rowsOf(given).map((row) => Math.max(0, ...row.map(Math.abs)) / 127);
      expectWithin(vectors.scales, steps, (row) => steps[row]! * 2 ** -23);
      expectWithin(restored(vectors).flat(), given.data, (at) => 0.5001 * steps[Math.floor(at / cols)]!);
    }),
  );

  test.each([
    { rule: "rounds ties to even", row: [-127, 0.5, 1.5, -2.5], codes: [-127, 0, 2, -2], scale: 1 },
    { rule: "gives a zero row a scale of 0", row: [0, 0, 0, 0], codes: [0, 0, 0, 0], scale: 0 },
    { rule: "takes a vanishing row for zero", row: [1e-38, 0, 0, 0], codes: [0, 0, 0, 0], scale: 0 },
    { rule: "marks a row with NaN", row: [1, NaN, 2, 3], codes: [0, 0, 0, 0], scale: NaN },
    { rule: "marks a row with an infinity", row: [1, 2, 3, -Infinity], codes: [0, 0, 0, 0], scale: NaN },
  ])("$rule", async ({ row, codes, scale }) => {
    // Five times over, to reach both the vector loop and its tail.
    const fiveOf = (numbers: number[]) => range(5).flatMap(() => numbers);
    const vectors = await quantized([fiveOf(row), fiveOf([254, 2, 4, 6])]);
    expect(rowsOf(vectors)).toEqual([fiveOf(codes), fiveOf([127, 1, 2, 3])]);
    expect([...vectors.scales]).toEqual([scale, 2]);
  });
});

describe.each(METRICS)("topKInt8 by %s", (metric) => {
  test("finds the best of the restored rows", () =>
    forAll(
      fc.tuple(shapes, between(0, 35)),
      [[{ rows: 30_001, cols: 45, seed: 1 }, 7]],
      async ([{ rows, cols, seed }, k]) => {
        const { vectors } = await exact(quantize, { vectors: randomMatrix(Float32Array, rows, cols, seed) });
        const query = randomMatrix(Float32Array, 1, cols, seed + 1).data;
        const { indices, scores } = await exact(topKInt8, { vectors, query, k, metric });
        const all = restored(vectors).map((row) => naiveScore(row, [...query], metric));
        const best = all.toSorted((left, right) => (metric === "l2" ? left - right : right - left)).slice(0, k);
        const bound = (cols + 1) / 32767;
        expectWithin(scores, best, bound);
        expectWithin(
          scores,
          Array.from(indices, (index) => all[index]!),
          bound,
        );
        expect(new Set(indices).size).toBe(best.length);
      },
    ));

  test("puts the lower index first in a tie, and NaN last", async () => {
    const vectors = await quantized([
      [NaN, 1],
      [1, 0],
      [-1, 0],
      [1, 0],
      [Infinity, 0],
      [0, 0],
    ]);
    const { indices, scores } = await exact(topKInt8, { vectors, query: [1, 0], k: 9, metric });
    expect([...indices]).toEqual([1, 3, 5, 2, 0, 4]);
    expectWithin(scores, metric === "l2" ? [0, 0, 1, 2, NaN, NaN] : [1, 1, 0, -1, NaN, NaN], 1e-6);
  });

  test.each([
    { query: [0, 0], expected: metric === "l2" ? 1 : 0 },
    { query: [NaN, 1], expected: NaN },
    { query: [1, Infinity], expected: NaN },
  ])("scores the query $query", async ({ query, expected }) => {
    const { indices, scores } = await exact(topKInt8, {
      vectors: await quantized([
        [1, 0],
        [0, 1],
      ]),
      query,
      k: 2,
      metric,
    });
    expect([...indices]).toEqual([0, 1]);
    expectWithin(scores, [expected, expected], 1e-6);
  });

  test.each([512, 513, 65_536])("does not overflow with %i of the largest codes", async (cols) => {
    const vectors = { data: new Int8Array(cols).fill(-128), rows: 1, cols, scales: Float32Array.of(1 / 128) };
    const { scores } = await exact(topKInt8, { vectors, query: new Float32Array(cols).fill(-2), k: 1, metric });
    const expected = { cosine: 1, dot: 2 * cols, l2: Math.sqrt(cols) }[metric];
    expectWithin(scores, [expected], expected * 1e-6);
  });
});

test("topKInt8 finds nearly the same neighbours as topK", async () => {
  const floats = randomMatrix(Float32Array, 5000, 384);
  const query = randomMatrix(Float32Array, 1, 384, 2).data;
  const { vectors } = await exact(quantize, { vectors: floats });
  const truth = await engines[0]!.run(topK, { vectors: floats, query, k: 100 });
  const { indices } = await exact(topKInt8, { vectors, query, k: 100 });
  expect(indices.filter((index) => truth.indices.includes(index)).length).toBeGreaterThanOrEqual(97);
});

const vectors = { data: new Int8Array(4), rows: 2, cols: 2, scales: new Float32Array(2) };
const search = { vectors, query: [1, 2], k: 1 };
const wide = { data: new Int8Array(0), rows: 0, cols: 65_537, scales: new Float32Array(0) };
test.each([
  [quantize, { vectors }, "INVALID_INPUT", '"vectors.data" must be a Float32Array'],
  [
    topKInt8,
    { ...search, vectors: randomMatrix(Float32Array, 2, 2) },
    "INVALID_INPUT",
    '"vectors.data" must be an Int8Array',
  ],
  [topKInt8, { ...search, vectors: { ...vectors, scales: undefined } }, "INVALID_INPUT", '"vectors.scales" must be'],
  [
    topKInt8,
    { ...search, vectors: { ...vectors, scales: new Float32Array(1) } },
    "SHAPE_MISMATCH",
    "2 rows, but 1 scales",
  ],
  [topKInt8, { ...search, vectors: wide }, "INVALID_INPUT", '"vectors.cols" must be a whole number from 0 to 65536'],
  [topKInt8, { ...search, query: [1] }, "SHAPE_MISMATCH", '"query" has 1 dimensions'],
  [topKInt8, { ...search, k: -1 }, "INVALID_INPUT", '"k" must be'],
  [topKInt8, { ...search, metric: "near" }, "INVALID_INPUT", '"metric" must be'],
])("refuses bad input %#", refuses);
