/** Embeddings from the Gemini API. */
import { field, provider } from "../../resources/provider.js";
import { sendable, withFetch } from "../http.js";
import { EMBEDDING, embedder, toMatrix, toUnitRows, widthToAsk } from "./embedder.js";

const MOST_TEXTS = 100;
const TASKS = { query: "RETRIEVAL_QUERY", document: "RETRIEVAL_DOCUMENT" };
/** From gemini-embedding-2 on, `taskType` has no effect, and the task is written into the text. */
const READS_TASK = /^gemini-embedding-[2-9]/;
const PREFIXES = { query_prefix: "task: search result | query: ", document_prefix: "title: none | text: " };

export const geminiEmbedder = provider(
  EMBEDDING.extend({ model: field.text, api_key: field.text }),
  async (entry, site) => {
    const { GoogleGenAI } = await site.load<typeof import("@google/genai")>("@google/genai");
    const width = widthToAsk(entry, true);
    const model = entry.model.replace(/^models\//, "");
    // Always given, as is `vertexai`, or the SDK would take them from the environment.
    const baseUrl = entry.base_url ?? "https://generativelanguage.googleapis.com";
    const apiVersion = /\/v1\w*\/?$/.test(baseUrl) ? "" : "v1beta";
    const readsTask = READS_TASK.test(model);
    const hasPrefix = entry.query_prefix !== undefined || entry.document_prefix !== undefined;
    return embedder(readsTask && !hasPrefix ? { ...entry, ...PREFIXES } : entry, {
      space: { name: model },
      batchSize: MOST_TEXTS,
      mostTexts: MOST_TEXTS,
      width,
      async embed(texts, call) {
        const { embeddings } = await site.withKey(call, (apiKey) =>
          withFetch(site, call, (fetch) => {
            const httpOptions = { baseUrl, apiVersion, fetch };
            return new GoogleGenAI({ apiKey, vertexai: false, httpOptions }).models.embedContent({
              model,
              // Bare strings would be taken as the parts of one content by the newer models.
              contents: texts.map((text) => ({ role: "user", parts: [{ text: sendable(text) }] })),
              config: { taskType: readsTask ? undefined : TASKS[call.purpose], outputDimensionality: width },
            });
          }),
        );
        // The service normalises only vectors of the full width.
        return toUnitRows(toMatrix(embeddings?.map(({ values }) => values)));
      },
    });
  },
);
