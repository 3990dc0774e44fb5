/** Anthropic's Messages API, as its documentation describes it. */
import { demand, demandPairedTools, type Json, type Reply, type SeenMessage, sse, type Wire } from "./loopback.js";

const FIELDS =
  /^(model|max_tokens|messages|system|stream|stop_sequences|thinking|output_config|tools|tool_choice|metadata|cache_control)$/;
const ENDINGS = { stop: "end_turn", length: "max_tokens", tool_calls: "tool_use", content_filter: "refusal" };
const ERRORS: Record<number, string> = {
  400: "invalid_request_error",
  401: "authentication_error",
  429: "rate_limit_error",
};

export const event = (type: string, rest: object = {}) => sse({ type, ...rest }, type);
export const delta = (index: number, delta: object) => event("content_block_delta", { index, delta });
export const start = (index: number, content_block: object) => event("content_block_start", { index, content_block });

/** What a schema for constrained output may not have, here and on Bedrock. */
export function demandClosed(schema: Json): void {
  for (const name of ["minimum", "maximum", "minLength", "maxLength", "maxItems", "oneOf", "propertyNames"])
    demand(!(name in schema), `${name} is not supported`);
  demand(schema.$ref !== "#", "Recursive schemas are not supported");
  demand(schema.type !== "object" || schema.additionalProperties === false, "additionalProperties must be false");
  const inner = [Object.values({ ...schema.properties, ...schema.$defs }), schema.anyOf ?? [], schema.items ?? []];
  for (const part of inner.flat()) demandClosed(part);
}

function messagesOf({ role, content }: Json, ids: Set<string>): SeenMessage[] {
  demand(/^(user|assistant)$/.test(role) && content.length > 0, "A message needs a role and content");
  const of = (type: string): Json[] => content.filter((block: Json) => block.type === type);
  for (const { type } of content)
    demand(/^(text|image|tool_use|tool_result|thinking|redacted_thinking)$/.test(type), `Unknown block ${type}`);
  for (const { text } of of("text")) demand(text.trim(), "text content blocks must contain non-whitespace text");
  for (const { signature } of of("thinking")) demand(signature, "Invalid signature in thinking block");
  const text = of("text")
    .map((block) => block.text)
    .join("");
  if (role === "assistant") {
    const toolCalls = of("tool_use").map(({ id, name, input }) => {
      demand(/^[\w-]+$/.test(id) && !ids.has(id), "tool_use ids must be plain and unique");
      demand(input?.constructor === Object, "input must be an object");
      ids.add(id);
      return { id, name, arguments: input };
    });
    return [{ role, text, toolCalls: toolCalls.length > 0 ? toolCalls : undefined }];
  }
  const results = of("tool_result").map((block, at): SeenMessage => {
    demand(content[at] === block, "tool_result blocks must come first");
    demand(block.content || !block.is_error, "content cannot be empty if is_error is true");
    return { role: "tool", toolCallId: block.tool_use_id, text: block.content };
  });
  const images = of("image").map(({ source }) => source.url ?? `data:${source.media_type};base64,${source.data}`);
  if (results.length === content.length) return results;
  return [...results, { role, text, images: images.length > 0 ? images : undefined }];
}

function demandThinking({ thinking, max_tokens, temperature, tool_choice, messages, model }: Json): void {
  if (thinking?.type !== "enabled") return;
  demand(!/claude-[a-z]+-5/.test(model), "thinking.type.enabled is not supported for this model");
  demand(thinking.budget_tokens >= 1024 && thinking.budget_tokens < max_tokens, "budget_tokens is out of range");
  demand(temperature === undefined, "temperature may not be set with thinking");
  demand(!/any|tool/.test(tool_choice?.type), "Thinking may not be enabled when tool_choice forces tool use");
  if (messages.at(-1).content[0].type === "tool_result")
    demand(/thinking/.test(messages.at(-2).content[0].type), "The assistant's turn must start with thinking");
}

const message = (usage: Reply["usage"], rest: object) => ({
  id: "msg_1",
  type: "message",
  role: "assistant",
  model: "served-model",
  usage: {
    input_tokens: usage.input - usage.cached,
    cache_read_input_tokens: usage.cached,
    cache_creation_input_tokens: 0,
    output_tokens: 1,
  },
  ...rest,
});
const outputOf = ({ usage }: Reply) => ({
  output_tokens: usage.output,
  output_tokens_details: { thinking_tokens: usage.reasoning },
});

export const anthropicWire: Wire = {
  entry: (base_url, api_key) => ({ api_type: "anthropic", base_url, api_key, model: "some-model" }),

  decode({ method, url, headers, body }, key) {
    demand(method === "POST" && url.pathname === "/v1/messages", "Not found", 404);
    demand((headers["x-api-key"] ?? headers.authorization?.slice("Bearer ".length)) === key, "invalid x-api-key", 401);
    const version = headers["anthropic-version"];
    demand(version === "2023-06-01" || version === "2026-10-21", "anthropic-version is not valid");
    for (const name of Object.keys(body)) {
      const isSampling = version === "2023-06-01" && /^(temperature|top_p|top_k)$/.test(name);
      demand(FIELDS.test(name) || isSampling, `${name}: Extra inputs are not permitted`);
    }
    demand(body.model && body.max_tokens >= 1, "model and max_tokens are required");
    demand(body.tools || !body.tool_choice, "tool_choice needs tools");
    for (const [at, { role }] of body.messages.entries())
      demand(role === (at % 2 ? "assistant" : "user"), "roles must alternate, starting with user");
    const ids = new Set<string>();
    const messages = body.messages.flatMap((turn: Json) => messagesOf(turn, ids));
    demand(messages.length > 0, "at least one message is required");
    demandPairedTools(messages);
    demandThinking(body);
    const jsonSchema = body.output_config?.format?.schema;
    if (jsonSchema) demandClosed(jsonSchema);
    const { type, name } = body.tool_choice ?? {};
    return {
      stream: body.stream === true,
      system: body.system,
      messages,
      temperature: body.temperature,
      maxTokens: body.max_tokens,
      topP: body.top_p,
      stop: body.stop_sequences,
      tools: body.tools?.map(({ input_schema, ...tool }: Json) => ({ ...tool, parameters: input_schema })),
      toolChoice: type === "tool" ? { name } : type === "any" ? "required" : type,
      jsonSchema,
    };
  },

  whole(reply) {
    const text = reply.pieces.length > 0 ? [{ type: "text", text: reply.pieces.join("") }] : [];
    const calls = reply.toolCalls.map(({ id, name, arguments: json }) => ({
      type: "tool_use",
      id,
      name,
      input: JSON.parse(json),
    }));
    const whole = message(reply.usage, { content: [...text, ...calls], stop_reason: ENDINGS[reply.finish] });
    return { ...whole, usage: { ...whole.usage, ...outputOf(reply) } };
  },

  stream: (reply) => ({
    opening: [
      event("message_start", { message: message(reply.usage, { content: [], stop_reason: null }) }),
      start(0, { type: "text", text: "" }),
      event("ping"),
    ],
    pieces: reply.pieces.map((text) => delta(0, { type: "text_delta", text })),
    closing: [
      event("content_block_stop", { index: 0 }),
      ...reply.toolCalls.flatMap(({ id, name, arguments: json }, at) => [
        start(at + 1, { type: "tool_use", id, name, input: {} }),
        ...["", json.slice(0, 5), json.slice(5)].map((partial_json) =>
          delta(at + 1, { type: "input_json_delta", partial_json }),
        ),
        event("content_block_stop", { index: at + 1 }),
      ]),
      event("message_delta", {
        delta: { stop_reason: ENDINGS[reply.finish] },
        usage: { input_tokens: null, ...outputOf(reply) },
      }),
      event("message_stop"),
    ],
  }),

  error: (status, message) => ({ body: { type: "error", error: { type: ERRORS[status] ?? "api_error", message } } }),
  errorEvent: (message) => event("error", { error: { type: "overloaded_error", message } }),
  lacks: { "broken arguments": "only a stream can carry them" },
};
