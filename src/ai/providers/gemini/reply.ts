/** Reads Gemini's answers and errors. A whole answer has the shape of one chunk of a stream. */
import type { GenerateContentResponse, Part } from "@google/genai";
import { ModelError, retryAfterOf } from "../../models/error.js";
import { toolCall } from "../../models/tool-calls.js";
import type { ChatReply, FinishReason } from "../../models/types.js";
import { garbled, retryDelayOf, unfinished } from "../service-errors.js";
import { type AnswerBlock, replyOf } from "../turns/blocks.js";

function endingOf(reason: string | undefined): FinishReason {
  if (reason === undefined || reason === "FINISH_REASON_UNSPECIFIED") throw unfinished();
  if (reason === "STOP") return "stop";
  if (reason === "MAX_TOKENS" || reason === "CONTINUATION") return "length";
  if (/SAFETY|RECITATION|BLOCKLIST|PROHIBITED|SPII|LANGUAGE|ARMOR/.test(reason)) return "content_filter";
  if (/MALFORMED|TOOL_CALL/.test(reason)) throw garbled(reason);
  throw new ModelError(`The model stopped before it had finished (${reason})`);
}

function addPart(blocks: AnswerBlock[], part: Part): void {
  const { text, functionCall: called, thoughtSignature: signature } = part;
  const last = blocks.at(-1);
  if (called) {
    blocks.push({
      type: "call",
      call: toolCall(called.id, called.name ?? "", called.args),
      signature,
      issuedId: called.id,
    });
  } else if (text === undefined || part.thought) {
    if (signature) blocks.push({ type: "own", value: { ...part } });
  } else if (last?.type === "text" && !(last.signature && signature)) {
    // A stream's signature comes after the text that it signs, often in a part with no text.
    last.text += text;
    last.signature ??= signature;
  } else blocks.push({ type: "text", text, signature });
}

export async function readChunks(
  chunks: AsyncIterable<GenerateContentResponse> | Iterable<GenerateContentResponse>,
  model: string,
  onText?: (text: string) => void,
): Promise<ChatReply> {
  const blocks: AnswerBlock[] = [];
  let reasoning = "";
  let ending: string | undefined;
  let refusal: string | undefined;
  let version: string | undefined;
  let usage: GenerateContentResponse["usageMetadata"];
  for await (const chunk of chunks) {
    const candidate = chunk.candidates?.find(({ index }) => !index);
    let text = "";
    for (const part of candidate?.content?.parts ?? []) {
      addPart(blocks, part);
      if (part.thought) reasoning += part.text ?? "";
      else text += part.text ?? "";
    }
    const { blockReason, blockReasonMessage } = chunk.promptFeedback ?? {};
    if (blockReason) refusal = blockReasonMessage ?? `The prompt was blocked (${blockReason}).`;
    ending = candidate?.finishReason ?? ending;
    version = chunk.modelVersion ?? version;
    // Counts are running totals.
    if (chunk.usageMetadata) usage = { ...usage, ...chunk.usageMetadata };
    onText?.(text);
  }
  return {
    ...replyOf(blocks, { api: "gemini", model }),
    finishReason: refusal ? "content_filter" : endingOf(ending),
    usage: {
      inputTokens: (usage?.promptTokenCount ?? 0) + (usage?.toolUsePromptTokenCount ?? 0),
      outputTokens: (usage?.candidatesTokenCount ?? 0) + (usage?.thoughtsTokenCount ?? 0),
      cachedTokens: usage?.cachedContentTokenCount,
      reasoningTokens: usage?.thoughtsTokenCount,
    },
    model: version,
    reasoning,
    refusal,
  };
}

interface ErrorBody {
  readonly error?: { readonly message?: string; readonly details?: unknown };
}

/** The SDK's error has the body as JSON in its message, and no headers. `refused` is the response, if it was not OK. */
export function failureOf(thrown: unknown, refused: Response | undefined): unknown {
  const { status = refused?.status, message = "" } = Object(thrown) as { status?: number; message?: string };
  if (status === undefined || thrown instanceof ModelError) return thrown;
  let text = message;
  let retryAfterMs = retryAfterOf(refused?.headers);
  try {
    const { error } = [JSON.parse(message.slice(message.search(/[[{]/)))].flat()[0] as ErrorBody;
    text = error?.message || message;
    retryAfterMs ??= retryDelayOf(error ?? {});
  } catch {}
  return new ModelError(text, { status, retryAfterMs });
}
