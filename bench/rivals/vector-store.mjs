import { MemoryVectorStore } from "@langchain/classic/vectorstores/memory";

/** @param {number[][]} rows @returns {Promise<(query: number[], k: number) => Promise<[number, number][]>>} */
export async function memoryVectorStore(rows) {
  const store = new MemoryVectorStore({});
  await store.addVectors(
    rows,
    rows.map((_, row) => ({ pageContent: String(row), metadata: {} })),
  );
  return async (query, k) =>
    (await store.similaritySearchVectorWithScore(query, k)).map(([{ pageContent }, score]) => [
      Number(pageContent),
      score,
    ]);
}
