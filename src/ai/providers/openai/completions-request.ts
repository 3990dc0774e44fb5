/** A request in the shape of Chat Completions. */
import type { Fields } from "../../../support/values.js";
import type { ChatRequest, Message, Native } from "../../models/types.js";
import { schemaFormat } from "./json-format.js";

const API = "openai-chat";

/** Servers that give `reasoning_content` with tool calls want it back. Others refuse the field. */
export function nativeReasoning(resource: string, reasoning: string): Native {
  return { api: API, data: { resource, reasoning } };
}

function chatMessage(message: Message, resource: string): Fields {
  if (message.role === "tool") return { role: "tool", tool_call_id: message.toolCallId, content: message.content };
  if (message.role !== "assistant") return message;
  const { content, toolCalls, native } = message;
  if (!toolCalls?.length) return { role: "assistant", content };
  const kept = native?.api === API ? (native.data as Fields | undefined) : undefined;
  return {
    role: "assistant",
    content: content || null,
    reasoning_content: kept?.resource === resource ? kept.reasoning : undefined,
    // Broken arguments go back as `{}`, since many servers parse the history and would refuse them.
    tool_calls: toolCalls.map(({ id, name, arguments: values }) => ({
      id,
      type: "function",
      function: { name, arguments: JSON.stringify(values) },
    })),
  };
}

/** What is not set is undefined, which JSON leaves out. */
export function chatFields(request: ChatRequest, resource: string): Fields {
  const { toolChoice, json } = request;
  const tools = request.tools?.length ? request.tools : undefined;
  const choice = typeof toolChoice === "object" ? { type: "function", function: toolChoice } : toolChoice;
  return {
    messages: request.messages.map((message) => chatMessage(message, resource)),
    temperature: request.temperature,
    top_p: request.topP,
    stop: request.stop?.length ? request.stop : undefined,
    seed: request.seed,
    frequency_penalty: request.frequencyPenalty,
    presence_penalty: request.presencePenalty,
    reasoning_effort: request.reasoningEffort,
    tools: tools?.map(({ name, description, parameters }) => ({
      type: "function",
      function: { name, description, parameters },
    })),
    tool_choice: tools && choice,
    response_format: json?.schema
      ? { type: "json_schema", json_schema: schemaFormat(json.schema, json.name) }
      : json && { type: "json_object" },
  };
}
