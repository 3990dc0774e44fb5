/** The Responses API's items: a request made into them, and a reply made from them. */

import type { ResponseOutputItem, Response as Result } from "openai/resources/responses/responses";
import type { Fields } from "../../../support/values.js";
import { unfit } from "../../models/error.js";
import { toolCall } from "../../models/tool-calls.js";
import type { AssistantMessage, ChatReply, ChatRequest, ContentPart, Message, ToolCall } from "../../models/types.js";
import { serviceError } from "../service-errors.js";
import { schemaFormat } from "./json-format.js";

const API = "openai-responses";

/** Reasoning is encrypted for one account and model, so it goes back only to where it came from. */
export interface Source {
  readonly resource: string;
  readonly model: string;
}

interface Kept extends Source {
  readonly items: readonly ResponseOutputItem[];
}

function partsIn(items: readonly ResponseOutputItem[]): { text?: string; refusal?: string }[] {
  return items.flatMap((item) => (item.type === "message" ? item.content : []));
}

function textIn(items: readonly ResponseOutputItem[]): string {
  return partsIn(items).reduce((all, { text = "" }) => all + text, "");
}

function callsIn(items: readonly ResponseOutputItem[]): ToolCall[] {
  return items.flatMap((item) =>
    item.type === "function_call" ? toolCall(item.call_id, item.name, item.arguments) : [],
  );
}

/** The service refuses reasoning without the very items that followed it, so an edited message goes without. */
function assistantItems({ content, toolCalls = [], native }: AssistantMessage, source: Source): readonly object[] {
  const kept = native?.api === API ? (native.data as Kept | undefined) : undefined;
  if (kept?.resource === source.resource && kept.model === source.model) {
    const isSame = textIn(kept.items) === content && JSON.stringify(callsIn(kept.items)) === JSON.stringify(toolCalls);
    if (isSame) return kept.items;
  }
  const calls = toolCalls.map(({ id, name, arguments: values }) => ({
    type: "function_call",
    call_id: id,
    name,
    arguments: JSON.stringify(values),
  }));
  return content === "" && calls.length > 0 ? calls : [{ role: "assistant", content }, ...calls];
}

function inputPart(part: ContentPart): object {
  if (part.type === "text") return { type: "input_text", text: part.text };
  if (part.type !== "image_url") return part;
  return { type: "input_image", image_url: part.image_url.url, detail: part.image_url.detail ?? "auto" };
}

function itemsOf(message: Message, source: Source): readonly object[] {
  if (message.role === "assistant") return assistantItems(message, source);
  if (message.role === "tool")
    return [{ type: "function_call_output", call_id: message.toolCallId, output: message.content }];
  const { role, content } = message;
  return [{ role, content: typeof content === "string" ? content : content.map(inputPart) }];
}

const LACKING = ["stop", "seed", "frequencyPenalty", "presencePenalty"] as const;
/** Other models may refuse to be asked for their reasoning. */
const REASONS = /^(o\d|gpt-[5-9]|codex)/;

export function responsesBody(request: ChatRequest, source: Source): Fields {
  const { toolChoice, json, reasoningEffort: effort, extra } = request;
  const lacking = LACKING.find((name) => (name === "stop" ? request.stop?.length : request[name]));
  if (lacking) throw unfit(`The Responses API has no "${lacking}". Leave it out, or use api: chat`);
  const tools = request.tools?.length ? request.tools : undefined;
  const format = json?.schema
    ? { type: "json_schema", ...schemaFormat(json.schema, json.name) }
    : json && { type: "json_object" };
  const own = tools?.map(({ name, description, parameters }) => ({
    type: "function",
    name,
    description,
    parameters,
    // Left to itself, the service would make every parameter required.
    strict: false,
  }));
  return {
    model: source.model,
    input: request.messages.flatMap((message) => itemsOf(message, source)),
    store: false,
    include: effort || REASONS.test(source.model) ? ["reasoning.encrypted_content"] : undefined,
    temperature: request.temperature,
    top_p: request.topP,
    max_output_tokens: request.maxTokens,
    tool_choice: tools && (typeof toolChoice === "object" ? { type: "function", name: toolChoice.name } : toolChoice),
    ...extra,
    // These hold several settings each, so `extra` adds to them.
    tools: Array.isArray(extra?.tools) ? [...(own ?? []), ...extra.tools] : own,
    reasoning: effort ? { effort, ...(extra?.reasoning as object) } : extra?.reasoning,
    text: format ? { format, ...(extra?.text as object) } : extra?.text,
  };
}

/** Reasoning that has only an id cannot go back, since nothing is stored for the service to look it up in. */
function isWorthKeeping(items: readonly ResponseOutputItem[]): boolean {
  const thoughts = items.filter((item) => item.type === "reasoning");
  const hasMore = thoughts.length > 0 || items.some((item) => item.type === "message" && item.phase);
  const isWhole = thoughts.every((item) => item.encrypted_content || item.content?.length);
  return hasMore && isWhole && items.at(-1)?.type !== "reasoning";
}

export function responsesReply(result: Result, source: Source): ChatReply {
  const { output: items, usage, status = "completed" } = result;
  if (result.error) throw serviceError(result.error);
  if (status !== "completed" && status !== "incomplete") throw new Error(`Its response has the status "${status}"`);
  if (!Array.isArray(items)) throw new Error(`Its response has no output: ${JSON.stringify(result)}`);
  const cutBy = result.incomplete_details?.reason === "content_filter" ? "content_filter" : "length";
  const thoughts = items.flatMap((item): { text: string }[] =>
    item.type !== "reasoning" ? [] : item.summary?.length ? item.summary : (item.content ?? []),
  );
  return {
    content: textIn(items),
    toolCalls: callsIn(items),
    finishReason: status === "incomplete" ? cutBy : "stop",
    usage: {
      inputTokens: usage?.input_tokens,
      outputTokens: usage?.output_tokens,
      cachedTokens: usage?.input_tokens_details?.cached_tokens,
      cacheWriteTokens: usage?.input_tokens_details?.cache_write_tokens,
      reasoningTokens: usage?.output_tokens_details?.reasoning_tokens,
    },
    model: result.model,
    reasoning: thoughts.map(({ text }) => text).join("\n\n"),
    refusal: partsIn(items).reduce((all, { refusal = "" }) => all + refusal, ""),
    native: isWorthKeeping(items) ? { api: API, data: { ...source, items } satisfies Kept } : undefined,
  };
}
