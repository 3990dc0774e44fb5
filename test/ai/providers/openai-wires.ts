/** OpenAI's two formats, Chat Completions and Responses, as a server speaks them. */
import {
  demand,
  demandPairedTools,
  type Json,
  type Received,
  type Reply,
  type Seen,
  type SeenMessage,
  sse,
  type Wire,
} from "./loopback.js";

function error(status: number, message: string) {
  const type = status < 500 ? "invalid_request_error" : "server_error";
  return { body: { error: { message, type, param: null, code: null } } };
}

function demandFields(object: Json, known: string) {
  for (const name of Object.keys(object)) demand(known.split(" ").includes(name), `Unknown parameter: '${name}'`);
}

export function demandBearer({ method, url, headers }: Received, key: string, path: string) {
  demand(url.pathname === path && method === (headers.upgrade ? "GET" : "POST"), "Unknown URL", 404);
  demand(headers.authorization === `Bearer ${key}`, "Incorrect API key provided", 401);
}

function demandStrict(schema: Json) {
  if (schema?.type === "object") {
    demand(schema.additionalProperties === false, "'additionalProperties' must be false");
    for (const name of Object.keys(schema.properties)) demand(schema.required.includes(name), `'${name}' is optional`);
  }
  if (typeof schema === "object" && schema !== null) Object.values(schema).forEach(demandStrict);
}

function schemaIn(format: Json) {
  if (format === undefined) return undefined;
  demand(/^[\w-]{1,64}$/.test(format.name ?? ""), "The format needs a name");
  if (format.strict) demandStrict(format.schema);
  return format.schema;
}

function userMessage(content: Json, textType: string, imageOf: (part: Json) => string): SeenMessage {
  if (typeof content === "string") return { role: "user", text: content };
  const text = content.flatMap((part: Json) => (part.type === textType ? part.text : [])).join("");
  return { role: "user", text, images: content.filter((part: Json) => part.type !== textType).map(imageOf) };
}

const halves = (text: string) => [text.slice(0, text.length >> 1), text.slice(text.length >> 1)];

function chatMessage(message: Json): SeenMessage {
  const { role, content, tool_calls } = message;
  demandFields(message, "role content name tool_calls tool_call_id reasoning_content");
  if (role === "user") return userMessage(content, "text", (part) => part.image_url.url);
  if (role === "tool") return { role, toolCallId: message.tool_call_id, text: content };
  demand(role === "assistant" && (tool_calls ? tool_calls.length > 0 : typeof content === "string"), "Bad message");
  const toolCalls = tool_calls?.map(({ id, type, function: called }: Json) => {
    demand(type === "function", "A tool call needs a type");
    return { id, name: called.name, arguments: JSON.parse(called.arguments) };
  });
  return { role, text: content ?? "", toolCalls };
}

export function decodeChat(body: Json): Seen {
  demandFields(
    body,
    "model messages temperature top_p stop seed frequency_penalty presence_penalty reasoning_effort max_tokens " +
      "max_completion_tokens tools tool_choice response_format stream stream_options logprobs",
  );
  demand(body.model && body.messages.length > 0, "model and messages are required");
  demand(body.stream || !body.stream_options, "stream_options is only allowed with stream");
  demand(body.tools ? body.tools.length > 0 : !body.tool_choice, "tool_choice is only allowed with tools");
  const messages = body.messages.filter(({ role }: Json) => role !== "system").map(chatMessage);
  demandPairedTools(messages);
  return {
    stream: body.stream === true,
    system: body.messages.find(({ role }: Json) => role === "system")?.content,
    messages,
    temperature: body.temperature,
    maxTokens: body.max_completion_tokens ?? body.max_tokens,
    topP: body.top_p,
    stop: body.stop,
    tools: body.tools?.map((tool: Json) => tool.function),
    toolChoice: body.tool_choice?.function ?? body.tool_choice,
    jsonSchema: schemaIn(body.response_format?.json_schema),
  };
}

const chatUsage = ({ usage }: Reply) => ({
  prompt_tokens: usage.input,
  completion_tokens: usage.output,
  total_tokens: usage.input + usage.output,
  prompt_tokens_details: { cached_tokens: usage.cached },
  completion_tokens_details: { reasoning_tokens: usage.reasoning },
});

const HEAD = { id: "chatcmpl-1", object: "chat.completion.chunk", created: 1, model: "small-2026" };

export const chunk = (delta: object, finish_reason: string | null = null, more: object = {}) =>
  sse({ ...HEAD, choices: [{ index: 0, delta, logprobs: null, finish_reason }], usage: null, ...more });

export const chatWire: Wire = {
  entry: (url, key) => ({ api_type: "openai", base_url: `${url}/v1`, api_key: key, model: "small" }),
  decode(request, key) {
    demandBearer(request, key, "/v1/chat/completions");
    demand(!request.body.stream || request.body.stream_options.include_usage, "Usage was not asked for");
    return decodeChat(request.body);
  },
  whole(reply) {
    const calls = reply.toolCalls.map(({ id, ...called }) => ({ id, type: "function", function: called }));
    const content = reply.pieces.join("") || null;
    const message = { role: "assistant", content, refusal: null, ...(calls.length > 0 && { tool_calls: calls }) };
    const choices = [{ index: 0, message, logprobs: null, finish_reason: reply.finish }];
    return { ...HEAD, object: "chat.completion", choices, usage: chatUsage(reply) };
  },
  stream: (reply) => ({
    opening: [chunk({ role: "assistant", content: "", refusal: null })],
    pieces: reply.pieces.map((content) => chunk({ content })),
    closing: [
      ...reply.toolCalls.flatMap(({ id, name, arguments: text }, index) => [
        chunk({ tool_calls: [{ index, id, type: "function", function: { name, arguments: "" } }] }),
        ...halves(text).map((half) => chunk({ tool_calls: [{ index, function: { arguments: half } }] })),
      ]),
      chunk({}, reply.finish),
      sse({ ...HEAD, choices: [], usage: chatUsage(reply) }),
      sse("[DONE]"),
    ],
  }),
  error,
  errorEvent: (message) => sse(error(500, message).body),
};

export const azureWire: Wire = {
  ...chatWire,
  entry: (url, key) => ({
    api_type: "azure",
    azure_endpoint: `${url}/`,
    api_version: "2024-10-21",
    api_key: key,
    model: "small",
  }),
  decode({ url, headers, body }, key) {
    const isFound = url.pathname === "/openai/deployments/small/chat/completions";
    demand(isFound && url.searchParams.has("api-version"), "Resource not found", 404);
    demand(headers["api-key"] === key && !headers.authorization, "Access denied", 401);
    return decodeChat(body);
  },
  stream(reply, seen) {
    const frames = chatWire.stream(reply, seen);
    const verdict = sse({ id: "", model: "", choices: [], prompt_filter_results: [{ prompt_index: 0 }] });
    const annotation = sse({ id: "", choices: [{ index: 0, finish_reason: null, content_filter_results: {} }] });
    return { ...frames, opening: [verdict, ...frames.opening], closing: [annotation, ...frames.closing] };
  },
};

function decodeResponses(body: Json, stream: boolean): Seen {
  demand(body.model && body.input.length > 0, "model and input are required");
  const messages: SeenMessage[] = [];
  let system: string | undefined;
  for (const [at, item] of body.input.entries()) {
    const { type = "message", role, content } = item;
    if (type === "reasoning") {
      demand(item.encrypted_content, "Items are not persisted when store is false", 404);
      demand(body.input[at + 1]?.id, "A reasoning item was provided without its required following item");
    } else if (type === "function_call") {
      if (messages.at(-1)?.role !== "assistant") messages.push({ role: "assistant", text: "" });
      const last = messages.at(-1) as Extract<SeenMessage, { role: "assistant" }>;
      const call = { id: item.call_id, name: item.name, arguments: item.id ? item.arguments : undefined };
      try {
        call.arguments = JSON.parse(item.arguments);
      } catch {}
      last.toolCalls = [...(last.toolCalls ?? []), call];
    } else if (type === "function_call_output")
      messages.push({ role: "tool", toolCallId: item.call_id, text: item.output });
    else if (role === "system") system = content;
    else if (role === "assistant") messages.push({ role, text: content[0]?.text ?? content });
    else {
      demand(type === "message" && role === "user", `Invalid item: ${type}`);
      const imageOf = (part: Json) => {
        demand(part.type === "input_image" && part.detail, `Invalid part: ${part.type}`);
        return part.image_url;
      };
      messages.push(userMessage(content, "input_text", imageOf));
    }
  }
  demandPairedTools(messages);
  return {
    stream,
    system,
    messages,
    temperature: body.temperature,
    maxTokens: body.max_output_tokens,
    topP: body.top_p,
    tools: body.tools?.map(({ type: _, strict, ...tool }: Json) => {
      if (strict !== false) demandStrict(tool.parameters);
      return tool;
    }),
    toolChoice: body.tool_choice?.name ? { name: body.tool_choice.name } : body.tool_choice,
    jsonSchema: schemaIn(body.text?.format),
  };
}

export const THOUGHT = {
  id: "rs_1",
  type: "reasoning",
  summary: [{ type: "summary_text", text: "Thinking it over." }],
  encrypted_content: "gAAAAsealed",
};

function resultOf({ pieces, toolCalls, finish, usage }: Reply) {
  const content = [{ type: "output_text", text: pieces.join(""), annotations: [] }];
  const reason = { length: "max_output_tokens", content_filter: "content_filter" }[finish as string];
  return {
    id: "resp_1",
    object: "response",
    model: "small-2026",
    status: reason ? "incomplete" : "completed",
    error: null,
    incomplete_details: reason ? { reason } : null,
    output: [
      THOUGHT,
      ...(pieces.length > 0 ? [{ id: "msg_1", type: "message", role: "assistant", status: "completed", content }] : []),
      ...toolCalls.map(({ id, ...call }) => ({ id: `fc_${id}`, type: "function_call", call_id: id, ...call })),
    ],
    usage: {
      input_tokens: usage.input,
      input_tokens_details: { cached_tokens: usage.cached },
      output_tokens: usage.output,
      output_tokens_details: { reasoning_tokens: usage.reasoning },
    },
  };
}

function responseEvents(reply: Reply, frame: (event: Json) => string) {
  const response = resultOf(reply);
  return {
    opening: [frame({ type: "response.created", response: { ...response, status: "in_progress", output: [] } })],
    pieces: reply.pieces.map((delta) => frame({ type: "response.output_text.delta", item_id: "msg_1", delta })),
    closing: [
      ...reply.toolCalls.flatMap((call) =>
        halves(call.arguments).map((delta) => frame({ type: "response.function_call_arguments.delta", delta })),
      ),
      ...response.output.map((item) => frame({ type: "response.output_item.done", item })),
      frame({ type: `response.${response.status}`, response }),
    ],
  };
}

const RESPONSE_FIELDS =
  "model input store include temperature top_p max_output_tokens tools tool_choice reasoning text";

export const responsesWire: Wire = {
  entry: (url, key) => ({ ...chatWire.entry(url, key), api: "responses" }),
  decode(request, key) {
    demandBearer(request, key, "/v1/responses");
    demandFields(request.body, `${RESPONSE_FIELDS} stream`);
    return decodeResponses(request.body, request.body.stream === true);
  },
  whole: resultOf,
  stream: (reply) => responseEvents(reply, (event) => sse(event, event.type)),
  error,
  errorEvent: (message) => sse({ type: "error", code: "server_error", message, param: null }, "error"),
  lacks: { "stop sequences": "the Responses API has none" },
};

export const socketWire: Wire = {
  ...responsesWire,
  websocket: true,
  entry: (url, key) => ({ ...responsesWire.entry(url, key), websocket: true }),
  decode(request, key) {
    demandBearer(request, key, "/v1/responses");
    demand(request.body.type === "response.create", "Unknown event");
    demandFields(request.body, `${RESPONSE_FIELDS} type`);
    return decodeResponses(request.body, true);
  },
  stream: (reply) => responseEvents(reply, (event) => JSON.stringify(event)),
  error: (status, message) => ({ body: { type: "error", status, ...error(status, message).body } }),
  errorEvent: (message) =>
    JSON.stringify({
      type: "response.failed",
      response: { status: "failed", error: { code: "server_error", message } },
    }),
};
