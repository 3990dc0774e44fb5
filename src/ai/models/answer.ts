/** Makes a provider's reply into the answer that ops give, with its usage and cost. */
import { describe } from "../../support/errors.js";
import type { Resource } from "../resources/resource.js";
import { ModelError } from "./error.js";
import { assistantMessage } from "./messages.js";
import type { AssistantMessage, ChatModel, ChatReply, FinishReason, ToolCall, Usage } from "./types.js";

export interface Spending {
  readonly usage: Usage;
  /** From the resource's `cost_per_…` fields. Undefined if it has none. */
  readonly cost: number | undefined;
}

/** A model's whole answer, as `llm` and `chat` give it. */
export interface Answer extends Spending {
  readonly content: string;
  readonly toolCalls: readonly ToolCall[];
  readonly finishReason: FinishReason;
  /** The answer as a message, to add to the conversation. */
  readonly message: AssistantMessage;
  /** The name of the resource that answered. */
  readonly resource: string;
  /** The model's own name, if the service gave it. */
  readonly model: string | undefined;
  readonly reasoning?: string;
  readonly refusal?: string;
  readonly logprobs?: unknown;
}

function count(value: unknown): number {
  return typeof value === "number" && value > 0 ? value : 0;
}

export function usageOf(given: ChatReply["usage"]): Usage {
  const inputTokens = count(given?.inputTokens);
  const outputTokens = count(given?.outputTokens);
  return {
    inputTokens,
    outputTokens,
    totalTokens: inputTokens + outputTokens,
    cachedTokens: count(given?.cachedTokens),
    cacheWriteTokens: count(given?.cacheWriteTokens),
    reasoningTokens: count(given?.reasoningTokens),
  };
}

export function addUsage(left: Usage, right: Usage): Usage {
  return {
    inputTokens: left.inputTokens + right.inputTokens,
    outputTokens: left.outputTokens + right.outputTokens,
    totalTokens: left.totalTokens + right.totalTokens,
    cachedTokens: left.cachedTokens + right.cachedTokens,
    cacheWriteTokens: left.cacheWriteTokens + right.cacheWriteTokens,
    reasoningTokens: left.reasoningTokens + right.reasoningTokens,
  };
}

/** The sum of the costs that are known. */
export function addCost(left: number | undefined, right: number | undefined): number | undefined {
  return left === undefined ? right : left + (right ?? 0);
}

function costOf(usage: Usage, prices: Resource<ChatModel>["common"]): number | undefined {
  if (prices.cost_per_input_token === undefined && prices.cost_per_output_token === undefined) return undefined;
  const { cost_per_input_token: input = 0, cost_per_output_token: output = 0 } = prices;
  const { cost_per_cached_token: cached = input, cost_per_cache_write_token: written = input } = prices;
  const fresh = Math.max(0, usage.inputTokens - usage.cachedTokens - usage.cacheWriteTokens);
  return fresh * input + usage.cachedTokens * cached + usage.cacheWriteTokens * written + usage.outputTokens * output;
}

export function answerOf(reply: ChatReply, { key, common }: Resource<ChatModel>): Answer {
  if (typeof reply?.content !== "string") {
    const message = `"${key}" must reply with { content: string }, but its content was ${describe(reply?.content)}.`;
    throw new ModelError(message, { resource: key, retryable: false });
  }
  const { content, toolCalls = [], reasoning, refusal, logprobs } = reply;
  const usage = usageOf(reply.usage);
  const ending = reply.finishReason ?? "stop";
  return {
    content,
    toolCalls,
    finishReason: ending === "stop" && toolCalls.length > 0 ? "tool_calls" : ending,
    usage,
    cost: costOf(usage, common),
    message: assistantMessage(content, toolCalls, reply.native),
    resource: key.slice("llm:".length),
    model: reply.model,
    ...(reasoning && { reasoning }),
    ...(refusal && { refusal }),
    ...(logprobs !== undefined && logprobs !== null && { logprobs }),
  };
}
