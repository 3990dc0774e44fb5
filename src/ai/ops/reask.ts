/** Asks a model again, with what was wrong, until its answer can be used or the tries run out. */

import type { OpContext } from "../../index.js";
import { shorten } from "../../support/errors.js";
import { type Answer, addCost, addUsage } from "../models/answer.js";
import { ask } from "../models/ask.js";
import { lasting } from "../models/error.js";
import type { Models } from "../models/models.js";
import type { ChatRequest } from "../models/types.js";

export type Reading<Value> = { readonly value: Value } | { readonly problem: string };

export interface Reader<Value> {
  readonly maxReasks: number;
  read(content: string): Reading<Value> | Promise<Reading<Value>>;
  /** What the model is told to do after the problem. */
  readonly instruction: string;
  /** Stands in when no answer could be used. Without it that is an error. */
  readonly otherwise?: Value;
}

/** What the op of `structured` gives: the last answer and its checked `value`, with the usage and cost of all `asks`. */
export type StructuredAnswer<Value> = Answer & { readonly value: Value; readonly asks: number };

/** Some models think aloud first. Thinking that was cut off holds no answer. */
const withoutThinking = (content: string): string => content.replace(/^\s*<think>[\s\S]*?(<\/think>|$)/, "").trim();

/** Asking the same again would end the same way. */
function hopeless({ refusal, finishReason }: Answer): string | undefined {
  if (refusal) return `The model refused: ${refusal}`;
  if (finishReason === "content_filter") return "The service's content filter stopped it.";
  return finishReason === "length" ? "It was cut off at its limit on tokens. Raise maxTokens." : undefined;
}

export async function askUntilRead<Value>(
  models: Models<"llm">,
  request: ChatRequest,
  context: OpContext,
  { maxReasks, read, instruction, otherwise }: Reader<Value>,
): Promise<StructuredAnswer<Value>> {
  let { messages } = request;
  let sofar: Answer | undefined;
  for (let asks = 1; ; asks++) {
    const answer = await ask(models, { ...request, messages }, context);
    sofar = sofar
      ? { ...answer, usage: addUsage(sofar.usage, answer.usage), cost: addCost(sofar.cost, answer.cost) }
      : answer;
    const reading = await read(withoutThinking(answer.content));
    if ("value" in reading) return { ...sofar, value: reading.value, asks };
    const final = hopeless(answer);
    if (final !== undefined || asks > maxReasks) {
      if (otherwise !== undefined) return { ...sofar, value: otherwise, asks };
      const why = final ?? `${reading.problem} It began ${JSON.stringify(shorten(answer.content))}.`;
      const message = `"llm:${answer.resource}" gave no usable answer in ${asks === 1 ? "1 try" : `${asks} tries`}. ${why}`;
      throw Object.assign(lasting("INVALID_ANSWER", message), { content: answer.content, usage: sofar.usage });
    }
    messages = [
      ...messages,
      { role: "assistant", content: answer.content || "(nothing)" },
      { role: "user", content: `That answer cannot be used. ${reading.problem} ${instruction}` },
    ];
  }
}
