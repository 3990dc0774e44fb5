/** Reads Bedrock's answers, whole or as events, and its errors. */
import type { ConverseResponse, ConverseStreamOutput, TokenUsage } from "@aws-sdk/client-bedrock-runtime";
import { ModelError, retryAfterOf, unfit } from "../../models/error.js";
import { toolCall } from "../../models/tool-calls.js";
import type { ChatReply, FinishReason } from "../../models/types.js";
import { garbled, unfinished } from "../service-errors.js";
import { type AnswerBlock, replyOf } from "../turns/blocks.js";
import { base64Of } from "../wire.js";

/** One block of content, as far as it has come. */
interface Draft {
  text?: string;
  tool?: { readonly toolUseId?: string; readonly name?: string };
  input?: unknown;
  thought?: string;
  signature?: string;
  redacted?: readonly number[];
}

const ENDINGS: Readonly<Record<string, FinishReason>> = {
  max_tokens: "length",
  model_context_window_exceeded: "length",
  tool_use: "tool_calls",
  content_filtered: "content_filter",
  guardrail_intervened: "content_filter",
  refusal: "content_filter",
};

function blocksOf({ text, tool, input, thought = "", signature, redacted }: Draft): AnswerBlock[] {
  if (tool) return [{ type: "call", call: toolCall(tool.toolUseId, tool.name ?? "", input) }];
  const blocks: AnswerBlock[] = [];
  if (redacted) blocks.push({ type: "own", value: { redacted: base64Of(redacted) } });
  // Reasoning with no signature is not sent back, since some of the models that write it refuse it.
  if (signature) blocks.push({ type: "own", value: { reasoningText: { text: thought, signature } } });
  if (text) blocks.push({ type: "text", text });
  return blocks;
}

function finish(drafts: Draft[], ending: string | undefined, usage: TokenUsage | undefined, model: string): ChatReply {
  if (!ending) throw unfinished();
  if (ending.startsWith("malformed")) throw garbled(ending);
  const {
    inputTokens = 0,
    cacheReadInputTokens: cachedTokens = 0,
    cacheWriteInputTokens: cacheWriteTokens = 0,
  } = usage ?? {};
  return {
    ...replyOf(drafts.flatMap(blocksOf), { api: "bedrock", model }),
    finishReason: ENDINGS[ending] ?? "stop",
    usage: {
      inputTokens: inputTokens + cachedTokens + cacheWriteTokens,
      outputTokens: usage?.outputTokens,
      cachedTokens,
      cacheWriteTokens,
    },
    // Converse does not name the model in its answer.
    model,
    reasoning: drafts.map(({ thought = "" }) => thought).join(""),
  };
}

export function readWhole({ output, stopReason, usage }: ConverseResponse, model: string): ChatReply {
  const drafts = (output?.message?.content ?? []).map(({ text, toolUse, reasoningContent, citationsContent }) => ({
    text: text ?? citationsContent?.content?.map((part) => part.text).join(""),
    tool: toolUse,
    input: toolUse?.input,
    thought: reasoningContent?.reasoningText?.text,
    signature: reasoningContent?.reasoningText?.signature,
    redacted: reasoningContent?.redactedContent && [...reasoningContent.redactedContent],
  }));
  return finish(drafts, stopReason, usage, model);
}

export async function readEvents(
  events: AsyncIterable<ConverseStreamOutput> | undefined,
  model: string,
  onText: (text: string) => void,
): Promise<ChatReply> {
  const drafts = new Map<number | undefined, Draft>();
  let ending: string | undefined;
  let usage: TokenUsage | undefined;
  for await (const { contentBlockStart: start, contentBlockDelta: change, messageStop, metadata } of events ?? []) {
    if (start) drafts.set(start.contentBlockIndex, { tool: start.start?.toolUse });
    if (change?.delta) {
      // Only a tool call has an event to start it.
      const draft = drafts.get(change.contentBlockIndex) ?? {};
      drafts.set(change.contentBlockIndex, draft);
      const { text, toolUse, reasoningContent: reasoning } = change.delta;
      if (text) draft.text = (draft.text ?? "") + text;
      if (toolUse?.input) draft.input = `${draft.input ?? ""}${toolUse.input}`;
      if (reasoning?.text) draft.thought = (draft.thought ?? "") + reasoning.text;
      if (reasoning?.signature) draft.signature = (draft.signature ?? "") + reasoning.signature;
      if (reasoning?.redactedContent) draft.redacted = [...(draft.redacted ?? []), ...reasoning.redactedContent];
    }
    ending = messageStop?.stopReason ?? ending;
    usage = metadata?.usage ?? usage;
    onText(change?.delta?.text ?? "");
  }
  return finish([...drafts.values()], ending, usage, model);
}

/** An exception in a stream has a name, and no status of its own. */
const STATUSES: Readonly<Record<string, number>> = {
  validationexception: 400,
  modelstreamerrorexception: 424,
  throttlingexception: 429,
  internalserverexception: 500,
  serviceunavailableexception: 503,
};

interface SdkError {
  readonly name?: string;
  readonly message?: string;
  readonly $response?: { readonly statusCode: number; readonly headers: Record<string, string> };
  readonly $responseBodyText?: string;
}

export function failureOf(thrown: unknown): unknown {
  const { name = "", message, $response: response, $responseBodyText: body } = Object(thrown) as SdkError;
  if (name === "CredentialsProviderError") return unfit(`${message}`);
  const status = response && response.statusCode >= 300 ? response.statusCode : STATUSES[name.toLowerCase()];
  if (status === undefined) return thrown;
  // A body that is not JSON, such as a gateway's page, says more than the parser's complaint about it.
  return new ModelError(name === "SyntaxError" && body ? body : `${name}: ${message}`, {
    status,
    retryable: status === 424 ? true : undefined,
    retryAfterMs: retryAfterOf(response?.headers),
  });
}
