/** The entries for OpenAI, Azure and compatible servers, and what differs among them. */
import { z } from "zod";
import type { ChatModel } from "../../models/types.js";
import { COMMON, field, type Provider, provider, type Site } from "../../resources/provider.js";
import { azureUrl, isDated } from "./azure.js";
import { connect, type Endpoint } from "./client.js";
import { completions, type Dialect } from "./completions.js";
import { responses } from "./responses.js";
import { LONGEST_ID, withVendorRules } from "./vendor-rules.js";
import { responsesOverSocket } from "./websocket.js";

const shared = z
  .object({
    model: field.text,
    api_key: COMMON.shape.api_key,
    proxy: COMMON.shape.proxy,
    api: z.enum(["chat", "responses"]).optional(),
    websocket: field.flag.default(false),
    headers: field.headers.default({}),
    max_tokens_field: z.enum(["max_tokens", "max_completion_tokens"]).optional(),
    stream_usage: field.flag.optional(),
  })
  .refine(({ websocket, api }) => !websocket || api !== "chat", "websocket works only with api: responses")
  .refine(({ websocket, proxy }) => !websocket || !proxy, "websocket cannot go through a proxy. Remove one of them");

type Shared = z.output<typeof shared>;

const usesResponses = ({ api, websocket }: Shared): boolean => websocket || api === "responses";

async function open(entry: Shared, site: Site, endpoint: Endpoint, dialect: Dialect): Promise<ChatModel> {
  const client = await connect(site, endpoint, entry.headers);
  if (entry.websocket) return responsesOverSocket(client, entry.model, site);
  if (usesResponses(entry)) return responses(client, entry.model, site);
  const { max_tokens_field = dialect.maxTokensField, stream_usage = dialect.streamUsage } = entry;
  return completions(client, entry.model, site, { maxTokensField: max_tokens_field, streamUsage: stream_usage });
}

async function openVendor(entry: Shared, site: Site, endpoint: Endpoint, dialect: Dialect): Promise<ChatModel> {
  const longestId = LONGEST_ID[usesResponses(entry) ? "responses" : "chat"];
  return withVendorRules(await open(entry, site, endpoint, dialect), longestId);
}

/** These need a key, and have dropped or deprecated `max_tokens`. Many other servers know nothing else. */
const isVendor = (url: string): boolean => /^https:\/\/(\w+\.)?api\.(openai|groq)\.com(\/|$)/.test(url);

const batchSetting = z.unknown().optional();

function compatible(defaultUrl: string): Provider<ChatModel> {
  const schema = shared
    .safeExtend({
      base_url: field.url.default(defaultUrl),
      batch_size: batchSetting,
      batch_flush_interval: batchSetting,
      batch_poll_interval: batchSetting,
      batch_timeout: batchSetting,
    })
    .refine(({ api_key, base_url }) => api_key || !isVendor(base_url), {
      error: "api_key is missing or empty. To take it from the environment, write api_key: $" + "{NAME}",
    });
  return provider(schema, (entry, site) => {
    const endpoint = { url: entry.base_url };
    return isVendor(endpoint.url)
      ? openVendor(entry, site, endpoint, { maxTokensField: "max_completion_tokens", streamUsage: true })
      : open(entry, site, endpoint, { maxTokensField: "max_tokens", streamUsage: true });
  });
}

export const openai = compatible("https://api.openai.com/v1");
export const groq = compatible("https://api.groq.com/openai/v1");
export const vllm = compatible("http://localhost:8000/v1");
export const ollama = compatible("http://localhost:11434/v1");

const azureEntry = shared.safeExtend({
  azure_endpoint: field.url,
  api_version: field.text.default("v1"),
  auth: z.enum(["api-key", "bearer"]).default("api-key"),
});

/** Earlier versions refuse `max_completion_tokens` and `stream_options`. */
const FIRST_MODERN_AZURE = "2024-09-01";

export const azure = provider(azureEntry, (entry, site) => {
  const { api_version: version, model } = entry;
  const url = azureUrl(entry.azure_endpoint, version, usesResponses(entry) ? undefined : model);
  const isModern = !isDated(version) || version >= FIRST_MODERN_AZURE;
  const endpoint = { url: url.href, usesKeyHeader: entry.auth === "api-key" };
  const maxTokensField = isModern ? "max_completion_tokens" : "max_tokens";
  return openVendor(entry, site, endpoint, { maxTokensField, streamUsage: isModern });
});
