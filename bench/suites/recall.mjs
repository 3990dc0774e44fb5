// Recall@10 of each kind of search, with every setting at its default, on a manual that this project did not write.
import { createEngine } from "millrace";
import { createResources } from "millrace/ai";
import * as rag from "millrace/rag";
import { fetchCorpus, folder, labels, locate, overlaps } from "../retrieval/corpus.mjs";

const MODEL = "Xenova/all-MiniLM-L6-v2";
const MODES = { vector: "vector", bm25: "BM25", hybrid: "hybrid" };

const row = (work, measured) => ({ work, measured, target: "", met: undefined });

function share(results, label) {
  const found = results.filter((result) => result[label]).length;
  return `${(found / results.length).toFixed(2)} (${found} of ${results.length})`;
}

/** @type {Record<string, () => AsyncIterable<import("../harness.mjs").Row>>} */
export const suites = {
  async *recall() {
    const obstacle = fetchCorpus();
    if (obstacle !== undefined) return yield row("Recall@10", `Not run: ${obstacle}`);
    const resources = createResources({ embedding: { local: { api_type: "onnx", model: MODEL } } });
    const engine = createEngine({ resources });
    const store = rag.memoryVectorStore(engine);
    try {
      const questions = await locate(engine);
      // The package also has the same text as a PDF and as plain text.
      const input = { source: folder, include: ["*.html"] };
      const { added, chunks, problems } = await engine.run(rag.ingestion({ store, embedding: "local" }), input);
      if (problems.length > 0) throw new Error(`Some files were not ingested: ${JSON.stringify(problems)}`);
      yield row(
        `Recall corpus: ${labels.package} ${labels.version}, embedded by ${MODEL}`,
        `${added} files, ${chunks} chunks, ${questions.length} ${labels.labels} questions`,
      );
      const search = rag.retriever({ store, embedding: "local" });
      for (const [mode, name] of Object.entries(MODES)) {
        const results = [];
        for (const { kind, question, file, section, anchor } of questions) {
          const { hits } = await engine.run(search, { query: question, k: 10, mode });
          results.push({ kind, section: overlaps(hits, file, section), anchor: overlaps(hits, file, anchor) });
        }
        const among = (wanted) =>
          share(
            results.filter(({ kind }) => kind === wanted),
            "anchor",
          );
        yield row(
          `Recall@10, ${name}`,
          `${share(results, "anchor")}; paraphrases ${among("paraphrase")}, exact terms ${among("term")}; ` +
            `any part of the section ${share(results, "section")}`,
        );
      }
    } finally {
      await store.close();
      await engine.close();
    }
  },
};
