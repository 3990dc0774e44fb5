/** `api_type: anthropic`: Claude, or any server that speaks the Messages API. */
import type { Stream } from "@anthropic-ai/sdk/core/streaming";
import { z } from "zod";
import type { ChatModel } from "../../models/types.js";
import { COMMON, field, provider } from "../../resources/provider.js";
import { lowerCased } from "../wire.js";
import { gather, readMessage } from "./reply.js";
import { bodyOf } from "./request.js";

const ENTRY = z
  .object({
    api_key: COMMON.shape.api_key,
    // The defaults of these two are Operonx's.
    model: field.text.default("claude-3-haiku-20240307"),
    anthropic_version: field.text.default("2023-06-01"),
    base_url: field.url.optional(),
    headers: field.headers.optional(),
    max_tokens: field.count.optional(),
    structured_output: field.flag.optional(),
  })
  .refine((entry) => entry.api_key || entry.base_url, {
    path: ["api_key"],
    error: "Missing, and only a server at a base_url can do without one",
  });

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** The SDK adds the headers in this variable to every request, and they may hold a key. Null takes one out. */
function withoutAmbientHeaders(): Record<string, null> {
  const lines = globalThis.process?.env?.ANTHROPIC_CUSTOM_HEADERS?.split("\n") ?? [];
  return Object.fromEntries(
    lines.filter((line) => line.includes(":")).map((line) => [line.split(":")[0]!.trim(), null]),
  );
}

export const anthropic = provider(ENTRY, async (entry, site): Promise<ChatModel> => {
  const { Anthropic } = await site.load<typeof import("@anthropic-ai/sdk")>("@anthropic-ai/sdk");
  const client = new Anthropic({
    // Each request sets its own. With none here, the SDK would look for one in the environment and on disk.
    apiKey: "unused",
    baseURL: entry.base_url?.replace(/\/v1\/?$/, "") ?? "https://api.anthropic.com",
    defaultHeaders: withoutAmbientHeaders(),
    fetch: site.fetch,
    // A redirect would carry x-api-key to another host.
    fetchOptions: { redirect: "manual" },
    maxRetries: 0,
    timeout: LONGEST_TIMER_MS,
    streamIdleTimeout: null,
    openTelemetry: false,
    logLevel: "off",
  });
  const own = { "anthropic-version": entry.anthropic_version, ...lowerCased(entry.headers) };

  return {
    chat(request, call) {
      const { signal, onText } = call;
      const body = bodyOf(request, entry);
      return site.withKey(call, async (key) => {
        // Anthropic takes either, and a gateway may know only one.
        const headers = { "x-api-key": key ?? null, authorization: key ? `Bearer ${key}` : null, ...own };
        const options = { signal, headers };
        if (!onText) return readMessage(await client.messages.create({ ...body, stream: false }, options), entry.model);
        const { data, response } = await client.messages.create({ ...body, stream: true }, options).withResponse();
        // The parsed stream leaves out pings, which are the only sign of life while a model thinks unseen.
        const events = (data.constructor as typeof Stream).rawEvents(response, data.controller);
        return readMessage(await gather(events, onText), entry.model);
      });
    },
  };
});
