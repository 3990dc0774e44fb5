/** Scores from a cross-encoder on this machine. */
import type { Reranker } from "../../models/types.js";
import { LOCAL_TEXT, LocalModel } from "../../onnx/local.js";
import { field, provider } from "../../resources/provider.js";

export const localReranker = provider(
  // Operonx allows the last two on every reranker.
  LOCAL_TEXT.extend({ base_url: field.text.optional(), api_version: field.text.optional() }),
  async (entry, site): Promise<Reranker & AsyncDisposable> => {
    const model = await LocalModel.open(entry, site, "text");
    return {
      rerank: (query, documents, call) => model.ask("score", { query, documents }, call),
      [Symbol.asyncDispose]: model.close,
    };
  },
);
