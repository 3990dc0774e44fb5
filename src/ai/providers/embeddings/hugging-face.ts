/** Embeddings from Hugging Face's servers: Text Embeddings Inference, and the hosted Inference API and Endpoints. */

import type { Matrix } from "../../../ops/index.js";
import { unfit } from "../../models/error.js";
import type { ModelCall } from "../../models/types.js";
import { field, provider } from "../../resources/provider.js";
import { endpoint, postJson, requestsOf, withFetch } from "../http.js";
import { EMBEDDING, embedder, serverName, toMatrix, toUnitRows, widthToAsk } from "./embedder.js";

/** TEI's default limit. The hosted services run TEI too. */
export const TEI_BATCH_SIZE = 32;
/** TEI's default limit on a request's body is 2,000,000 bytes, before any truncation. This leaves room for its other fields. */
export const TEI_TEXT_BYTES = 1_999_000;

const encoder = /* @__PURE__ */ new TextEncoder();

/** What a text adds to a list in JSON. */
export const bytesInJson = (text: string): number => encoder.encode(JSON.stringify(text)).length + 1;

async function inRequests(
  texts: readonly string[],
  call: ModelCall,
  ask: (inputs: string[]) => Promise<unknown>,
): Promise<Matrix<Float32Array>> {
  const rows: unknown[] = [];
  for (const inputs of requestsOf(texts, TEI_TEXT_BYTES, bytesInJson)) {
    const answer = await ask(inputs);
    if (!Array.isArray(answer)) throw unfit("Its answer has no list of vectors");
    rows.push(...answer);
    call.alive?.();
  }
  return toMatrix(rows);
}

const ENTRY = EMBEDDING.extend({ truncate: field.flag.default(true) });

export const teiEmbedder = provider(ENTRY.extend({ base_url: field.url }), (entry, site) => {
  const url = endpoint(entry.base_url, "/embed");
  const width = widthToAsk(entry);
  return embedder(entry, {
    space: { name: entry.model ?? serverName(url.href) },
    batchSize: TEI_BATCH_SIZE,
    width,
    embed: (texts, call) =>
      inRequests(texts, call, (inputs) =>
        postJson(site, call, url, { inputs, truncate: entry.truncate, dimensions: width }),
      ),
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
        const ask = (inputs: string[]): Promise<unknown> =>
          site.withKey(call, (accessToken) =>
            withFetch(site, call, (fetch) =>
              featureExtraction(
                { endpointUrl, accessToken, inputs, truncate: entry.truncate },
                { fetch, retry_on_error: false },
              ),
            ),
          );
        return toUnitRows(await inRequests(texts, call, ask), width);
      },
    });
  },
);
