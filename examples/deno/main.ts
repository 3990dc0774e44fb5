// Searches a shared corpus on the worker pool. In a project that has millrace installed:
//
//   deno run --allow-read --allow-env main.ts
import { createEngine, each, graph, type Ref, stream } from "millrace";
import { type Matrix, topK } from "millrace/ops";

const ROWS = 50_000;
const COLS = 128;

const search = graph("search", (input: Ref<{ vectors: Matrix<Float32Array>; queries: Float32Array[] }>) => {
  const query = each({ items: input.queries });
  const found = topK({ vectors: input.vectors, query: query.item, k: 3, metric: "cosine" });
  return stream({ index: query.index, nearest: found.indices });
});

await using engine = createEngine();
using data = engine.share(new Float32Array(ROWS * COLS).map(() => Math.random() - 0.5));

const vectors = { data, rows: ROWS, cols: COLS };
const queries = [100, 2000, 30_000].map((row) => data.slice(row * COLS, (row + 1) * COLS));
for await (const { index, nearest } of engine.stream(search, { vectors, queries })) {
  console.log(`query ${index}: nearest is ${nearest[0]}`);
}
console.log(`${engine.stats().pooledCalls} calls ran on a pool of ${engine.capabilities.threads}`);
