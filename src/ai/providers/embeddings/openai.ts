/** Embeddings from OpenAI, Azure OpenAI and the servers that speak their format. */

import { z } from "zod";
import { unfit } from "../../models/error.js";
import type { Embedder } from "../../models/types.js";
import { field, provider, type Site } from "../../resources/provider.js";
import { byIndex, endpoint, requestsOf, withFetch } from "../http.js";
import { azureUrl, isDated } from "../openai/azure.js";
import { bytesOf } from "../wire.js";
import { EMBEDDING, embedder, serverName, toMatrix, widthToAsk } from "./embedder.js";

const ENTRY = EMBEDDING.extend({
  encoding_format: z.enum(["base64", "float"]).default("base64"),
  headers: field.headers.optional(),
});

const AZURE_VERSION = "2024-10-21";
const ROUTE = "/embeddings";
/** OpenAI's limits for one request, and for one text. */
const MOST_TEXTS = 2048;
const MOST_TOKENS = 300_000;
const LONGEST_TEXT = 8192;

/** A token is at least a byte, and a UTF-16 unit at most three. */
function mostTokensIn(text: string): number {
  return Math.min(LONGEST_TEXT, /[^\0-\x7f]/.test(text) ? 3 * text.length : text.length);
}

/** Some servers give plain numbers although base64 was asked for, which the SDK would decode as bytes. */
function decode(embedding: unknown): unknown {
  if (typeof embedding !== "string") return embedding;
  const bytes = bytesOf(embedding);
  if (bytes.length % 4 !== 0) throw unfit("It gave a vector that is not base64 of 32-bit floats");
  return new Float32Array(bytes.buffer);
}

/** `azure` has what to send as the model, which its undated versions take for the deployment. */
async function open(
  entry: z.output<typeof ENTRY>,
  site: Site,
  url: URL,
  azure?: { readonly model?: string },
): Promise<Embedder> {
  const { OpenAI } = await site.load<typeof import("openai")>("openai");
  const { model, encoding_format } = entry;
  const width = widthToAsk(entry, model?.includes("text-embedding-3"));

  const ask = async (input: string[], key: string | undefined, send: typeof fetch): Promise<unknown[]> => {
    // The SDK would add headers from the environment, which are meant for OpenAI alone.
    const headers = new Headers({ "content-type": "application/json", accept: "application/json" });
    if (key) headers.set("authorization", `Bearer ${key}`);
    if (key && azure) headers.set("api-key", key);
    for (const [name, value] of Object.entries(entry.headers ?? {})) headers.set(name, value);
    const client = new OpenAI({
      apiKey: "unused",
      baseURL: url.origin,
      maxRetries: 0,
      timeout: 2 ** 31 - 1,
      logLevel: "off",
      fetch: (_url, init) => send(url.href, { ...init, headers: [...headers] }),
    });
    const answer = await client.embeddings.create({
      model: (azure?.model ?? model)!,
      input,
      encoding_format,
      dimensions: width,
    });
    return byIndex(answer?.data, input.length).map(({ embedding }) => decode(embedding));
  };

  return embedder(entry, {
    space: { name: model ?? serverName(url.href) },
    batchSize: 128,
    mostTexts: MOST_TEXTS,
    width,
    async embed(texts, call) {
      const rows: unknown[] = [];
      for (const input of requestsOf(texts, MOST_TOKENS, mostTokensIn)) {
        rows.push(...(await site.withKey(call, (key) => withFetch(site, call, (send) => ask(input, key, send)))));
        call.alive?.();
      }
      return toMatrix(rows);
    },
  });
}

export const openaiEmbedder = provider(
  ENTRY.extend({ api_key: z.unknown().optional() }).refine(
    (entry) => entry.base_url !== undefined || (entry.model !== undefined && Boolean(entry.api_key)),
    "It needs model and api_key, or a base_url",
  ),
  (entry, site) => open(entry, site, endpoint(entry.base_url ?? "https://api.openai.com/v1", ROUTE)),
);

/** These servers are often named without their `/v1`. */
function compatible(base: string): URL {
  return endpoint(base, new URL(base).pathname === "/" ? `/v1${ROUTE}` : ROUTE);
}

export const vllmEmbedder = provider(ENTRY.extend({ base_url: field.url }), (entry, site) =>
  open(entry, site, compatible(entry.base_url)),
);

export const ollamaEmbedder = provider(
  ENTRY.extend({ model: field.text, base_url: field.url.default("http://localhost:11434") }),
  (entry, site) => open(entry, site, compatible(entry.base_url)),
);

export const azureEmbedder = provider(
  ENTRY.extend({
    azure_endpoint: field.url.optional(),
    azure_deployment: field.text.optional(),
    api_version: field.text.optional(),
  }).refine(
    (entry) => entry.base_url !== undefined || (entry.azure_endpoint && (entry.azure_deployment ?? entry.model)),
    "It needs azure_endpoint and model, or a base_url",
  ),
  (entry, site) => {
    const { base_url, azure_endpoint, azure_deployment = entry.model, api_version } = entry;
    const version = api_version ?? AZURE_VERSION;
    const url = endpoint(base_url ?? azureUrl(azure_endpoint!, version, azure_deployment).href, ROUTE);
    if (base_url && api_version && api_version !== "v1") url.searchParams.set("api-version", api_version);
    return open(entry, site, url, { model: isDated(version) ? entry.model : azure_deployment });
  },
);
