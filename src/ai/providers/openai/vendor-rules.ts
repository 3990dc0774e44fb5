/** What OpenAI, Azure and Groq demand of a conversation, and other servers do not. */
import { textOf } from "../../models/messages.js";
import type { ChatModel, ChatRequest, Message } from "../../models/types.js";
import { jsonInstruction } from "../turns/json-output.js";

/** Of a tool call's id. vLLM's have 46 characters, so a fallback from it would be refused in the middle of a tool loop. */
export const LONGEST_ID = { chat: 40, responses: 64 };

function withShortIds(messages: readonly Message[], longest: number): readonly Message[] {
  const places = new Map<string, number>();
  const short = (id: string): string => {
    if (id.length <= longest) return id;
    if (!places.has(id)) places.set(id, places.size);
    return `call_${places.get(id)}_${id.slice(-24)}`;
  };
  return messages.map((message) => {
    if (message.role === "tool") return { ...message, toolCallId: short(message.toolCallId) };
    if (message.role !== "assistant" || message.toolCalls === undefined) return message;
    return { ...message, toolCalls: message.toolCalls.map((call) => ({ ...call, id: short(call.id) })) };
  });
}

/** JSON with no schema is refused unless some message has that word in it. */
function withJsonNamed({ messages, json }: ChatRequest): readonly Message[] {
  if (json === undefined || json.schema || messages.some((message) => /json/i.test(textOf(message)))) return messages;
  return [{ role: "system", content: jsonInstruction(json) }, ...messages];
}

/** It keeps whatever else the model has, such as a way to dispose of it. */
export function withVendorRules(model: ChatModel, longestId: number): ChatModel {
  return {
    ...model,
    chat: (request, call) =>
      model.chat({ ...request, messages: withShortIds(withJsonNamed(request), longestId) }, call),
  };
}
