import { createEngine, graph } from "millrace";
import {
  bm25,
  detectVoice,
  encodeTokens,
  fft,
  fingerprint,
  kMeans,
  logMel,
  matmul,
  meanPool,
  normalize,
  quantize,
  resample,
  softmax,
  topK,
  topKBatch,
} from "millrace/ops";
import { equal, eventually, near, ok, rejects } from "./assert.js";
import { matrix, numbers } from "./data.js";

const factors = (Type) => ({ a: matrix(Type, 201, 190, 1), b: matrix(Type, 190, 203, 2) });
const search = () => ({ vectors: matrix(Float32Array, 3000, 67), query: numbers(Float32Array, 67, 9), k: 5 });

const rows = () => matrix(Float64Array, 300, 67);
const sound = () => numbers(Float32Array, 8001, 4);

/** To cover a new kernel on every runtime, add a row. It is run in both placements and compared with its twin. */
const KERNELS = [
  { name: "matmul f32", kernel: matmul, input: () => factors(Float32Array), tolerance: 1e-3 },
  { name: "matmul f64", kernel: matmul, input: () => factors(Float64Array) },
  { name: "topK", kernel: topK, input: search, tolerance: 1e-5 },
  {
    name: "fingerprint",
    kernel: fingerprint,
    input: () => ({ text: "Água mole em pedra dura, 水滴石穿. ".repeat(99) }),
  },
  {
    name: "topKBatch",
    kernel: topKBatch,
    input: () => ({ vectors: rows(), queries: matrix(Float64Array, 9, 67, 3), k: 3 }),
  },
  { name: "normalize", kernel: normalize, input: () => ({ vectors: rows() }) },
  { name: "meanPool", kernel: meanPool, input: () => ({ vectors: rows() }) },
  { name: "softmax", kernel: softmax, input: () => ({ logits: rows() }) },
  { name: "quantize", kernel: quantize, input: () => ({ vectors: rows() }) },
  { name: "kMeans", kernel: kMeans, input: () => ({ vectors: rows(), k: 4 }) },
  {
    name: "resample",
    kernel: resample,
    input: () => ({ samples: sound(), fromRate: 44100, toRate: 16000 }),
    tolerance: 1e-4,
  },
  { name: "fft", kernel: fft, input: () => ({ samples: sound(), size: 256 }), tolerance: 1e-2 },
  {
    name: "logMel",
    kernel: logMel,
    input: () => ({ samples: sound(), sampleRate: 16000, bands: 20 }),
    tolerance: 1e-2,
  },
  { name: "detectVoice", kernel: detectVoice, input: () => ({ samples: sound(), sampleRate: 16000 }) },
  {
    name: "encodeTokens",
    kernel: encodeTokens,
    input: () => ({ text: "It's 2 o'clock. 水車!".repeat(50), encoding: "cl100k_base" }),
  },
  { name: "bm25", kernel: bm25, input: () => ({ query: "mill água", documents: ["the mill race", "Água mole", ""] }) },
];

function twinCase({ name, kernel, input, tolerance = 0 }) {
  const body = async ({ engine, host }) => {
    const given = input();
    const expected = await createEngine({ compute: "ts", threads: 0 }).run(kernel, given);
    for (const placement of ["inline", "pool"]) {
      const fields = (ref) => Object.fromEntries(Object.keys(given).map((key) => [key, ref[key]]));
      const placed = graph("placed", (ref) => kernel(fields(ref), { placement }));
      near(await engine.run(placed, given), expected, tolerance);
    }
    const { inlineCalls, pooledCalls, poolTasks, workers, arenaBytes, arenaBytesInUse } = engine.stats();
    equal([inlineCalls, pooledCalls], host.pool ? [1, 1] : [2, 0]);
    equal(workers > 0, host.pool);
    ok(!host.pool || poolTasks > 0, "No task reached a worker.");
    ok(arenaBytes > 0, "The WebAssembly path was not taken.");
    equal(arenaBytesInUse, 0);
  };
  return [`${name} agrees with its twin, on the pool if there is one`, body];
}

export const kernelCases = {
  ...Object.fromEntries(KERNELS.map(twinCase)),

  async "matmul gives a known product, and capabilities say how"({ engine, host }) {
    const a = { data: Float64Array.of(1, 2, 3, 4), rows: 2, cols: 2 };
    const square = graph("square", (input) => matmul({ a: input.a, b: input.a }, { placement: "pool" }));
    equal((await engine.run(square, { a })).product.data, Float64Array.of(7, 10, 15, 22));
    const { pool, sharedMemory } = host;
    equal(engine.capabilities, { compute: "wasm", threads: pool ? 2 : 0, sharedMemory, simd: true });
  },

  async "a shared corpus is searched without another copy"({ engine }) {
    const { vectors } = search();
    const data = engine.share(vectors.data);
    const query = vectors.data.slice(67 * 42, 67 * 43);
    const { indices } = await engine.run(topK, { vectors: { ...vectors, data }, query, k: 1 });
    equal(indices[0], 42);
    equal(engine.stats().bytesCopiedIn, data.byteLength + query.byteLength);
    data.dispose();
    equal(engine.stats().arenaBytesInUse, 0);
  },

  async "a timeout ends a long kernel and frees its memory"({ engine }) {
    const a = { data: new Float64Array(2400 * 2400), rows: 2400, cols: 2400 };
    await rejects(engine.run(matmul, { a, b: a }, { timeoutMs: 150 }), "TIMEOUT");
    await eventually(() => engine.stats().arenaBytesInUse === 0, "The arena was not freed.");
    equal((await engine.run(matmul, factors(Float32Array))).product.rows, 201);
  },

  async "calls that overfill the arena together take turns"() {
    const engine = createEngine({ arenaBytes: 7 * 2 ** 20, threads: 0 });
    const a = matrix(Float64Array, 450, 450);
    const results = await Promise.all([1, 2, 3].map(() => engine.run(matmul, { a, b: a })));
    equal(results[2].product.data.at(-1), results[0].product.data.at(-1));
  },
};
