// The vector and audio kernels on one thread, against their twins.
import { alternate, figure, once, ratioRow } from "../harness.mjs";

const ROUNDS = 11;
const [WASM, TWIN] = [{ threads: 0 }, { compute: "ts" }];

/** One row with the input already in the arena, as it is in a chain, and one with the input copied in on each call. */
async function* sharedAndCopied(file, name, work) {
  const [twin, shared, copied] = await alternate(
    ROUNDS,
    [file, "kernel", TWIN, name, "copied"],
    [file, "kernel", WASM, name, "shared"],
    [file, "kernel", WASM, name, "copied"],
  );
  yield ratioRow(`${name}, ${work}, shared`, shared, twin, 3, "its twin");
  yield ratioRow(`${name}, ${work}, copied in`, copied, twin, 3, "its twin");
}

/** @type {Record<string, () => AsyncIterable<import("../harness.mjs").Row>>} */
export const suites = {
  async *search() {
    for (const [name, queries, least, rounds] of [
      ["topK", "one query", 4, ROUNDS],
      ["topKBatch", "64 queries", 10, 3],
      ["topKInt8", "one query", 3, ROUNDS],
    ]) {
      const samples = await alternate(
        rounds,
        ...[WASM, TWIN].map((options) => ["vectors", "kernel", options, name, "shared"]),
      );
      yield ratioRow(`${name}, 100,000 × 384 shared, ${queries}`, ...samples, least, "its twin");
    }
  },

  async *vectors() {
    yield* sharedAndCopied("vectors", "quantize", "2,048 × 384");
    yield* sharedAndCopied("vectors", "normalize", "2,048 × 384");
    const chained = await alternate(ROUNDS, ...[WASM, TWIN].map((options) => ["vectors", "normalizeChain", options]));
    yield ratioRow("normalize, 2,048 × 384, eight in a chain", ...chained, 3, "its twin");
    yield* sharedAndCopied("vectors", "meanPool", "32 × 128 × 384");
    yield* sharedAndCopied("vectors", "softmax", "768 × 1,000");
    yield* sharedAndCopied("vectors", "kMeans", "4,000 × 128 into 32");
  },

  async *audio() {
    yield* sharedAndCopied("audio", "resample", "30 s from 44.1 to 16 kHz");
    yield* sharedAndCopied("audio", "fft", "30 s at 16 kHz in windows of 512");
    yield* sharedAndCopied("audio", "logMel", "30 s at 16 kHz");
    yield* sharedAndCopied("audio", "detectVoice", "30 s at 48 kHz");
  },

  async *copies() {
    const { bytesCopiedIn, bytesCopiedOut, between } = await once(["vectors", "chain"]);
    const measured = `${between} bytes (${figure(bytesCopiedIn / 2 ** 20)} MiB in, ${bytesCopiedOut} bytes out)`;
    yield { work: "Copies between five kernels on 32 MiB", measured, target: "none", met: between === 0 };
  },
};
