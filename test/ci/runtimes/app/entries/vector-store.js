// A memory vector store at module scope, filled by one request and searched by later ones.
import { createEngine } from "millrace";
import { memoryVectorStore, retriever } from "millrace/rag";

const model = "letters";
const vectorsOf = (texts) => ({
  data: Float32Array.from(texts.flatMap((text) => [..."abc"].map((letter) => text.split(letter).length - 1))),
  rows: texts.length,
  cols: 3,
});
const engine = createEngine({
  resources: { "embedding:letters": { model, embed: async (texts) => vectorsOf(texts) } },
});
const store = memoryVectorStore(engine);
const retrieve = retriever({ store, embedding: "letters" });

const routes = {
  "/upsert": (chunks) => store.upsert({ chunks, vectors: vectorsOf(chunks.map(({ text }) => text)), model }),
  "/delete": (source) => store.delete(source),
  "/search": async (query) => (await engine.run(retrieve, query)).hits.map(({ source }) => source),
};

export default {
  async fetch(request) {
    return Response.json((await routes[new URL(request.url).pathname](await request.json())) ?? null);
  },
};
