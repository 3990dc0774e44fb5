/** NeoGraph's built-in conditions. */
import { type Fields, isPlain } from "../../values.js";

export type Condition = (state: Fields) => unknown;

/** Whether an assistant message has a tool call that no later message answers. */
function hasToolCalls({ messages }: Fields): string {
  const waiting = new Set<unknown>();
  for (const { role, tool_calls: calls, tool_call_id: id } of Array.isArray(messages) ? messages.filter(isPlain) : []) {
    if (role === "tool") waiting.delete(id);
    else if (role === "assistant" && Array.isArray(calls)) for (const call of calls) waiting.add(call?.id);
  }
  return String(waiting.size > 0);
}

function routeChannel({ __route__: route }: Fields): string {
  return typeof route === "string" ? route : "default";
}

export const CONDITIONS = { has_tool_calls: hasToolCalls, route_channel: routeChannel };
