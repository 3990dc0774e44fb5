/** NeoGraph's built-in conditions. */
import { type Fields, isPlain } from "../../values.js";

export type Condition = (state: Fields) => unknown;

/** Whether the newest assistant message has a tool call that no later message answers. */
function hasToolCalls({ messages }: Fields): string {
  const list = Array.isArray(messages) ? messages.filter(isPlain) : [];
  const at = list.findLastIndex(({ role }) => role === "assistant");
  const calls = list[at]?.tool_calls;
  const answered = new Set(list.slice(at + 1).flatMap(({ role, tool_call_id: id }) => (role === "tool" ? [id] : [])));
  return String(Array.isArray(calls) && calls.some((call) => !answered.has(call?.id)));
}

function routeChannel({ __route__: route }: Fields): string {
  return typeof route === "string" ? route : "default";
}

export const CONDITIONS = { has_tool_calls: hasToolCalls, route_channel: routeChannel };
