import { readFileSync } from "node:fs";
import { graph, type Ref } from "millrace";
import {
  kMeans,
  logMel,
  type Matrix,
  matmul,
  meanPool,
  normalize,
  quantize,
  resample,
  softmax,
  topK,
  topKInt8,
} from "millrace/ops";
import { describe, expect, test } from "vitest";
import { engineFor, randomMatrix, WASM_PATHS } from "../helpers.js";

describe.each(WASM_PATHS)("on $path", ({ options, placement }) => {
  test("a chain of five kernels on 32 MB copies nothing between them", async () => {
    type Input = { vectors: Matrix; weights: Matrix; query: Float32Array };
    const chain = graph("chain", (input: Ref<Input>) => {
      const unit = normalize({ vectors: input.vectors }, { placement });
      const { product } = matmul({ a: unit.vectors, b: input.weights }, { placement });
      const { probabilities } = softmax({ logits: product }, { placement });
      const { vectors } = quantize({ vectors: probabilities }, { placement });
      return topKInt8({ vectors, query: input.query, k: 10 }, { placement });
    });
    const vectors = randomMatrix(Float32Array, 131_072, 64);
    const weights = randomMatrix(Float32Array, 64, 64, 2);
    const query = randomMatrix(Float32Array, 1, 64, 3).data;
    const engine = engineFor(options);
    const found = await engine.run(chain, { vectors, weights, query });
    // The query is not copied: its codes are written straight into the arena.
    expect(engine.stats()).toMatchObject({
      bytesCopiedIn: 2 ** 25 + weights.data.byteLength,
      bytesCopiedOut: 80,
      arenaBytesInUse: 0,
    });

    const { product } = await engine.run(matmul, { a: (await engine.run(normalize, { vectors })).vectors, b: weights });
    const { probabilities } = await engine.run(softmax, { logits: product });
    const quantized = await engine.run(quantize, { vectors: probabilities });
    expect(found).toEqual(await engine.run(topKInt8, { vectors: quantized.vectors, query, k: 10 }));
  });

  test("audio features feed the vector kernels, and a pooled vector is a query", async () => {
    const chain = graph("chain", (input: Ref<{ samples: Float32Array }>) => {
      const { samples } = resample({ samples: input.samples, fromRate: 48_000, toRate: 16_000 }, { placement });
      const { features } = logMel({ samples, sampleRate: 16_000 }, { placement });
      const { centroids } = kMeans({ vectors: features, k: 4 }, { placement });
      const query = meanPool({ vectors: features }, { placement }).vectors.data;
      const { vectors } = quantize({ vectors: centroids });
      return {
        exact: topK({ vectors: centroids, query, k: 4, metric: "l2" }).indices,
        rough: topKInt8({ vectors, query, k: 4, metric: "l2" }).indices,
      };
    });
    const samples = randomMatrix(Float32Array, 1, 48_000).data.map((value, at) => value * 0.9999 ** at);
    const engine = engineFor(options);
    expect(await engine.run(chain, { samples })).toEqual(await engineFor({ compute: "ts" }).run(chain, { samples }));
    // Only the two searches' indices and scores leave the arena.
    expect(engine.stats()).toMatchObject({ bytesCopiedOut: 64, arenaBytesInUse: 0 });
  });
});

/** The ids of a module's sections. */
function sectionsOf(bytes: Uint8Array) {
  const ids: number[] = [];
  for (let at = 8; at < bytes.length; ) {
    ids.push(bytes[at++]!);
    let size = 0;
    for (let shift = 0, more = true; more; shift += 7) {
      size |= (bytes[at]! & 0x7f) << shift;
      more = bytes[at++]! > 0x7f;
    }
    at += size;
  }
  return ids;
}

test.each(["vectors", "vectors.shared", "audio", "audio.shared"])("%s.wasm has no globals or static data", (name) => {
  const [GLOBALS, CODE, DATA] = [6, 10, 11];
  const ids = sectionsOf(readFileSync(new URL(`../../dist/wasm/${name}.wasm`, import.meta.url)));
  expect(ids.filter((id) => id === GLOBALS || id === CODE || id === DATA)).toEqual([CODE]);
});
