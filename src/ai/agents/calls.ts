/** Mends the calls in a model's message that a provider would refuse when they come back, and so for the rest of a thread. */
import type { AssistantMessage, ToolCall } from "../models/types.js";
import { LONGEST_NAME, toolName } from "./tool.js";

const NAME = new RegExp(`^[\\w-]{1,${LONGEST_NAME}}$`);

/** Gives each call an id of its own and a name that can be sent. Nothing is random, since a resumed run does it again. */
export function withSoundCalls(message: AssistantMessage): AssistantMessage {
  const calls = message.toolCalls;
  if (calls === undefined) return message;
  const taken = new Set<string>();
  const toolCalls = calls.map((call): ToolCall => {
    let id = call.id;
    for (let use = taken.size; !id || taken.has(id); use++) id = `call_again_${use}`;
    taken.add(id);
    // The prefix keeps it from becoming the name of a tool that the model did not ask for.
    const name = NAME.test(call.name) ? call.name : toolName(`invalid_${call.name}`);
    return id === call.id && name === call.name ? call : { ...call, id, name };
  });
  return { ...message, toolCalls };
}
