import fc from "fast-check";
import { createEngine, graph } from "millrace";
import { matmul } from "millrace/ops";
import { afterAll, describe, expect, test } from "vitest";
import { failure, randomMatrix, WASM_PATHS } from "../helpers.js";

const twin = createEngine({ compute: "ts" });
const paths = WASM_PATHS.map(({ options, placement }) => ({
  engine: createEngine(options),
  placed: graph("placed", (input) => matmul(input, { placement })),
}));
afterAll(() => Promise.all(paths.map(({ engine }) => engine.close())));

const bytesOf = ({ data }) => Buffer.from(data.buffer);
const matrix = (rows, cols, ...data) => ({ data: new Float32Array(data), rows, cols });

/** The product on the WASM path, having checked that it is the same wherever it runs. */
async function onWasm(input) {
  const [first, ...others] = await Promise.all(
    paths.map(async ({ engine, placed }) => (await engine.run(placed, input)).product),
  );
  for (const other of others) expect(bytesOf(other).equals(bytesOf(first))).toBe(true);
  return first;
}

const onTwin = async (input) => (await twin.run(matmul, input)).product;

describe.each([
  { path: "WASM", multiply: onWasm },
  { path: "TypeScript", multiply: onTwin },
])("on the $path path", ({ multiply }) => {
  test.each([
    {
      what: "a worked example",
      a: matrix(2, 3, 1, 2, 3, 4, 5, 6),
      b: matrix(3, 2, 7, 8, 9, 10, 11, 12),
      product: matrix(2, 2, 58, 64, 139, 154),
    },
    { what: "no inner dimension", a: matrix(2, 0), b: matrix(0, 2), product: matrix(2, 2, 0, 0, 0, 0) },
    { what: "no rows", a: matrix(0, 1), b: matrix(1, 2, 1, 2), product: matrix(0, 2) },
    {
      what: "NaN and infinity, which stay in their row",
      a: matrix(3, 1, NaN, Infinity, 2),
      b: matrix(1, 2, 0, 3),
      product: matrix(3, 2, NaN, NaN, NaN, Infinity, 0, 6),
    },
    {
      what: "f32 by a plain array, in f64",
      a: matrix(1, 1, 2),
      b: { data: [0.1], rows: 1, cols: 1 },
      product: { data: new Float64Array([0.2]), rows: 1, cols: 1 },
    },
    {
      what: "a view into a larger array",
      a: { data: new Float32Array([9, 2, 9]).subarray(1, 2), rows: 1, cols: 1 },
      b: matrix(1, 1, 3),
      product: matrix(1, 1, 6),
    },
  ])("$what", async ({ a, b, product }) => {
    expect(await multiply({ a, b })).toEqual(product);
  });

  test.each([
    { b: matrix(3, 1, 1, 2, 3), code: "SHAPE_MISMATCH", says: '"a" is 1×2 and "b" is 3×1' },
    { b: matrix(2, 2, 1, 2, 3), code: "SHAPE_MISMATCH", says: "takes 4 numbers, but its data has 3" },
    { b: matrix(2, 0.5, 1), code: "INVALID_INPUT", says: '"b.cols" must be a whole number' },
    { b: [[1], [2]], code: "INVALID_INPUT", says: '"b" must be a matrix' },
    { b: { data: new Int32Array(2), rows: 2, cols: 1 }, code: "INVALID_INPUT", says: "not an Int32Array" },
    { b: { data: [1, "2"], rows: 2, cols: 1 }, code: "INVALID_INPUT", says: '"b.data[1]" must be a number' },
  ])("refuses with: $says", async ({ b, code, says }) => {
    const error = await failure(multiply({ a: matrix(1, 2, 1, 2), b }));
    expect(error).toMatchObject({
      code,
      node: expect.stringMatching(/matmul$/),
      message: expect.stringContaining(says),
    });
  });
});

const side = fc.oneof(fc.nat(10), fc.nat(70), fc.integer({ min: 250, max: 290 }));
const shapes = fc.tuple(side, fc.oneof(side, fc.integer({ min: 510, max: 520 })), side, fc.nat());

test("f64 is identical to the twin on random shapes, and the twin to a plain loop", async () => {
  const property = fc.asyncProperty(shapes, async ([m, k, n, seed]) => {
    const [a, b] = [randomMatrix(Float64Array, m, k, seed), randomMatrix(Float64Array, k, n, seed + 1)];
    const expected = await onTwin({ a, b });
    expect(bytesOf(await onWasm({ a, b })).equals(bytesOf(expected))).toBe(true);
    for (let at = 0; at < m * n; at += 1 + ((m * n) >> 5)) {
      let sum = 0;
      for (let inner = 0; inner < k; inner++)
        sum += a.data[Math.floor(at / n) * k + inner] * b.data[inner * n + (at % n)];
      expect(expected.data[at]).toBe(sum);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
});

test("f32 is within k × 2⁻²³ × Σ|a||b| of the twin on random shapes", async () => {
  const magnitudes = (factor) => ({ ...factor, data: factor.data.map(Math.abs) });
  const property = fc.asyncProperty(shapes, async ([m, k, n, seed]) => {
    const [a, b] = [randomMatrix(Float32Array, m, k, seed), randomMatrix(Float32Array, k, n, seed + 1)];
    const [actual, expected, scale] = await Promise.all([
      onWasm({ a, b }),
      onTwin({ a, b }),
      onTwin({ a: magnitudes(a), b: magnitudes(b) }),
    ]);
    expect(actual.data).toHaveLength(m * n);
    expect(
      actual.data.findIndex((value, at) => !(Math.abs(value - expected.data[at]) <= k * 2 ** -23 * scale.data[at])),
    ).toBe(-1);
  });
  await fc.assert(property, { seed: 2, numRuns: 100 });
});
