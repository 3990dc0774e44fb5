// The vector kernels through the engine. Input is shared or copied in, as the case says; results are always copied out.
import assert from "node:assert/strict";
import { createEngine, graph } from "millrace";
import { kMeans, matmul, meanPool, normalize, quantize, softmax, topK, topKBatch, topKInt8 } from "millrace/ops";
import { randomMatrix, sampler } from "../measure.mjs";

const ops = { kMeans, meanPool, normalize, quantize, softmax, topK, topKBatch, topKInt8 };
const COLS = 384;

const rowOf = ({ data, cols }, row) => Array.from(data.subarray(row * cols, (row + 1) * cols));
const sum = (numbers) => numbers.reduce((total, value) => total + value, 0);
const cosine = (left, right) =>
  sum(left.map((value, at) => value * right[at])) / (Math.hypot(...left) * Math.hypot(...right));

/** @param {ArrayLike<number>} actual @param {number[]} expected @param {number} bound */
export function assertClose(actual, expected, bound) {
  assert.equal(actual.length, expected.length);
  for (const [at, value] of expected.entries())
    assert.ok(Math.abs(actual[at] - value) <= bound, `element ${at} is ${actual[at]}, not ${value}`);
}

/** Checks a search's scores against the best of all the rows' cosines. */
function assertBest(scores, vectors, query, bound) {
  const all = Array.from({ length: vectors.rows }, (_, row) => cosine(rowOf(vectors, row), query));
  assertClose(scores, all.sort((left, right) => right - left).slice(0, 10), bound);
}

/** Each gives an op's input and a check of its result. `place` shares a large array, or leaves it to be copied. */
const problems = {
  topK(place) {
    const vectors = randomMatrix(Float32Array, 100_000, COLS);
    const query = randomMatrix(Float32Array, 1, COLS, 2).data;
    return [{ vectors: place(vectors), query, k: 10 }, ({ scores }) => assertBest(scores, vectors, [...query], 1e-5)];
  },
  topKBatch(place) {
    const vectors = randomMatrix(Float32Array, 100_000, COLS);
    const queries = randomMatrix(Float32Array, 64, COLS, 2);
    return [
      { vectors: place(vectors), queries, k: 10 },
      ({ scores }) => assertBest(rowOf(scores, 63), vectors, rowOf(queries, 63), 1e-5),
    ];
  },
  async topKInt8(place, engine) {
    const floats = randomMatrix(Float32Array, 100_000, COLS);
    const { vectors } = await engine.run(quantize, { vectors: floats });
    const query = randomMatrix(Float32Array, 1, COLS, 2).data;
    return [{ vectors: place(vectors), query, k: 10 }, ({ scores }) => assertBest(scores, floats, [...query], 2e-3)];
  },
  quantize(place) {
    const given = randomMatrix(Float32Array, 2048, COLS);
    const restored = (vectors) => rowOf(vectors, 2047).map((code) => code * vectors.scales[2047]);
    return [{ vectors: place(given) }, ({ vectors }) => assertClose(restored(vectors), rowOf(given, 2047), 1 / 254)];
  },
  normalize(place) {
    const given = randomMatrix(Float32Array, 2048, COLS);
    const last = rowOf(given, 2047);
    const expected = last.map((value) => value / Math.hypot(...last));
    return [{ vectors: place(given) }, ({ vectors }) => assertClose(rowOf(vectors, 2047), expected, 1e-7)];
  },
  meanPool(place) {
    const given = randomMatrix(Float32Array, 32 * 128, COLS);
    const mask = { data: new Uint8Array(32 * 128).map((_, at) => Number(at % 128 < 112)), rows: 32, cols: 128 };
    const kept = Array.from({ length: 112 }, (_, token) => rowOf(given, 31 * 128 + token));
    const expected = kept[0].map((_, col) => sum(kept.map((row) => row[col])) / 112);
    return [{ vectors: place(given), mask }, ({ vectors }) => assertClose(rowOf(vectors, 31), expected, 1e-6)];
  },
  softmax(place) {
    const logits = randomMatrix(Float32Array, 768, 1000);
    const powers = rowOf(logits, 767).map(Math.exp);
    const expected = powers.map((power) => power / sum(powers));
    return [{ logits: place(logits) }, ({ probabilities }) => assertClose(rowOf(probabilities, 767), expected, 1e-8)];
  },
  kMeans(place) {
    const vectors = randomMatrix(Float32Array, 4000, 128);
    const check = ({ centroids, assignments, iterations }) => {
      assert.equal(iterations, 10);
      for (let row = 0; row < vectors.rows; row += 97) {
        const point = rowOf(vectors, row);
        const gaps = Array.from({ length: 32 }, (_, cluster) =>
          Math.hypot(...rowOf(centroids, cluster).map((value, col) => value - point[col])),
        );
        assert.ok(gaps[assignments[row]] <= Math.min(...gaps) + 1e-5);
      }
    };
    return [{ vectors: place(vectors), k: 32, maxIterations: 10 }, check];
  },
};

/** @param {import("millrace").EngineOptions} options @param {keyof problems} name @param {"shared" | "copied"} input */
export async function kernel(options, name, input) {
  const engine = createEngine(options);
  const place = (matrix) => (input === "shared" ? { ...matrix, data: engine.share(matrix.data) } : matrix);
  const [given, check] = await problems[name](place, engine);
  return sampler(() => engine.run(ops[name], given), check);
}

/** `normalize` eight times over, so that only one result in eight leaves the arena. */
export function normalizeChain(options) {
  const eight = graph("eight", (input) =>
    Array.from({ length: 8 }).reduce(({ vectors }) => normalize({ vectors }), input),
  );
  const engine = createEngine(options);
  const [given, check] = problems.normalize((matrix) => matrix);
  return sampler(() => engine.run(eight, given), check);
}

/** How many bytes a chain of five kernels on 32 MiB copies, beyond its input and its result. */
export async function chain() {
  const five = graph("five", (input) => {
    const { product } = matmul({ a: normalize({ vectors: input.vectors }).vectors, b: input.weights });
    const { vectors } = quantize({ vectors: softmax({ logits: product }).probabilities });
    return topKInt8({ vectors, query: input.query, k: 10 });
  });
  const input = {
    vectors: randomMatrix(Float32Array, 131_072, 64),
    weights: randomMatrix(Float32Array, 64, 64, 2),
    query: randomMatrix(Float32Array, 1, 64, 3).data,
  };
  const engine = createEngine();
  const { indices, scores } = await engine.run(five, input);
  assertClose(scores, [...(await createEngine({ compute: "ts" }).run(five, input)).scores], 1e-3);
  const { bytesCopiedIn, bytesCopiedOut } = engine.stats();
  const ends = input.vectors.data.byteLength + input.weights.data.byteLength + indices.byteLength + scores.byteLength;
  return { bytesCopiedIn, bytesCopiedOut, between: bytesCopiedIn + bytesCopiedOut - ends };
}
