/** What ops ask of a model, whoever provides it. An object with one of these shapes can stand as a resource. */
import type { Matrix } from "../../ops/index.js";

export type ContentPart =
  | { readonly type: "text"; readonly text: string }
  /** `url` may be a `data:` URL. */
  | { readonly type: "image_url"; readonly image_url: { readonly url: string; readonly detail?: string } };

export interface ToolCall {
  readonly id: string;
  readonly name: string;
  readonly arguments: Readonly<Record<string, unknown>>;
  /** What the model wrote, if that was not a JSON object. `arguments` is then empty. */
  readonly unparsed?: string;
}

/** Parts of an answer that its provider needs back in later turns, such as signed reasoning. Others ignore them. */
export interface Native {
  readonly api: string;
  readonly data: unknown;
}

export interface AssistantMessage {
  readonly role: "assistant";
  readonly content: string;
  readonly toolCalls?: readonly ToolCall[];
  readonly native?: Native;
}

export interface ToolMessage {
  readonly role: "tool";
  readonly toolCallId: string;
  readonly content: string;
  readonly isError?: boolean;
}

export type Message =
  | { readonly role: "system" | "user"; readonly content: string | readonly ContentPart[]; readonly name?: string }
  | AssistantMessage
  | ToolMessage;

export type JsonSchema = Readonly<Record<string, unknown>>;

export interface ToolSpec {
  readonly name: string;
  readonly description?: string;
  readonly parameters: JsonSchema;
}

/** Each is sent only if it is set. */
export interface ChatSettings {
  readonly temperature?: number;
  readonly maxTokens?: number;
  readonly topP?: number;
  readonly stop?: readonly string[];
  readonly seed?: number;
  readonly frequencyPenalty?: number;
  readonly presencePenalty?: number;
  readonly reasoningEffort?: "none" | "minimal" | "low" | "medium" | "high" | "xhigh";
  readonly tools?: readonly ToolSpec[];
  readonly toolChoice?: "auto" | "none" | "required" | { readonly name: string };
  /** Asks for JSON: any object, or one that fits `schema`. */
  readonly json?: { readonly name?: string; readonly schema?: JsonSchema };
  /** More fields for the request's body, as the provider names them. */
  readonly extra?: Readonly<Record<string, unknown>>;
}

export interface ChatRequest extends ChatSettings {
  readonly messages: readonly Message[];
}

export interface Usage {
  /** All the input, cached or not. */
  readonly inputTokens: number;
  /** All the output, reasoning included. */
  readonly outputTokens: number;
  readonly totalTokens: number;
  readonly cachedTokens: number;
  readonly cacheWriteTokens: number;
  readonly reasoningTokens: number;
}

export type FinishReason = "stop" | "length" | "tool_calls" | "content_filter";

export interface ChatReply {
  readonly content: string;
  readonly toolCalls?: readonly ToolCall[];
  /** By default `"tool_calls"` if there are any, and otherwise `"stop"`. */
  readonly finishReason?: FinishReason;
  /** What is left out counts as 0, and the total is worked out. */
  readonly usage?: Partial<Omit<Usage, "totalTokens">>;
  /** The model's own name, as the service reported it. */
  readonly model?: string;
  readonly reasoning?: string;
  readonly refusal?: string;
  readonly logprobs?: unknown;
  readonly native?: Native;
}

export interface Call {
  readonly signal: AbortSignal;
}

export interface ChatCall extends Call {
  /** Present when the answer is to be streamed. It takes each piece of text, and `""` for any other sign of life. */
  readonly onText?: (text: string) => void;
}

/**
 * Makes one attempt. What it throws may have `status`, `headers`, `retryable` and `retryAfterMs`, which decide whether
 * and when it is tried again.
 */
export interface ChatModel {
  chat(request: ChatRequest, call: ChatCall): Promise<ChatReply>;
}

export interface EmbedCall extends Call {
  /** Some models embed a question and a passage differently. */
  readonly purpose: "query" | "document";
}

export interface Embedder {
  /** Names the space that its vectors are in. Vectors can be compared only if this is the same. */
  readonly model: string;
  /** The most texts for one call. */
  readonly batchSize?: number;
  /** Gives a row for each text. */
  embed(texts: readonly string[], call: EmbedCall): Promise<Matrix<Float32Array>>;
}

export interface Reranker {
  /** Gives a score for each document, in their order. Higher is better. */
  rerank(query: string, documents: readonly string[], call: Call): Promise<ArrayLike<number>>;
}

export interface TokenSource {
  token(call: Call): Promise<string>;
  /** Forgets a token that a service has refused. */
  reject?(token: string): void;
}
