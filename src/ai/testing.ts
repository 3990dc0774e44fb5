/** The public API of `millrace/testing`: a model that says what a test tells it to. */

import { describe, MillraceError } from "../support/errors.js";
import { unfit } from "./models/error.js";
import { textOf } from "./models/messages.js";
import { toolCall } from "./models/tool-calls.js";
import type { ChatCall, ChatModel, ChatReply, ChatRequest } from "./models/types.js";

/** A turn of a script that is more than text. */
export interface ScriptedReply extends Partial<Omit<ChatReply, "toolCalls">> {
  /** An id is made up for a call that has none. `arguments` may be text, to stand for a model's broken JSON. */
  readonly toolCalls?: readonly { readonly name: string; readonly arguments?: unknown; readonly id?: string }[];
  /** Thrown after the content has been streamed. */
  readonly error?: Error;
}

type Line = string | ScriptedReply | Error;

/** One answer of a script. An `Error` is thrown. Give it `status`, `retryable` or `retryAfterMs` to steer retries. */
export type ScriptedTurn = Line | ((request: ChatRequest, call: ChatCall) => Line | PromiseLike<Line>);

/** A chat model that follows a script, and remembers what it was asked. */
export interface ScriptedModel extends ChatModel {
  /** What it has been asked, in order. */
  readonly requests: readonly ChatRequest[];
}

const wordsIn = (text: string): string[] => text.match(/\s*\S+\s*|\s+/g) ?? [];

/**
 * Makes a model that takes its turns in order, or has one function answer every call. It streams a word at a time,
 * and counts a word as a token.
 * @example
 * const engine = createEngine({ resources: { "llm:main": scriptedModel(["Hello."]) } });
 */
export function scriptedModel(script: readonly ScriptedTurn[] | Exclude<ScriptedTurn, Line>): ScriptedModel {
  if (!Array.isArray(script) && typeof script !== "function")
    throw new MillraceError(
      "INVALID_ARGUMENT",
      `scriptedModel() takes an array or a function, not ${describe(script)}.`,
    );
  const requests: ChatRequest[] = [];
  return {
    requests,
    async chat(request, call) {
      const number = requests.push(request);
      const turn: ScriptedTurn | undefined = typeof script === "function" ? script : script[number - 1];
      const line = typeof turn === "function" ? await turn(request, call) : turn;
      if (line === undefined) throw unfit(`Its script has no turn for call ${number}`);
      if (line instanceof Error) throw line;
      const { content = "", toolCalls = [], error, ...rest } = typeof line === "string" ? { content: line } : line;
      const words = wordsIn(content);
      for (const word of call.onText ? words : []) {
        call.signal.throwIfAborted();
        call.onText!(word);
        await undefined;
      }
      if (error !== undefined) throw error;
      const inputTokens = request.messages.reduce((sum, message) => sum + wordsIn(textOf(message)).length, 0);
      // Ids follow from the conversation, so that they are the same in every run and after a resume.
      const idOf = (at: number): string => `call_${request.messages.length}_${at}`;
      return {
        usage: { inputTokens, outputTokens: words.length },
        model: "scripted",
        ...rest,
        content,
        toolCalls: toolCalls.map(({ id, name, arguments: given }, at) => toolCall(id ?? idOf(at), name, given)),
      };
    },
  };
}
