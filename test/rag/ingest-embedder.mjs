/** An embedder that counts words in 32 places. The last one shows the exact text, so that a stale vector is noticed. */
export function wordEmbedder(model = "words") {
  const hash = (/** @type {string} */ text) =>
    Array.from(text).reduce((sum, letter) => (Math.imul(sum, 31) + (letter.codePointAt(0) ?? 0)) >>> 0, 7);
  /** @type {string[][]} */
  const calls = [];
  return {
    model,
    calls,
    async embed(/** @type {readonly string[]} */ texts) {
      calls.push([...texts]);
      const data = new Float32Array(32 * texts.length);
      for (const [row, text] of texts.entries()) {
        for (const word of text.toLowerCase().match(/\p{L}+/gu) ?? []) data[32 * row + (hash(word) % 31)]++;
        data[32 * row + 31] = (hash(text) % 1009) / 10_000;
      }
      return { data, rows: texts.length, cols: 32 };
    },
  };
}
