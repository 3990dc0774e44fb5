import fc from "fast-check";
import { createEngine, graph } from "millrace";
import { topK, topKBatch } from "millrace/ops";
import { afterAll, describe, expect, test } from "vitest";
import { failure, randomMatrix, range, WASM_PATHS } from "../helpers.js";

const twin = createEngine({ compute: "ts" });
const paths = WASM_PATHS.map(({ options, placement }) => ({ engine: createEngine(options), placement }));
afterAll(() => Promise.all(paths.map(({ engine }) => engine.close())));

/** The result on the WASM path, having checked that it is the same wherever it runs. */
async function onWasm(search, input) {
  const [first, ...others] = await Promise.all(
    paths.map(({ engine, placement }) =>
      engine.run(
        graph("placed", (all) => search(all, { placement })),
        input,
      ),
    ),
  );
  for (const other of others) expect(other).toEqual(first);
  return first;
}

function naiveScores({ data, rows, cols }, query, metric) {
  const dot = (left, right) => left.reduce((sum, value, at) => sum + value * right[at], 0);
  return range(rows).map((row) => {
    const vector = [...data.subarray(row * cols, (row + 1) * cols)];
    if (metric === "l2") return Math.hypot(...vector.map((value, at) => value - query[at]));
    return metric === "dot"
      ? dot(vector, query)
      : dot(vector, query) / (Math.hypot(...vector) * Math.hypot(...query)) || 0;
  });
}

describe.each([
  { path: "WASM", run: onWasm, Type: Float32Array },
  { path: "WASM", run: onWasm, Type: Float64Array },
  { path: "TypeScript", run: twin.run, Type: Float32Array },
])("on the $path path with $Type.name", ({ run, Type }) => {
  const vectors = { data: new Type([3, 4, 0, 0, NaN, 1, 2, 0, -1, 0, 2, 0]), rows: 6, cols: 2 };

  test.each([
    { metric: "cosine", indices: [3, 5, 0, 1, 4, 2], scores: [1, 1, 0.6, 0, -1, NaN] },
    { metric: "dot", indices: [0, 3, 5, 1, 4, 2], scores: [3, 2, 2, 0, -1, NaN] },
    { metric: "l2", indices: [1, 3, 5, 4, 0, 2], scores: [1, 1, 1, 2, Math.sqrt(20), NaN] },
  ])("$metric ranks ties by index, NaN last, and gives no more than there are", async ({ metric, indices, scores }) => {
    for (const k of [0, 1, 5, 100]) {
      const found = await run(topK, { vectors, query: [1, 0], k, metric });
      expect([...found.indices]).toEqual(indices.slice(0, k));
      expect([...found.scores]).toEqual(
        scores.slice(0, k).map((score) => (Number.isNaN(score) ? NaN : expect.closeTo(score, 6))),
      );
      expect(found.scores).toBeInstanceOf(Type);
    }
  });

  test("no vectors give no results", async () => {
    expect(await run(topK, { vectors: { data: new Type(0), rows: 0, cols: 2 }, query: [1, 0], k: 3 })).toEqual({
      indices: new Uint32Array(0),
      scores: new Type(0),
    });
  });

  test.each([
    { change: { query: [1, 2, 3] }, code: "SHAPE_MISMATCH", says: '"query" has 3 dimensions, but "vectors" is 6×2' },
    { change: { k: -1 }, code: "INVALID_INPUT", says: '"k" must be a whole number from 0' },
    { change: { metric: "euclid" }, code: "INVALID_INPUT", says: 'one of "cosine", "dot", "l2"' },
  ])("refuses with: $says", async ({ change, code, says }) => {
    expect(await failure(run(topK, { vectors, query: [1, 0], k: 1, ...change }))).toMatchObject({
      code,
      message: expect.stringContaining(says),
    });
  });
});

const searches = fc.record({
  rows: fc.oneof(fc.integer({ min: 1, max: 20 }), fc.integer({ min: 2000, max: 9000 })),
  cols: fc.integer({ min: 1, max: 70 }),
  count: fc.oneof(fc.constant(1), fc.integer({ min: 1, max: 12 }), fc.integer({ min: 125, max: 140 })),
  k: fc.integer({ min: 1, max: 12 }),
  metric: fc.constantFrom("cosine", "dot", "l2"),
  seed: fc.nat(),
});

test("f64 is identical to the twin on random shapes, many ties included", async () => {
  const property = fc.asyncProperty(searches, fc.boolean(), async ({ rows, cols, count, k, metric, seed }, coarse) => {
    const [vectors, queries] = [
      randomMatrix(Float64Array, rows, cols, seed),
      randomMatrix(Float64Array, count, cols, seed + 1),
    ];
    if (coarse) for (const matrix of [vectors, queries]) matrix.data = matrix.data.map(Math.round);
    const input = { vectors, queries, k, metric };
    expect(await onWasm(topKBatch, input)).toEqual(await twin.run(topKBatch, input));
  });
  await fc.assert(property, { seed: 1, numRuns: 50 });
});

test("f32 and its twin find the best rows by a naive search, on random shapes", async () => {
  const property = fc.asyncProperty(searches, async ({ rows, cols, count, k, metric, seed }) => {
    const input = {
      vectors: randomMatrix(Float32Array, rows, cols, seed),
      queries: randomMatrix(Float32Array, count, cols, seed + 1),
      k,
      metric,
    };
    const all = naiveScores(input.vectors, [...input.queries.data.slice(-cols)], metric);
    const best = all.toSorted((left, right) => (metric === "l2" ? left - right : right - left)).slice(0, k);
    const close = best.map((score) => expect.closeTo(score, 4));
    for (const { indices, scores } of [await onWasm(topKBatch, input), await twin.run(topKBatch, input)]) {
      const last = [...indices.data.slice(-best.length)];
      expect([...scores.data.slice(-best.length)]).toEqual(close);
      expect(last.map((row) => all[row])).toEqual(close);
      expect(new Set(last).size).toBe(best.length);
    }
  });
  await fc.assert(property, { seed: 2, numRuns: 50 });
});
