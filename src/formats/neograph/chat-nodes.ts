/** `llm_call`, `tool_dispatch` and `intent_classifier`. The channel `messages` keeps NeoGraph's shape throughout. */
import { z } from "zod";
import { withSoundCalls } from "../../ai/agents/calls.js";
import { type Dispatched, dispatcher } from "../../ai/agents/dispatch.js";
import { type Tool, toolsOf } from "../../ai/agents/tool.js";
import type { Answer } from "../../ai/models/answer.js";
import { ask } from "../../ai/models/ask.js";
import { toMessages } from "../../ai/models/messages.js";
import { Models } from "../../ai/models/models.js";
import type { AssistantMessage, ChatRequest, Message, ToolCall } from "../../ai/models/types.js";
import type { OpContext } from "../../graph/types.js";
import { type Fields, isPlain } from "../../support/values.js";
import { waitingCalls } from "./conditions.js";
import { defaultResource, type ModelContext, type ModelNodeType, modelNode, requireChannels } from "./model-context.js";
import { parseAll } from "./schema.js";

const NO_SETTINGS = z.object({});
const CLASSIFIER = z.object({ routes: z.array(z.string()), prompt: z.string().optional() });

function toolsIn({ tools = [] }: ModelContext): Tool[] {
  return toolsOf("loadGraph()", tools as readonly Tool[]);
}

function answer({ resource }: ModelContext, request: ChatRequest, context: OpContext): Promise<Answer> {
  const choice = { resource: resource ?? defaultResource(context.resources, "llm") };
  return ask(new Models("loadGraph()", "llm", choice), request, context);
}

function read(messages: unknown): Message[] {
  const marked = (message: unknown): unknown =>
    isPlain(message) && (message.tool_status ?? "succeeded") !== "succeeded" ? { ...message, isError: true } : message;
  return toMessages(Array.isArray(messages) ? messages.map(marked) : messages);
}

function written({ content, toolCalls, native }: AssistantMessage): Fields {
  const calls = toolCalls?.map(({ id, name, arguments: values, unparsed }) => ({
    id,
    name,
    arguments: unparsed ?? JSON.stringify(values),
  }));
  return { role: "assistant", content, ...(calls && { tool_calls: calls }), ...(native && { native }) };
}

export const llmCall: ModelNodeType = (settings, place, models) => {
  parseAll(NO_SETTINGS, settings, place);
  requireChannels(models, place, "messages");
  const tools = toolsIn(models).map(({ name, description, parameters }) => ({ name, description, parameters }));
  const { instructions } = models;
  return modelNode(models, async (state, context) => {
    const messages = read(state.messages);
    if (instructions)
      messages.splice(0, Number(messages[0]!.role === "system"), { role: "system", content: instructions });
    const { message } = await answer(models, { messages, ...(tools.length > 0 && { tools }) }, context);
    return { messages: [written(withSoundCalls(message))] };
  });
};

export const toolDispatch: ModelNodeType = (settings, place, models) => {
  parseAll(NO_SETTINGS, settings, place);
  requireChannels(models, place, "messages");
  const tools = toolsIn(models);
  const input = ({ messages }: Fields): Fields => {
    const [asking] = toMessages([{ role: "assistant", tool_calls: waitingCalls(messages) }]);
    return { calls: (asking as AssistantMessage).toolCalls ?? [] };
  };
  const output = ({ calls, messages }: Dispatched & { calls: readonly ToolCall[] }): Fields => {
    const results = messages.map(({ content, toolCallId, isError }, at) => {
      const { name } = calls[at]!;
      const status = !isError ? "succeeded" : tools.some((tool) => tool.name === name) ? "failed" : "rejected";
      return {
        role: "tool",
        content: isError ? JSON.stringify({ error: content.replace(/^Error: /, ""), status }) : content,
        tool_call_id: toolCallId,
        tool_name: name,
        tool_status: status,
      };
    });
    return results.length > 0 ? { messages: results } : {};
  };
  // To retry the whole node would run again the tools that had succeeded.
  return { run: dispatcher(tools), input, output, retry: false, mayCommand: false };
};

export const intentClassifier: ModelNodeType = (settings, place, models) => {
  const { routes, prompt } = parseAll(CLASSIFIER, settings, place);
  if (routes.length === 0) throw place.at("routes").error("It needs at least one route.");
  requireChannels(models, place, "messages", "__route__");
  const content =
    prompt || `Say which of these the user's message is about: ${routes.join(", ")}\nAnswer with that name alone.`;
  return modelNode(models, async (state, context) => {
    const asked = read(state.messages).findLast(({ role }) => role === "user") ?? { role: "user", content: "" };
    const reply = (await answer(models, { messages: [{ role: "system", content }, asked] }, context)).content.trim();
    return { __route__: routes.includes(reply) ? reply : (routes.find((route) => reply.includes(route)) ?? routes[0]) };
  });
};
