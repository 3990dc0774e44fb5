/** What every provider does to the tool calls in an answer. */
import { isPlain } from "../../support/values.js";
import type { ToolCall } from "./types.js";

/** Short enough, and plain enough, for every provider to take it back. */
function newCallId(): string {
  return `call_${crypto.randomUUID().replaceAll("-", "").slice(0, 24)}`;
}

/** `given` is JSON text or a parsed value. Bad arguments are the model's mistake, so they are kept for it to see. */
export function toolCall(id: string | null | undefined, name: string, given: unknown): ToolCall {
  const call = { id: id || newCallId(), name };
  if (typeof given === "string" ? given.trim() === "" : given === undefined || given === null)
    return { ...call, arguments: {} };
  let value = given;
  try {
    if (typeof given === "string") value = JSON.parse(given);
  } catch {}
  if (isPlain(value)) return { ...call, arguments: value };
  return { ...call, arguments: {}, unparsed: typeof given === "string" ? given : JSON.stringify(given) };
}
