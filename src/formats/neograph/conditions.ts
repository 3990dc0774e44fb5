/** NeoGraph's built-in conditions. */
import { type Fields, isPlain } from "../../support/values.js";

export type Condition = (state: Fields) => unknown;

/** The tool calls of assistant messages that no later message answers. */
export function waitingCalls(messages: unknown): unknown[] {
  const waiting = new Map<unknown, unknown>();
  for (const { role, tool_calls: calls, tool_call_id: id } of Array.isArray(messages) ? messages.filter(isPlain) : []) {
    if (role === "tool") waiting.delete(id);
    else if (role === "assistant" && Array.isArray(calls)) for (const call of calls) waiting.set(call?.id, call);
  }
  return [...waiting.values()];
}

function hasToolCalls({ messages }: Fields): string {
  return String(waitingCalls(messages).length > 0);
}

function routeChannel({ __route__: route }: Fields): string {
  return typeof route === "string" ? route : "default";
}

export const CONDITIONS = { has_tool_calls: hasToolCalls, route_channel: routeChannel };
