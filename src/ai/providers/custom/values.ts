/** What a request gives a template to use. */

import type { Fields } from "../../../support/values.js";
import { unfit } from "../../models/error.js";
import { textOf } from "../../models/messages.js";
import type { ChatRequest, Message } from "../../models/types.js";
import { chatFields } from "../openai/completions-request.js";
import type { Entry } from "./entry.js";

function isOnlyText(message: Message): boolean {
  if (message.role === "assistant") return !message.toolCalls?.length;
  return typeof message.content === "string" || message.content.every(({ type }) => type === "text");
}

/** An answer to half of the question would look like an answer, so what a template cannot carry is refused. */
function requireRoom({ messages, tools }: ChatRequest, names: ReadonlySet<string>): void {
  const usesAny = (...wanted: string[]): boolean => wanted.some((name) => names.has(name));
  if (tools?.length && !usesAny("tools")) throw unfit("It was given tools, but its request has no {{tools}}");
  if (!usesAny("messages", "conversation") && !messages.every(isOnlyText))
    throw unfit("It was given images or tool calls, which need {{messages}} or {{conversation}} in its request");
  if (!usesAny("system", "messages", "$each:messages", "prompt") && messages.some(({ role }) => role === "system"))
    throw unfit("It was given a system message, but its request has no {{system}}");
}

/** `names` are those that the entry's request uses. */
export function valuesOf(request: ChatRequest, entry: Entry, names: ReadonlySet<string>, resource: string): Fields {
  requireRoom(request, names);
  const fields = chatFields(request, resource);
  const isSystem = (_: unknown, at: number): boolean => request.messages[at]!.role === "system";
  const isTurn = (_: unknown, at: number): boolean => !isSystem(_, at);
  const roleOf = (at: number): string => entry.roles[request.messages[at]!.role] ?? request.messages[at]!.role;
  const messages = (fields.messages as Fields[]).map((message, at) => ({ ...message, role: roleOf(at) }));
  const texts = request.messages.map((message, at) => ({ role: roleOf(at), text: textOf(message) }));
  const system = texts.filter(isSystem).map(({ text }) => text);
  const spoken = names.has("system") ? texts.filter(isTurn) : texts;
  return {
    ...fields,
    model: entry.model,
    max_tokens: request.maxTokens,
    json_schema: request.json?.schema,
    messages,
    conversation: messages.filter(isTurn),
    "$each:messages": texts,
    "$each:conversation": texts.filter(isTurn),
    system: system.length > 0 ? system.join("\n\n") : undefined,
    prompt: spoken.length === 1 ? spoken[0]!.text : spoken.map(({ role, text }) => `${role}: ${text}`).join("\n\n"),
  };
}
