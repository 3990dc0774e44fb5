// The text kernels against their twins and rivals, on one thread.
import { alternate, once, ratioRow } from "../harness.mjs";
import { installPackages } from "../rivals/install.mjs";

const KERNEL = { threads: 0 };
const TWIN = { compute: "ts" };
const TEXT_SIZE = 10_000_000;

/** @type {Record<string, () => AsyncIterable<import("../harness.mjs").Row>>} */
export const suites = {
  async *tokens({ hasRivals }) {
    if (hasRivals) installPackages();
    const rivals = hasRivals ? ["gpt-tokenizer", "tiktoken"] : [];
    for (const encoding of ["cl100k_base", "o200k_base"]) {
      const { digest } = await once(["text", "expectedTokens", encoding, TEXT_SIZE]);
      const cases = [KERNEL, TWIN, ...rivals].map((who) => ["text", "tokens", who, encoding, TEXT_SIZE, digest]);
      const [ours, twin, ...theirs] = await alternate(3, ...cases);
      const work = `${encoding} tokens of 10 MB of prose and code`;
      yield ratioRow(work, ours, twin, 3, "its twin");
      for (const [at, rival] of rivals.entries()) yield ratioRow(work, ours, theirs[at], 1, rival);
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
