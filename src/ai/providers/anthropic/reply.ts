/** Reads an answer from Anthropic's Messages API, whole or as events. */
import type { Anthropic } from "@anthropic-ai/sdk";
import { ModelError } from "../../models/error.js";
import { toolCall } from "../../models/tool-calls.js";
import type { ChatReply, FinishReason } from "../../models/types.js";
import { unfinished } from "../service-errors.js";
import { type AnswerBlock, replyOf } from "../turns/blocks.js";

const ENDINGS: Readonly<Record<string, FinishReason>> = {
  max_tokens: "length",
  model_context_window_exceeded: "length",
  pause_turn: "length",
  tool_use: "tool_calls",
  refusal: "content_filter",
};

/** An error event has a type, and no status of its own. */
const STATUSES: Readonly<Record<string, number>> = {
  invalid_request_error: 400,
  billing_error: 402,
  permission_error: 403,
  not_found_error: 404,
  request_too_large: 413,
  rate_limit_error: 429,
  api_error: 500,
  timeout_error: 504,
  overloaded_error: 529,
};

function blockOf(block: Anthropic.ContentBlock): AnswerBlock {
  if (block.type === "text") return { type: "text", text: block.text };
  if (block.type === "tool_use") return { type: "call", call: toolCall(block.id, block.name, block.input) };
  return { type: "own", value: { ...block } };
}

export function readMessage(message: Partial<Anthropic.Message> | undefined, model: string): ChatReply {
  if (!message?.stop_reason || !Array.isArray(message.content)) throw unfinished();
  const { content, usage, stop_reason: ending } = message;
  const cachedTokens = usage?.cache_read_input_tokens ?? 0;
  const cacheWriteTokens = usage?.cache_creation_input_tokens ?? 0;
  return {
    ...replyOf(content.map(blockOf), { api: "anthropic", model }),
    finishReason: ENDINGS[ending] ?? "stop",
    usage: {
      inputTokens: (usage?.input_tokens ?? 0) + cachedTokens + cacheWriteTokens,
      outputTokens: usage?.output_tokens,
      cachedTokens,
      cacheWriteTokens,
      reasoningTokens: usage?.output_tokens_details?.thinking_tokens,
    },
    model: message.model,
    reasoning: content.map((block) => (block.type === "thinking" ? block.thinking : "")).join(""),
    refusal: message.stop_details?.explanation ?? undefined,
  };
}

type Event = Anthropic.RawMessageStreamEvent | { readonly type: "error"; readonly error?: Anthropic.ErrorObject };

/** Puts the message together as it would have come whole. */
export async function gather(
  events: AsyncIterable<{ readonly data: string }>,
  onText: (text: string) => void,
): Promise<Partial<Anthropic.Message>> {
  const message: Partial<Anthropic.Message> = {};
  const blocks = new Map<number, Anthropic.ContentBlock>();
  const inputs = new Map<Anthropic.ContentBlock, string>();
  for await (const { data } of events) {
    const event = JSON.parse(data || "{}") as Event;
    let text = "";
    if (event.type === "content_block_delta") {
      const { delta } = event;
      const block = blocks.get(event.index);
      if (block === undefined) throw new ModelError("It sent part of a block that it had not started");
      if (delta.type === "text_delta" && block.type === "text") {
        text = delta.text;
        block.text += text;
      } else if (delta.type === "input_json_delta") inputs.set(block, (inputs.get(block) ?? "") + delta.partial_json);
      else if (delta.type === "thinking_delta" && block.type === "thinking") block.thinking += delta.thinking;
      else if (delta.type === "signature_delta" && block.type === "thinking") block.signature = delta.signature;
    } else if (event.type === "content_block_start") {
      blocks.set(event.index, event.content_block);
      if (event.content_block.type === "text") text = event.content_block.text;
    } else if (event.type === "message_start") Object.assign(message, event.message);
    else if (event.type === "message_delta") {
      // Counts are running totals, and one that is null has not changed.
      const counts = Object.entries(event.usage ?? {}).filter(([, count]) => count !== null);
      Object.assign(message, event.delta, { usage: { ...message.usage, ...Object.fromEntries(counts) } });
    } else if (event.type === "error") {
      throw new ModelError(event.error?.message ?? data, { status: STATUSES[event.error?.type ?? ""] });
    }
    onText(text);
  }
  for (const [block, json] of inputs) {
    if (json === "" || !("input" in block)) continue;
    // A call's text is left for `toolCall`, which keeps it if it is not JSON.
    block.input = block.type === "tool_use" ? json : toolCall(block.id, block.name, json).arguments;
  }
  return { ...message, content: [...blocks.values()] };
}
