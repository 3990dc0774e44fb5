/** Gemini's `generateContent`, by API key and on Vertex AI, as Google's documentation describes it. */
import {
  demand,
  demandPairedTools,
  type Json,
  type Received,
  type Reply,
  type Seen,
  type SeenMessage,
  type Wire,
} from "./loopback.js";

const FIELDS = /^(contents|systemInstruction|generationConfig|tools|toolConfig|safetySettings)$/;
const ENDINGS = { stop: "STOP", tool_calls: "STOP", length: "MAX_TOKENS", content_filter: "SAFETY" };
const STATUSES: Record<number, string> = { 400: "INVALID_ARGUMENT", 401: "UNAUTHENTICATED", 429: "RESOURCE_EXHAUSTED" };
export const SIGNATURE = "c2lnbmVkIGJ5IEdlbWluaQ==";

export const frame = (body: object) => `data: ${JSON.stringify(body)}\r\n\r\n`;
export const chunk = (parts: object[], finishReason?: string) => ({
  candidates: [{ index: 0, content: parts.length > 0 ? { role: "model", parts } : undefined, finishReason }],
  modelVersion: "served-model",
});

function messagesOf(contents: Json[], needsSignatures: boolean): SeenMessage[] {
  let calls: { id: string; name: string; arguments: unknown }[] = [];
  return contents.flatMap(({ role, parts }, turn): SeenMessage[] => {
    demand(/^(user|model)$/.test(role) && parts.length > 0, "A content needs a role and parts");
    const all = (name: string): Json[] => parts.flatMap((part: Json) => part[name] ?? []);
    demand(all("text").every(Boolean), "A text part must not be empty");
    const text = parts.map((part: Json) => (part.thought ? "" : (part.text ?? ""))).join("");
    const results = all("functionResponse");
    if (results.length > 0) {
      demand(
        parts.length === calls.length && results.length === calls.length,
        "A turn must answer each call, and no more",
      );
      return results.map(({ id, name, response }, at) => {
        demand(name === calls[at]!.name && response?.constructor === Object, "A response must match its call");
        return { role: "tool", toolCallId: id ?? `${turn - 1}.${at}`, text: response.output ?? response.error };
      });
    }
    if (role === "user") {
      const images = all("inlineData").map(({ mimeType, data }) => `data:${mimeType};base64,${data}`);
      return [{ role, text, images: images.length > 0 ? images : undefined }];
    }
    calls = all("functionCall").map(({ id, name, args }, at) => ({ id: id ?? `${turn}.${at}`, name, arguments: args }));
    if (calls.length === 0) return [{ role: "assistant", text }];
    demand(contents[turn - 1]?.role === "user", "A function call must come after a user turn");
    const { thoughtSignature } = parts.find((part: Json) => part.functionCall);
    const isSigned = thoughtSignature === SIGNATURE || thoughtSignature === "skip_thought_signature_validator";
    demand(isSigned || !needsSignatures, "Function call is missing a thought_signature");
    return [{ role: "assistant", text, toolCalls: calls }];
  });
}

function decode({ method, url, body }: Received, prefix: string): Seen {
  const [, model, verb] =
    new RegExp(`^${prefix}/models/([^/]+):(generateContent|streamGenerateContent)$`).exec(url.pathname) ?? [];
  demand(method === "POST" && model, "Not found", 404);
  const stream = verb !== "generateContent";
  demand(!stream || url.searchParams.get("alt") === "sse", "Only alt=sse is served here");
  for (const name of Object.keys(body)) demand(FIELDS.test(name), `Unknown name "${name}"`);
  const isRecent = /^gemini-3|-latest$/.test(model);
  const config = body.generationConfig ?? {};
  demand(isRecent || !config.thinkingConfig?.thinkingLevel, "Thinking level is not supported for this model");
  demand(isRecent || !(body.tools && config.responseMimeType), "Function calling with a JSON response is unsupported");
  demand(!config.responseJsonSchema || config.responseMimeType === "application/json", "A schema needs a MIME type");
  const messages = messagesOf(body.contents, isRecent);
  demand(messages.length > 0, "contents is not specified");
  demandPairedTools(messages);
  const { mode, allowedFunctionNames: names } = body.toolConfig?.functionCallingConfig ?? {};
  demand(!mode || body.tools, "Function calling config is set without function_declarations");
  return {
    stream,
    system: body.systemInstruction?.parts[0].text,
    messages,
    temperature: config.temperature,
    maxTokens: config.maxOutputTokens,
    topP: config.topP,
    stop: config.stopSequences,
    tools: body.tools?.[0].functionDeclarations.map(({ parametersJsonSchema, ...tool }: Json) => ({
      ...tool,
      parameters: parametersJsonSchema,
    })),
    toolChoice: names ? { name: names[0] } : mode === "ANY" ? "required" : mode?.toLowerCase(),
    jsonSchema: config.responseJsonSchema,
  };
}

const callsOf = ({ toolCalls }: Reply) =>
  toolCalls.map(({ id, name, arguments: json }, at) => ({
    functionCall: { id, name, args: JSON.parse(json) },
    thoughtSignature: at === 0 ? SIGNATURE : undefined,
  }));

const usageOf = ({ usage }: Reply, written = usage.output - usage.reasoning) => ({
  usageMetadata: {
    promptTokenCount: usage.input,
    cachedContentTokenCount: usage.cached,
    candidatesTokenCount: written,
    thoughtsTokenCount: usage.reasoning,
  },
});

const errorOf = (code: number, message: string) => ({ error: { code, message, status: STATUSES[code] ?? "INTERNAL" } });

export const geminiWire: Wire = {
  entry: (base_url, api_key) => ({ api_type: "gemini", base_url, api_key, model: "gemini-3-flash" }),
  decode(request, key) {
    demand(request.headers["x-goog-api-key"] === key, "API key not valid. Please pass a valid API key.");
    return decode(request, "/v1beta");
  },
  whole: (reply) => ({
    ...chunk([...reply.pieces.map((text) => ({ text })), ...callsOf(reply)], ENDINGS[reply.finish]),
    ...usageOf(reply),
  }),
  stream: (reply) => ({
    opening: [frame(usageOf(reply, 0))],
    pieces: reply.pieces.map((text, at) => frame({ ...chunk([{ text }]), ...usageOf(reply, at + 1) })),
    closing: [
      ...callsOf(reply).map((part) => frame(chunk([part]))),
      frame({ ...chunk([{ text: "" }], ENDINGS[reply.finish]), ...usageOf(reply) }),
    ],
  }),
  error: (status, message) => ({ body: errorOf(status, message) }),
  errorEvent: (message) => frame(errorOf(503, message)),
  lacks: { "broken arguments": "arguments come parsed" },
};

/** `credentials` gives the fields that make the entry send `key` as its bearer token. */
export const vertexWire = (credentials: (key: string) => object): Wire => ({
  ...geminiWire,
  entry: (base_url, key) => ({
    api_type: "gemini",
    base_url,
    model: "gemini-3-flash",
    project_id: "mill",
    ...credentials(key),
  }),
  decode(request, key) {
    const { authorization, "x-goog-api-key": apiKey } = request.headers;
    demand(authorization === `Bearer ${key}` && !apiKey, "Request had invalid authentication credentials", 401);
    return decode(request, "/v1/projects/mill/locations/us-central1/publishers/google");
  },
});
