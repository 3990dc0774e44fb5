/** What ops ask of a model, whoever provides it. An object with one of these shapes can stand as a resource. */
import type { Matrix } from "../../ops/index.js";

/** Text or an image within a message. */
export type ContentPart =
  | { readonly type: "text"; readonly text: string }
  /** `url` may be a `data:` URL. */
  | { readonly type: "image_url"; readonly image_url: { readonly url: string; readonly detail?: string } };

/** A model's request to run a tool. */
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

/** What a model said, in a conversation. */
export interface AssistantMessage {
  readonly role: "assistant";
  readonly content: string;
  readonly toolCalls?: readonly ToolCall[];
  readonly native?: Native;
}

/** The result of a `ToolCall`, in a conversation. */
export interface ToolMessage {
  readonly role: "tool";
  readonly toolCallId: string;
  readonly content: string;
  readonly isError?: boolean;
}

/** One entry of a conversation. */
export type Message =
  | { readonly role: "system" | "user"; readonly content: string | readonly ContentPart[]; readonly name?: string }
  | AssistantMessage
  | ToolMessage;

export type JsonSchema = Readonly<Record<string, unknown>>;

/** A tool as a model is told of it. `parameters` is a JSON Schema. */
export interface ToolSpec {
  readonly name: string;
  readonly description?: string;
  readonly parameters: JsonSchema;
}

/** How a model is to answer. Each is sent only if it is set. */
export interface ChatSettings {
  readonly temperature?: number;
  readonly maxTokens?: number;
  readonly topP?: number;
  readonly stop?: readonly string[];
  readonly seed?: number;
  readonly frequencyPenalty?: number;
  readonly presencePenalty?: number;
  readonly reasoningEffort?: "none" | "minimal" | "low" | "medium" | "high" | "xhigh" | "max";
  readonly tools?: readonly ToolSpec[];
  readonly toolChoice?: "auto" | "none" | "required" | { readonly name: string };
  /** Asks for JSON: any object, or one that fits `schema`. */
  readonly json?: { readonly name?: string; readonly schema?: JsonSchema };
  /** More fields for the request's body, as the provider names them. */
  readonly extra?: Readonly<Record<string, unknown>>;
}

/** What a `ChatModel` is asked. */
export interface ChatRequest extends ChatSettings {
  readonly messages: readonly Message[];
}

/** Counts of tokens. */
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

/** Why an answer ended. */
export type FinishReason = "stop" | "length" | "tool_calls" | "content_filter";

/** What a `ChatModel` gives, from which ops make an `Answer`. */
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

/** What a provider is given with each attempt. */
export interface ModelCall {
  /** Aborts when the caller gives up or the resource's time limit passes. */
  readonly signal: AbortSignal;
  /** Restarts the time limit, for work that is long but has not stalled. A chat model has `onText` for that. */
  readonly alive?: () => void;
}

/** What a `ChatModel` is given with each attempt. */
export interface ChatCall extends ModelCall {
  /** Present when the answer is to be streamed. It takes each piece of text, and `""` for any other sign of life. */
  readonly onText?: (text: string) => void;
}

/**
 * A provider of chat answers. Give one as the resource `"llm:NAME"`. It makes one attempt: what it throws may have
 * `status`, `headers`, `retryable` and `retryAfterMs`, which decide whether and when it is tried again.
 */
export interface ChatModel {
  chat(request: ChatRequest, call: ChatCall): Promise<ChatReply>;
}

/** What an `Embedder` is given with each attempt. */
export interface EmbedCall extends ModelCall {
  /** Some models embed a question and a passage differently. */
  readonly purpose: "query" | "document";
}

/** A provider of embeddings. Give one as the resource `"embedding:NAME"`. */
export interface Embedder {
  /** Names the space that its vectors are in. Vectors can be compared only if this is the same. */
  readonly model: string;
  /** The most texts for one call. */
  readonly batchSize?: number;
  /** Gives a row for each text. */
  embed(texts: readonly string[], call: EmbedCall): Promise<Matrix<Float32Array>>;
}

/** A provider of relevance scores. Give one as the resource `"reranking:NAME"`. */
export interface Reranker {
  /** Gives a score for each document, in their order. Higher is better. */
  rerank(query: string, documents: readonly string[], call: ModelCall): Promise<ArrayLike<number>>;
}

export interface TokenSource {
  token(call: ModelCall): Promise<string>;
  /** Forgets a token that a service has refused. */
  reject?(token: string): void;
}
