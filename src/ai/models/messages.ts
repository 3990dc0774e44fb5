/** Checks a conversation, in our shape or OpenAI's, and makes it one that every provider accepts. */
import { describe } from "../../support/errors.js";
import { type Fields, isPlain } from "../../support/values.js";
import { lasting } from "./error.js";
import { toolCall } from "./tool-calls.js";
import type { ContentPart, Message, Native, ToolCall, ToolMessage } from "./types.js";

/** A conversation, in Millrace's or OpenAI's shape. A string is one user message. */
export type MessagesInput = string | readonly (Message | Readonly<Fields>)[];

export const CANCELLED_CALL = "This call was cancelled before it gave a result.";

function refuse(path: string, expected: string, given: unknown): never {
  throw lasting("INVALID_INPUT", `"${path}" must be ${expected}, not ${describe(given)}.`);
}

function partsOf(content: unknown, path: string): string | readonly ContentPart[] {
  if (typeof content === "string") return content;
  if (!Array.isArray(content)) return refuse(path, "a string or an array of parts", content);
  for (const [at, part] of content.entries()) {
    if (!isPlain(part) || typeof part.type !== "string") refuse(`${path}[${at}]`, "an object with a type", part);
    if (part.type === "text" && typeof part.text !== "string") refuse(`${path}[${at}].text`, "a string", part.text);
    const url = (part.image_url as Fields | undefined)?.url;
    if (part.type === "image_url" && typeof url !== "string") refuse(`${path}[${at}].image_url.url`, "a string", url);
  }
  return content;
}

function plainText(content: unknown, path: string): string {
  const parts = partsOf(content ?? "", path);
  if (typeof parts === "string") return parts;
  return parts.map((part, at) => (part.type === "text" ? part.text : refuse(`${path}[${at}]`, "text", part))).join("");
}

function callsOf(given: unknown, path: string): ToolCall[] {
  if (!Array.isArray(given)) return refuse(path, "an array", given);
  return given.map((call: unknown, at) => {
    if (!isPlain(call) || typeof call.id !== "string") return refuse(`${path}[${at}]`, "an object with an id", call);
    const { name, arguments: values, unparsed } = isPlain(call.function) ? call.function : call;
    if (typeof name !== "string") return refuse(`${path}[${at}].name`, "a string", name);
    return { ...toolCall(call.id, name, unparsed ?? values), id: call.id };
  });
}

function messageOf(given: unknown, at: number): Message {
  const path = `messages[${at}]`;
  if (!isPlain(given)) return refuse(path, "an object with a role and content", given);
  const { role, content, name } = given;
  if (role === "user" || role === "system" || role === "developer") {
    const message = { role: role === "user" ? role : "system", content: partsOf(content, `${path}.content`) } as const;
    return typeof name === "string" ? { ...message, name } : message;
  }
  if (role === "assistant") {
    const calls = given.toolCalls ?? given.tool_calls;
    const toolCalls = calls ? callsOf(calls, `${path}.toolCalls`) : [];
    return assistantMessage(plainText(content, `${path}.content`), toolCalls, given.native as Native | undefined);
  }
  if (role !== "tool") return refuse(`${path}.role`, '"system", "user", "assistant" or "tool"', role);
  const toolCallId = given.toolCallId ?? given.tool_call_id;
  if (typeof toolCallId !== "string") return refuse(`${path}.toolCallId`, "a string", toolCallId);
  const message: ToolMessage = { role, toolCallId, content: plainText(content, `${path}.content`) };
  return given.isError === true ? { ...message, isError: true } : message;
}

export function assistantMessage(
  content: string,
  toolCalls: readonly ToolCall[],
  native: Native | undefined,
): Extract<Message, { role: "assistant" }> {
  return { role: "assistant", content, ...(toolCalls.length > 0 && { toolCalls }), ...(native && { native }) };
}

/** Providers refuse a history in which a tool call has no result, so such a call is closed as cancelled. */
export function toMessages(given: unknown): Message[] {
  if (typeof given === "string") return [{ role: "user", content: given }];
  if (!Array.isArray(given)) return refuse("messages", "an array of messages, or a string", given);
  if (given.length === 0) throw lasting("INVALID_INPUT", '"messages" is empty. A model needs at least one.');
  const messages: Message[] = [];
  let open: readonly ToolCall[] = [];
  const closeOpen = (): void => {
    for (const { id } of open) messages.push({ role: "tool", toolCallId: id, content: CANCELLED_CALL, isError: true });
  };
  for (let at = 0; at < given.length; at++) {
    const message = messageOf(given[at], at);
    if (message.role === "tool") open = open.filter(({ id }) => id !== message.toolCallId);
    else {
      closeOpen();
      open = (message.role === "assistant" && message.toolCalls) || [];
    }
    messages.push(message);
  }
  closeOpen();
  return messages;
}

/** A message's text, without its images. */
export function textOf({ content }: Message): string {
  return typeof content === "string"
    ? content
    : content.map((part) => (part.type === "text" ? part.text : "")).join("");
}
