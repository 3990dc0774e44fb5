/** Bedrock's Converse and ConverseStream, with Signature Version 4 and binary event streams, from AWS's documentation. */
import { createHash, createHmac } from "node:crypto";
import { gzipSync } from "node:zlib";
import { demandClosed } from "./anthropic-wire.js";
import {
  demand,
  demandPairedTools,
  type Json,
  type Received,
  type Reply,
  type SeenMessage,
  type Wire,
} from "./loopback.js";

const ENDINGS = {
  stop: "end_turn",
  length: "max_tokens",
  tool_calls: "tool_use",
  content_filter: "guardrail_intervened",
};
const ERRORS: Record<number, string> = {
  400: "ValidationException",
  401: "UnrecognizedClientException",
  403: "AccessDeniedException",
  429: "ThrottlingException",
};

const word = (value: number) => Buffer.from(value.toString(16).padStart(8, "0"), "hex");
/** Appends the CRC-32, which is taken from a gzip trailer. */
const checked = (bytes: Buffer) => Buffer.concat([bytes, gzipSync(bytes).subarray(-8, -4).reverse()]);

/** Two lengths and their CRC, the headers, the payload, and a CRC of it all. */
function frame(headers: Record<string, string>, body: object): Buffer {
  const STRING = 7;
  const head = Buffer.concat(
    Object.entries({ ...headers, ":content-type": "application/json" }).map(([name, value]) =>
      Buffer.from([name.length, ...Buffer.from(name), STRING, 0, value.length, ...Buffer.from(value)]),
    ),
  );
  const payload = Buffer.from(JSON.stringify(body));
  const prelude = checked(Buffer.concat([word(16 + head.length + payload.length), word(head.length)]));
  return checked(Buffer.concat([prelude, head, payload]));
}

export const event = (type: string, body: object) => frame({ ":message-type": "event", ":event-type": type }, body);
export const exception = (type: string, message: string) =>
  frame({ ":message-type": "exception", ":exception-type": type }, { message });
export const delta = (contentBlockIndex: number, delta: object) =>
  event("contentBlockDelta", { contentBlockIndex, delta });

function isSigned({ method, url, headers, text }: Received, secret: string): boolean {
  const pattern =
    /^AWS4-HMAC-SHA256 Credential=AKIDLOOPBACK\/(\d{8}\/eu-west-1\/bedrock\/aws4_request), SignedHeaders=(\S+), Signature=(\w+)$/;
  const [, scope, names, signature] = pattern.exec(headers.authorization ?? "") ?? [];
  if (!scope || !names) return false;
  const hash = (data: string) => createHash("sha256").update(data).digest("hex");
  const path = url.pathname.split("/").map(encodeURIComponent).join("/");
  const lines = names.split(";").map((name) => `${name}:${headers[name]}`);
  const canonical = [method, path, "", ...lines, "", names, hash(text)].join("\n");
  const claim = ["AWS4-HMAC-SHA256", headers["x-amz-date"], scope, hash(canonical)].join("\n");
  let key: Buffer = Buffer.from(`AWS4${secret}`);
  for (const part of [...scope.split("/"), claim]) key = createHmac("sha256", key).update(part).digest();
  return key.toString("hex") === signature;
}

function messagesOf({ role, content }: Json, at: number, hasTools: boolean): SeenMessage[] {
  demand(role === (at % 2 ? "assistant" : "user"), "A conversation must alternate, starting with a user message");
  demand(content.length > 0, "The content field is empty");
  const all = (name: string): Json[] => content.flatMap((block: Json) => block[name] ?? []);
  const isFilled = (text: string) => text.trim() !== "";
  demand(all("text").every(isFilled), "The text field is blank");
  const tools = [...all("toolUse"), ...all("toolResult")];
  demand(hasTools || tools.length === 0, "The toolConfig field must be defined when using toolUse and toolResult");
  for (const { toolUseId } of tools) demand(/^[\w-]{1,64}$/.test(toolUseId), "toolUseId is not valid");
  demand(new Set(tools.map(({ toolUseId }) => toolUseId)).size === tools.length, "There are duplicate Ids");
  const text = all("text").join("");
  if (role === "assistant") {
    const toolCalls = tools.map(({ toolUseId, name, input }) => ({ id: toolUseId, name, arguments: input }));
    return [{ role, text, toolCalls: toolCalls.length > 0 ? toolCalls : undefined }];
  }
  const results = tools.map(({ toolUseId, content: [{ text }] }): SeenMessage => {
    demand(isFilled(text), "The text field is blank");
    return { role: "tool", toolCallId: toolUseId, text };
  });
  const images = all("image").map(
    ({ format, source }) => source.s3Location?.uri ?? `data:image/${format};base64,${source.bytes}`,
  );
  if (results.length === content.length) return results;
  return [...results, { role, text, images: images.length > 0 ? images : undefined }];
}

const totalsOf = ({ usage }: Reply) => ({
  usage: {
    inputTokens: usage.input - usage.cached,
    cacheReadInputTokens: usage.cached,
    outputTokens: usage.output,
    totalTokens: usage.input + usage.output,
  },
  metrics: { latencyMs: 1 },
});

const COMMON = { api_type: "bedrock", region: "eu-west-1", model: "vendor.some-model-v1:0", structured_output: true };

export const bedrockWire: Wire = {
  entry: (base_url, key) => ({ ...COMMON, base_url, access_key_id: "AKIDLOOPBACK", secret_access_key: key }),

  decode(request, key) {
    const { method, url, headers, body } = request;
    const [, verb] = /^\/model\/[^/:]+\/(converse|converse-stream)$/.exec(url.pathname) ?? [];
    demand(method === "POST" && verb, "Not found", 404);
    demand(headers.authorization === `Bearer ${key}` || isSigned(request, key), "The signature does not match", 403);
    for (const { text } of body.system ?? []) demand(text.trim(), "The system field is blank");
    const { tools, toolChoice: choice } = body.toolConfig ?? {};
    demand(!body.toolConfig || tools.length > 0, "toolConfig.tools must not be empty");
    const messages = body.messages.flatMap((turn: Json, at: number) => messagesOf(turn, at, tools));
    demand(messages.length > 0, "A conversation must start with a user message");
    demandPairedTools(messages);
    const schema = body.outputConfig?.textFormat?.structure.jsonSchema.schema;
    if (schema) demandClosed(JSON.parse(schema));
    const { stopSequences: stop, ...inference } = body.inferenceConfig ?? {};
    return {
      stream: verb !== "converse",
      system: body.system?.map(({ text }: Json) => text).join("\n\n"),
      messages,
      ...inference,
      stop,
      tools: tools?.map(({ toolSpec: { inputSchema, ...tool } }: Json) => ({ ...tool, parameters: inputSchema.json })),
      toolChoice: choice && (choice.tool ?? (choice.any ? "required" : "auto")),
      jsonSchema: schema && JSON.parse(schema),
    };
  },

  whole(reply) {
    const text = reply.pieces.length > 0 ? [{ text: reply.pieces.join("") }] : [];
    const calls = reply.toolCalls.map(({ id, name, arguments: json }) => ({
      toolUse: { toolUseId: id, name, input: JSON.parse(json) },
    }));
    const message = { role: "assistant", content: [...text, ...calls] };
    return { output: { message }, stopReason: ENDINGS[reply.finish], ...totalsOf(reply) };
  },

  stream: (reply) => ({
    opening: [event("messageStart", { role: "assistant" })],
    pieces: reply.pieces.map((text) => delta(0, { text })),
    closing: [
      event("contentBlockStop", { contentBlockIndex: 0 }),
      ...reply.toolCalls.flatMap(({ id, name, arguments: json }, at) => [
        event("contentBlockStart", { contentBlockIndex: at + 1, start: { toolUse: { toolUseId: id, name } } }),
        ...[json.slice(0, 5), json.slice(5)].map((input) => delta(at + 1, { toolUse: { input } })),
        event("contentBlockStop", { contentBlockIndex: at + 1 }),
      ]),
      event("messageStop", { stopReason: ENDINGS[reply.finish] }),
      event("metadata", totalsOf(reply)),
    ],
  }),

  error: (status, message) => ({
    body: { message },
    headers: { "x-amzn-errortype": ERRORS[status] ?? "InternalServerException" },
  }),
  errorEvent: (message) => exception("modelStreamErrorException", message),
  contentType: "application/vnd.amazon.eventstream",
  lacks: {
    "broken arguments": "only a stream can carry them",
    "reasoning tokens": "Converse does not count them apart",
  },
};

export const bedrockKeyWire: Wire = {
  ...bedrockWire,
  entry: (base_url, api_key) => ({ ...COMMON, base_url, api_key }),
};
