/** Embeddings from Hugging Face's servers: Text Embeddings Inference, and the hosted Inference API and Endpoints. */
import { field, provider } from "../../resources/provider.js";
import { endpoint, filled, postJson, withFetch } from "../http.js";
import { EMBEDDING, embedder, serverName, toMatrix, toUnitRows, widthToAsk } from "./embedder.js";

/** TEI's default limit. The hosted services run TEI too. */
export const TEI_BATCH_SIZE = 32;

const ENTRY = EMBEDDING.extend({ truncate: field.flag.default(true) });

export const teiEmbedder = provider(ENTRY.extend({ base_url: field.url }), (entry, site) => {
  const url = endpoint(entry.base_url, "/embed");
  const width = widthToAsk(entry);
  return embedder(entry, {
    space: { name: entry.model ?? serverName(url.href) },
    batchSize: TEI_BATCH_SIZE,
    width,
    embed: async (texts, call) =>
      toMatrix(await postJson(site, call, url, { inputs: filled(texts), truncate: entry.truncate, dimensions: width })),
  });
});

export const huggingFaceEmbedder = provider(
  ENTRY.refine((entry) => entry.model ?? entry.base_url, "It needs a model or a base_url"),
  async (entry, site) => {
    const { featureExtraction } = await site.load<typeof import("@huggingface/inference")>("@huggingface/inference");
    const path = entry.model?.split("/").map(encodeURIComponent).join("/");
    // Given only a name, the SDK may choose another company's service, with a look-up that cannot be cancelled.
    const endpointUrl =
      entry.base_url ?? `https://router.huggingface.co/hf-inference/models/${path}/pipeline/feature-extraction`;
    const width = widthToAsk(entry);
    return embedder(entry, {
      space: { name: entry.model ?? serverName(endpointUrl) },
      batchSize: TEI_BATCH_SIZE,
      width,
      async embed(texts, call) {
        const rows = await site.withKey(call, (accessToken) =>
          withFetch(site, call, (fetch) =>
            featureExtraction(
              { endpointUrl, accessToken, inputs: filled(texts), truncate: entry.truncate },
              { fetch, retry_on_error: false },
            ),
          ),
        );
        return toUnitRows(toMatrix(rows), width);
      },
    });
  },
);
