/** Chat Completions: one call, and its answer, whole or in chunks. */
import type { ChatCompletionChunk, CompletionUsage } from "openai/resources";
import type { ChatCall, ChatModel, ChatReply, FinishReason } from "../../models/types.js";
import type { Site } from "../../resources/provider.js";
import { serviceError, unfinished } from "../service-errors.js";
import { isJson, parseJson, readEvents } from "../stream-reader.js";
import type { Client } from "./client.js";
import { chatFields, nativeReasoning } from "./completions-request.js";
import { Fragments } from "./fragments.js";

export interface Dialect {
  readonly maxTokensField: "max_tokens" | "max_completion_tokens";
  readonly streamUsage: boolean;
}

interface Delta extends Omit<ChatCompletionChunk.Choice.Delta, "content"> {
  readonly content?: string | readonly { readonly type: string; readonly text?: string }[] | null;
  readonly reasoning_content?: string | null;
  readonly reasoning?: unknown;
}

/** A chunk or a whole completion, with the fields that compatible servers add. */
interface Chunk {
  readonly object?: string;
  readonly model?: string;
  readonly choices?: readonly (Omit<ChatCompletionChunk.Choice, "delta"> & { delta?: Delta; message?: Delta })[];
  readonly usage?: (CompletionUsage & { readonly prompt_cache_hit_tokens?: number }) | null;
  readonly x_groq?: { readonly usage?: CompletionUsage; readonly error?: unknown };
  readonly error?: unknown;
}

/** Servers have their own words for why an answer ended, and some of them mean that it failed. */
export function finishReasonOf(word: string): FinishReason {
  if (/^(error|abort|aborted|insufficient_system_resource)$/i.test(word))
    throw new Error(`It broke off its answer, with the finish reason "${word}"`);
  if (/length|^max_(output_)?tokens$/i.test(word)) return "length";
  return /^(content_filter|safety)$/i.test(word) ? "content_filter" : "stop";
}

class Completion {
  readonly #onText: ((text: string) => void) | undefined;
  readonly #fragments = new Fragments();
  #content = "";
  #reasoning = "";
  #wantsReasoningBack = false;
  #refusal = "";
  #logprobs: { content: unknown[]; refusal: unknown[] } | undefined;
  #model: string | undefined;
  #usage: Chunk["usage"];
  finish: FinishReason | undefined;

  constructor(onText?: (text: string) => void) {
    this.#onText = onText;
  }

  add(chunk: Chunk): void {
    if (chunk.error || chunk.object === "error") throw serviceError(chunk);
    if (chunk.x_groq?.error) throw serviceError(chunk.x_groq);
    // Usage comes once, or as a running total, so the last is the whole.
    this.#usage = chunk.usage ?? chunk.x_groq?.usage ?? this.#usage;
    this.#model ||= chunk.model;
    const choice = chunk.choices?.[0];
    if (!choice || choice.index > 0) return;
    const delta = choice.delta ?? choice.message;
    if (delta) this.#addDelta(delta, delta === choice.message);
    if (choice.logprobs) {
      this.#logprobs ??= { content: [], refusal: [] };
      for (const kind of ["content", "refusal"] as const)
        for (const token of choice.logprobs[kind] ?? []) this.#logprobs[kind].push(token);
    }
    if (choice.finish_reason) this.finish = finishReasonOf(choice.finish_reason);
  }

  #addDelta({ content, reasoning_content, reasoning, refusal, tool_calls }: Delta, isWhole: boolean): void {
    if (content) {
      const text = typeof content === "string" ? content : content.map((part) => part.text ?? "").join("");
      this.#content += text;
      this.#onText?.(text);
    }
    if (reasoning_content) {
      this.#reasoning += reasoning_content;
      this.#wantsReasoningBack = true;
    } else if (typeof reasoning === "string") this.#reasoning += reasoning;
    if (refusal) this.#refusal += refusal;
    if (!tool_calls) return;
    for (const [at, call] of tool_calls.entries())
      this.#fragments.add(isWhole ? at : call.index, call.id, call.function?.name, call.function?.arguments);
  }

  reply(resource: string): ChatReply {
    const toolCalls = this.#fragments.calls();
    const usage = this.#usage;
    const keepsReasoning = this.#wantsReasoningBack && toolCalls.length > 0;
    return {
      content: this.#content,
      toolCalls,
      finishReason: this.finish,
      usage: {
        inputTokens: usage?.prompt_tokens,
        outputTokens: usage?.completion_tokens,
        cachedTokens: usage?.prompt_tokens_details?.cached_tokens ?? usage?.prompt_cache_hit_tokens,
        cacheWriteTokens: usage?.prompt_tokens_details?.cache_write_tokens,
        reasoningTokens: usage?.completion_tokens_details?.reasoning_tokens,
      },
      model: this.#model || undefined,
      reasoning: this.#reasoning,
      refusal: this.#refusal,
      logprobs: this.#logprobs,
      native: keepsReasoning ? nativeReasoning(resource, this.#reasoning) : undefined,
    };
  }
}

async function read(response: Response, onText: ChatCall["onText"], resource: string): Promise<ChatReply> {
  const completion = new Completion(onText);
  // Some servers answer a request for a stream with a whole completion, or an error.
  if (onText === undefined || isJson(response)) {
    const text = await response.text();
    const whole = parseJson<Chunk>(text);
    completion.add(whole);
    if (!whole.choices?.[0]) throw new Error(`Its response has no choices: ${text}`);
  } else {
    const take = (data: string): boolean => {
      if (data.startsWith("[DONE]")) return true;
      completion.add(parseJson(data));
      return false;
    };
    await readEvents(response, take, () => onText(""));
    if (completion.finish === undefined) throw unfinished();
  }
  return completion.reply(resource);
}

export function completions(client: Client, model: string, site: Site, dialect: Dialect): ChatModel {
  const streaming = { stream: true, stream_options: dialect.streamUsage ? { include_usage: true } : undefined };
  return {
    chat(request, call) {
      const body = chatFields(request, site.key);
      body.model = model;
      body[dialect.maxTokensField] = request.maxTokens;
      Object.assign(body, call.onText && streaming, request.extra);
      return client.post("/chat/completions", body, call).then((response) => read(response, call.onText, site.key));
    },
  };
}
