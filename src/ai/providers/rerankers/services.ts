/** Scores from TEI, vLLM and Pinecone. */
import { z } from "zod";
import type { ModelCall, Reranker } from "../../models/types.js";
import { field, provider } from "../../resources/provider.js";
import { bytesInJson, TEI_BATCH_SIZE, TEI_TEXT_BYTES } from "../embeddings/hugging-face.js";
import { byIndex, endpoint, postJson, requestsOf, sendable, withFetch } from "../http.js";

const ENTRY = z.object({
  base_url: field.url,
  model: field.text.optional(),
  batch_size: field.count.optional(),
  // Operonx allows it, and does nothing with it.
  api_version: field.text.optional(),
});

const TRUNCATING = ENTRY.extend({ truncate: field.flag.default(true) });

type Scored = readonly { readonly index: number; readonly score: number }[] | undefined;

/** A cross-encoder scores each document by itself, so the scores of several requests compare. */
function reranker(
  size: number,
  score: (query: string, documents: string[], call: ModelCall) => Promise<Scored>,
  maxBytes = Infinity,
): Reranker {
  return {
    async rerank(given, documents, call) {
      const query = sendable(given);
      const room = maxBytes - bytesInJson(query);
      const scores: number[] = [];
      for (let start = 0; start < documents.length; start += size) {
        for (const batch of requestsOf(documents.slice(start, start + size), room, bytesInJson)) {
          for (const result of byIndex(await score(query, batch, call), batch.length)) scores.push(result.score);
          call.alive?.();
        }
      }
      return scores;
    },
  };
}

export const teiReranker = provider(TRUNCATING, ({ base_url, batch_size = TEI_BATCH_SIZE, truncate }, site) => {
  const url = endpoint(base_url, "/rerank");
  return reranker(
    batch_size,
    (query, texts, call) => postJson(site, call, url, { query, texts, truncate, raw_scores: false }) as Promise<Scored>,
    TEI_TEXT_BYTES,
  );
});

export const vllmReranker = provider(ENTRY, ({ base_url, model, batch_size = 1000 }, site) => {
  const url = endpoint(base_url, "/rerank");
  return reranker(batch_size, async (query, documents, call) => {
    type Answer = { results?: { index: number; relevance_score: number }[] } | null;
    const answer = (await postJson(site, call, url, { model, query, documents })) as Answer;
    return answer?.results?.map(({ index, relevance_score }) => ({ index, score: relevance_score }));
  });
});

const PINECONE_BATCH_SIZE = 100;

export const pineconeReranker = provider(
  TRUNCATING.extend({ model: field.text, api_key: field.text, base_url: field.url.default("https://api.pinecone.io") }),
  async ({ base_url, model, batch_size = PINECONE_BATCH_SIZE, truncate }, site) => {
    const { Pinecone } = await site.load<typeof import("@pinecone-database/pinecone")>("@pinecone-database/pinecone");
    const url = endpoint(base_url, "/rerank");
    // Cohere's models have no such parameter, and always truncate.
    const parameters = model.startsWith("cohere") ? undefined : { truncate: truncate ? "END" : "NONE" };
    return reranker(batch_size, (query, documents, call) =>
      site.withKey(call, (apiKey) =>
        withFetch(site, call, async (send) => {
          const fetchApi: typeof fetch = (_url, init) => send(url.href, init);
          const { inference } = new Pinecone({
            apiKey: apiKey!,
            controllerHostUrl: url.origin,
            maxRetries: 0,
            fetchApi,
          });
          return (await inference.rerank({ model, query, documents, returnDocuments: false, parameters })).data;
        }),
      ),
    );
  },
);
