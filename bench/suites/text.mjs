// The text kernels against their twins and rivals, on one thread.
import { alternate, once, ratioRow } from "../harness.mjs";

const KERNEL = { threads: 0 };
const TWIN = { compute: "ts" };
const TEXT_SIZE = 10_000_000;

/** @type {Record<string, () => AsyncIterable<import("../harness.mjs").Row>>} */
export const suites = {
  async *tokens() {
    for (const encoding of ["cl100k_base", "o200k_base"]) {
      const { digest } = await once(["text", "expectedTokens", encoding, TEXT_SIZE]);
      const [ours, twin, gpt, tiktoken] = await alternate(
        3,
        ...[KERNEL, TWIN, "gpt-tokenizer", "tiktoken"].map((who) => [
          "text",
          "tokens",
          who,
          encoding,
          TEXT_SIZE,
          digest,
        ]),
      );
      yield ratioRow(`${encoding} tokens of 10 MB of prose and code`, ours, gpt, 1, "gpt-tokenizer");
      yield ratioRow("The same", ours, tiktoken, 1, "tiktoken");
      yield ratioRow("The same", ours, twin, 3, "its twin");
    }
  },

  async *words() {
    for (const [name, count, size] of [
      ["bm25", 5000, 1000],
      ["bm25Index", 5000, 1000],
      ["fingerprint", 200, 10_000],
    ]) {
      const samples = await alternate(
        9,
        ...[KERNEL, TWIN].map((options) => ["text", "overDocuments", options, name, count, size]),
      );
      yield ratioRow(
        `${name}, ${count.toLocaleString("en")} documents of ${size / 1000} kB`,
        ...samples,
        3,
        "its twin",
      );
    }
  },
};
