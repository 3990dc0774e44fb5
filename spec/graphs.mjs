// The graphs that the cases name. Each is made for a `placement`, which its compute nodes use.
import { branch, collect, each, expr, graph, loop, op } from "millrace";
import { fingerprint, matmul, topK } from "millrace/ops";

const words = op("words", function* ({ text }) {
  for (const word of text.match(/\S+/g) ?? []) yield { word };
});

/** @type {Record<string, (placement: import("millrace").Placement) => unknown>} */
export const graphs = {
  longWords: () =>
    graph("longWords", (input) => {
      const { word } = words({ text: input.text });
      return collect(branch([[expr("len(word) > 3", { word }), () => expr("upper(word)", { word })]]));
    }),

  power: (placement) =>
    graph("power", ({ matrix, exponent }) => {
      const multiply = (state) => ({
        product: matmul({ a: state.product, b: matrix }, { placement }).product,
        left: expr("left - 1", { left: state.left }),
      });
      return loop({ product: matrix, left: exponent }, multiply, { until: "left == 1", max: 20 }).product;
    }),

  nearest: (placement) =>
    graph("nearest", ({ vectors, projection, queries }) => {
      const { product } = matmul({ a: vectors, b: projection }, { placement });
      return collect(
        topK({ vectors: product, query: each({ items: queries }).item, k: 2, metric: "l2" }, { placement }),
      );
    }),

  wordCounts: (placement) =>
    graph("wordCounts", ({ texts }) =>
      collect(fingerprint({ text: each({ items: texts }).item }, { placement }).words),
    ),
};
