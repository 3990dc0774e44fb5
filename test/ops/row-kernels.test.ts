import fc from "fast-check";
import { meanPool, normalize, softmax } from "millrace/ops";
import { describe, expect, test } from "vitest";
import { randomMatrix, range, seeded } from "../helpers.js";
import {
  between,
  everyPath,
  expectWithin,
  FLOAT_TYPES,
  forAll,
  identical,
  matrixOf,
  rowsOf,
  sum,
} from "./kernel-checks.js";

const { run, both, exact, refuses } = everyPath();
const shapes = fc.record({ rows: between(0, 9), cols: between(0, 70), seed: fc.nat() });
/** Large enough to be split, both inline and on the pool. */
const large = { rows: 20_001, cols: 67, seed: 1 };

describe.each(FLOAT_TYPES)("in $name", ({ name, Type, epsilon }) => {
  const [huge, tiny] = name === "f32" ? [2 ** 120, 2 ** -140] : [2 ** 1000, 2 ** -1060];

  test("normalize divides each row by its length", () =>
    forAll(shapes, [large], async ({ rows, cols, seed }) => {
      const vectors = randomMatrix(Type, rows, cols, seed);
      const expected = rowsOf(vectors).flatMap((row) => {
        const length = Math.hypot(...row);
        return row.map((value) => value / length);
      });
      const { wasm, twin } = await run(normalize, { vectors });
      for (const result of [wasm, twin]) {
        expect(result.vectors).toMatchObject({ data: expect.any(Type), rows, cols });
        expectWithin(result.vectors.data, expected, (at) => (cols / 16 + 4) * epsilon * Math.abs(expected[at]!));
      }
      if (name === "f64") expect(identical(wasm, twin)).toBe(true);
    }));

  test.each([
    { rule: "keeps a zero row", row: [0, 0, 0], expected: [0, 0, 0] },
    { rule: "spreads NaN over its row", row: [1, NaN, 0], expected: [NaN, NaN, NaN] },
    { rule: "makes a row with an infinity NaN", row: [1, -Infinity, 0], expected: [NaN, NaN, NaN] },
    { rule: "handles squares that overflow", row: [3 * huge, 0, -4 * huge], expected: [0.6, 0, -0.8] },
    { rule: "handles squares that vanish", row: [3 * tiny, 0, -4 * tiny], expected: [0.6, 0, -0.8] },
  ])("normalize $rule", async ({ row, expected }) => {
    for (const { vectors } of await both(normalize, { vectors: matrixOf(Type, [[0, 2, 0], row, [0, 0, 5]]) })) {
      expectWithin(vectors.data, [0, 1, 0, ...expected, 0, 0, 1], epsilon);
    }
  });

  test("softmax gives each row's exponentials over their sum", () =>
    forAll(
      fc.tuple(shapes, fc.constantFrom<number>(1, 0.03, 0.7, 20)),
      [
        [large, 1],
        [{ rows: 2, cols: 50_257, seed: 2 }, 0.1],
      ],
      async ([{ rows, cols, seed }, temperature]) => {
        const logits = randomMatrix(Type, rows, cols, seed);
        const expected = rowsOf(logits).flatMap((row) => {
          const powers = row.map((value) => Math.exp(value / temperature));
          const total = sum(powers);
          return powers.map((power) => power / total);
        });
        const { wasm, twin } = await run(softmax, { logits, temperature });
        const relative = (cols / 8 + 2 * (2 / temperature) + 8) * epsilon;
        for (const { probabilities } of [wasm, twin]) {
          expect(probabilities).toMatchObject({ data: expect.any(Type), rows, cols });
          expectWithin(probabilities.data, expected, (at) => relative * expected[at]!);
        }
        if (name === "f64") expect(identical(wasm, twin)).toBe(true);
      },
    ));

  test.each([
    { rule: "shares a tie equally", row: [7, 7, -Infinity], expected: [0.5, 0.5, 0] },
    { rule: "does not overflow", row: [huge, -huge, 0], expected: [1, 0, 0] },
    { rule: "does not underflow", row: [-huge, -huge, -2 * huge], expected: [0.5, 0.5, 0] },
    { rule: "spreads NaN over its row", row: [1, NaN, 0], expected: [NaN, NaN, NaN] },
    { rule: "makes a row with +Infinity NaN", row: [1, Infinity, 0], expected: [NaN, NaN, NaN] },
    { rule: "makes a row of -Infinity NaN", row: [-Infinity, -Infinity, -Infinity], expected: [NaN, NaN, NaN] },
  ])("softmax $rule", async ({ row, expected }) => {
    const { probabilities } = await exact(softmax, { logits: matrixOf(Type, [[0, -1e4, -1e4], row, [0, 1e4, 0]]) });
    expect([...probabilities.data]).toEqual([1, 0, 0, ...expected, 0, 1, 0]);
  });

  test("meanPool averages the rows that the mask keeps", () =>
    forAll(
      fc.tuple(shapes, between(0, 12)),
      [
        [{ rows: 301, cols: 131, seed: 1 }, 60],
        [{ rows: 1, cols: 389, seed: 1 }, 8000],
      ],
      async ([{ rows, cols, seed }, length]) => {
        const vectors = randomMatrix(Type, rows * length, cols, seed);
        const random = seeded(seed + 1);
        const mask = { data: new Uint8Array(rows * length).map(() => Number(random() < 0.7)), rows, cols: length };
        const tokens = rowsOf(vectors);
        const expected = rowsOf(mask).flatMap((flags, sequence) => {
          const kept = flags.flatMap((flag, token) => (flag ? [tokens[sequence * length + token]!] : []));
          return range(cols).map((col) => sum(kept.map((token) => token[col]!)) / Math.max(1, kept.length));
        });
        for (const result of await both(meanPool, { vectors, mask })) {
          expect(result.vectors).toMatchObject({ data: expect.any(Type), rows, cols });
          expectWithin(result.vectors.data, expected, name === "f64" ? 0 : length * epsilon);
        }
      },
    ));

  test.each([
    { rule: "ignores NaN in padding", mask: [1, 0, 1, 0], expected: [2, 3] },
    { rule: "keeps a row once for any mask value but 0", mask: [5, 0, -0.5, 0], expected: [2, 3] },
    { rule: "takes an int64 mask", mask: BigInt64Array.of(1n, 0n, 1n, 0n), expected: [2, 3] },
    { rule: "gives zeros when all is padding", mask: [0, 0, 0, 0], expected: [0, 0] },
    { rule: "keeps NaN to its column", mask: [1, 1, 0, 0], expected: [NaN, 1] },
    { rule: "keeps an infinity to its column", mask: [1, 0, 0, 1], expected: [1, Infinity] },
    { rule: "keeps every row without a mask", mask: undefined, expected: [NaN, Infinity] },
  ])("meanPool $rule", async ({ mask, expected }) => {
    const vectors = matrixOf(Type, [
      [1, 2],
      [NaN, 0],
      [3, 4],
      [1, Infinity],
    ]);
    const pooled = await exact(meanPool, { vectors, mask: mask && { data: mask, rows: 1, cols: 4 } });
    expect([...pooled.vectors.data]).toEqual(expected);
  });
});

test("a plain array counts as f64", async () => {
  const { vectors } = await exact(normalize, { vectors: { data: [0, -2], rows: 1, cols: 2 } });
  expect(vectors.data).toEqual(Float64Array.of(0, -1));
});

const square = { data: [1, 2, 3, 4], rows: 2, cols: 2 };
test.each([
  [normalize, { vectors: [1, 2] }, "INVALID_INPUT", '"vectors" must be a matrix'],
  [normalize, { vectors: { ...square, rows: 3 } }, "SHAPE_MISMATCH", '"vectors" is 3×2'],
  [softmax, { logits: { ...square, data: new Int8Array(4) } }, "INVALID_INPUT", '"logits.data" must be'],
  [softmax, { logits: square, temperature: 0 }, "INVALID_INPUT", '"temperature" must be a number from 1e-30'],
  [softmax, { logits: square, temperature: NaN }, "INVALID_INPUT", '"temperature" must be'],
  [meanPool, { vectors: square, mask: square }, "SHAPE_MISMATCH", '"vectors" must have 4 rows, not 2'],
  [meanPool, { vectors: square, mask: [1, 1] }, "INVALID_INPUT", '"mask" must be a matrix'],
  [meanPool, { vectors: square, mask: { data: [true, false], rows: 1, cols: 2 } }, "INVALID_INPUT", '"mask.data[0]"'],
  [meanPool, { vectors: square, mask: { data: "11", rows: 1, cols: 2 } }, "INVALID_INPUT", '"mask.data" must be'],
])("refuses bad input %#", refuses);
