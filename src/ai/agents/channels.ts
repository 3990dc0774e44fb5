/** The channels that an agent and its tools write to. */
import { type Channel, reducer } from "../../index.js";
import { addCost, addUsage, usageOf } from "../models/answer.js";
import { CANCELLED_CALL, type MessagesInput, toMessages } from "../models/messages.js";
import type { Message, ToolCall, Usage } from "../models/types.js";

export const usage: Channel<Usage> = reducer(usageOf(undefined), addUsage);
export const cost: Channel<number | undefined> = reducer<number | undefined>(undefined, addCost);

/** The calls at the end of a conversation that have no result yet. */
export function openCalls(messages: readonly Message[]): readonly ToolCall[] {
  let at = messages.length - 1;
  while (messages[at]?.role === "tool") at--;
  const asker = messages[at];
  const calls = (asker?.role === "assistant" && asker.toolCalls) || [];
  if (at === messages.length - 1) return calls;
  const answered = new Set(messages.slice(at + 1).map((message) => message.role === "tool" && message.toolCallId));
  return calls.filter(({ id }) => !answered.has(id));
}

/** Calls that a cancelled or failed run left open are closed when the conversation goes on without them. */
function addMessages(before: readonly Message[] | string, write: MessagesInput): Message[] {
  // A graph around the agent may keep its own `messages` as a string.
  const messages = typeof before === "string" ? toMessages(before) : Array.from(before);
  for (const given of typeof write === "string" ? toMessages(write) : write) {
    const message = toMessages([given])[0]!;
    for (const { id } of message.role === "tool" ? [] : openCalls(messages))
      messages.push({ role: "tool", toolCallId: id, content: CANCELLED_CALL, isError: true });
    messages.push(message);
  }
  return messages;
}

export const conversation: Channel<Message[], MessagesInput> = reducer<Message[], MessagesInput>([], addMessages);
