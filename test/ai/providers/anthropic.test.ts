import { llm, structured } from "millrace/ai";
import { describe, expect, test, vi } from "vitest";
import { z } from "zod";
import { sleep } from "../../helpers.js";
import { delta, event, start, anthropicWire as wire } from "./anthropic-wire.js";
import { describeCloud, HI, OK, picture, refusalOf, result } from "./clouds.js";
import { describeChatProvider, engineWith, modelFailure, setUp, TOOLS } from "./conformance.js";
import { KEY, listen } from "./loopback.js";

describeChatProvider("anthropic", wire);
describeCloud("anthropic", wire);

const HAIKU = "claude-haiku-4-5-20251001";
const BLOCKS = [
  { type: "thinking", thinking: "Ask a tool.", signature: "c2ln" },
  { type: "text", text: "Looking." },
  { type: "redacted_thinking", data: "c2VjcmV0" },
  { type: "tool_use", id: "toolu_1", name: "time", input: {} },
];
const THINKS = {
  whole: { body: { content: BLOCKS, stop_reason: "tool_use" } },
  streamed: {
    frames: [
      start(0, { type: "thinking", thinking: "" }),
      ...["Ask a ", "tool."].map((thinking) => delta(0, { type: "thinking_delta", thinking })),
      delta(0, { type: "signature_delta", signature: "c2ln" }),
      start(1, { type: "text", text: "" }),
      delta(1, { type: "text_delta", text: "Looking." }),
      start(2, BLOCKS[2]!),
      start(3, BLOCKS[3]!),
      delta(3, { type: "input_json_delta", partial_json: "" }),
      event("message_delta", { delta: { stop_reason: "tool_use" } }),
    ],
  },
};

describe("anthropic", () => {
  test.each(["whole", "streamed"] as const)("sends thinking that came %s back in its place", async (mode) => {
    const { ask, main } = await setUp(wire, [THINKS[mode], OK], { model: HAIKU }, mode === "streamed");
    const options = { tools: TOOLS, reasoningEffort: "low" } as const;
    const first = await ask(options);
    expect(first).toMatchObject({ content: "Looking.", reasoning: "Ask a tool." });
    await ask(options, JSON.parse(JSON.stringify([HI, first.message, result("toolu_1")])));
    expect(main.requests[1]!.body).toMatchObject({
      thinking: { type: "enabled" },
      messages: [{}, { content: BLOCKS }, {}],
    });
  });

  test("sends a message that was edited as it now is", async () => {
    const { ask, main } = await setUp(wire, [THINKS.whole, OK]);
    const { message } = await ask({ tools: TOOLS });
    const toolCalls = [{ id: "toolu_1", name: "time", arguments: { city: "Lima" } }];
    await ask({ tools: TOOLS }, [HI, { ...message, content: "Looking it up.", toolCalls }, result("toolu_1")]);
    const edited = BLOCKS.with(1, { type: "text", text: "Looking it up." });
    expect(main.requests[1]!.body.messages[1].content).toMatchObject(
      edited.with(3, { input: { city: "Lima" } } as never),
    );
  });

  test("does not start thinking in a tool loop that another model began", async () => {
    const { message } = await (await setUp(wire, [THINKS.whole])).ask({ tools: TOOLS });
    const { ask, main } = await setUp(wire, [OK], { model: HAIKU });
    await ask({ tools: TOOLS, reasoningEffort: "high" }, [HI, message, result("toolu_1")]);
    expect(main.requests[0]!.text).not.toContain("thinking");
  });

  const budget = (budget_tokens: number) => ({ type: "enabled", budget_tokens });
  test.each([
    {
      model: HAIKU,
      options: { reasoningEffort: "medium", temperature: 0 },
      sent: { max_tokens: 24_576, thinking: budget(8192) },
    },
    {
      model: HAIKU,
      options: { reasoningEffort: "high", maxTokens: 5000 },
      sent: { max_tokens: 5000, thinking: budget(4000) },
    },
    { model: HAIKU, options: { reasoningEffort: "high", maxTokens: 100 }, sent: { max_tokens: 100 } },
    {
      model: HAIKU,
      options: { reasoningEffort: "high", tools: TOOLS, toolChoice: "required" },
      sent: { max_tokens: 16_384 },
    },
    { model: HAIKU, options: { temperature: 1.5, topP: 0.5, seed: 1 }, sent: { max_tokens: 16_384, temperature: 1 } },
    {
      model: "claude-sonnet-5",
      options: { reasoningEffort: "none", temperature: 0 },
      sent: { max_tokens: 16_384, thinking: { type: "disabled" } },
    },
    {
      model: "claude-haiku-5-5",
      options: { reasoningEffort: "none" },
      sent: { max_tokens: 16_384, thinking: { type: "disabled" } },
    },
    {
      model: "claude-sonnet-5-5",
      options: { reasoningEffort: "none" },
      sent: { max_tokens: 16_384, thinking: { type: "between_tools" } },
    },
    {
      model: "claude-opus-5-5",
      options: { reasoningEffort: "none" },
      sent: { max_tokens: 16_384, output_config: { effort: "low" } },
    },
    {
      model: "claude-opus-4-6",
      options: { reasoningEffort: "max" },
      sent: {
        max_tokens: 16_384,
        thinking: { type: "adaptive", display: "summarized" },
        output_config: { effort: "max" },
      },
    },
    {
      model: "claude-sonnet-5",
      options: { reasoningEffort: "xhigh", extra: { output_config: { task: 1 }, metadata: { user_id: "u" } } },
      sent: {
        max_tokens: 16_384,
        thinking: { type: "adaptive", display: "summarized" },
        output_config: { effort: "xhigh", task: 1 },
        metadata: { user_id: "u" },
      },
    },
  ] as const)("maps the settings of case %# for $model", async ({ model, options, sent }) => {
    const { ask, main } = await setUp(wire, [OK], { model });
    await ask(options);
    const blank = {
      model: undefined,
      messages: undefined,
      stream: undefined,
      tools: undefined,
      tool_choice: undefined,
    };
    expect({ ...main.requests[0]!.body, ...blank }).toEqual(sent);
  });

  test("leaves out sampling on the version of the API that has none", async () => {
    const { ask, main } = await setUp(wire, [OK], { anthropic_version: "2026-10-21", max_tokens: 9 });
    await ask({ temperature: 0, topP: 0.5 });
    expect(main.seen).toEqual([{ stream: false, maxTokens: 9, messages: [{ role: "user", text: "Hi" }] }]);
  });

  test("loads Operonx's entry, with its defaults", async () => {
    const { ask, main } = await setUp(wire, [OK], { model: null, proxy: null, cost_per_input_token: 1 });
    const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
    await ask({}, picture("https://example.com/a.png"));
    warn.mockRestore();
    expect(main.requests[0]).toMatchObject({
      headers: { "x-api-key": KEY, "anthropic-version": "2023-06-01" },
      body: {
        model: "claude-3-haiku-20240307",
        max_tokens: 4096,
        messages: [{ content: [{ source: { type: "url" } }] }],
      },
    });
  });

  test("moves limits that cannot be enforced into descriptions", async () => {
    const { engine, main } = await setUp(wire, [{ pieces: ['{"minimum":2}'] }]);
    await engine.run(structured({ resource: "main", schema: z.object({ minimum: z.number().min(1) }) }), {
      messages: "Hi",
    });
    expect(main.seen[0]!.jsonSchema.properties).toEqual({ minimum: { type: "number", description: '{"minimum":1}' } });
  });

  const objectOf = (count: number, field: z.ZodType) =>
    z.object(Object.fromEntries(Array.from({ length: count }, (_, at) => [`field${at}`, field])));
  const tree: z.ZodType = z.object({ children: z.array(z.lazy(() => tree)).optional() });
  test.each([
    { kind: "a record", schema: z.record(z.string(), z.number()), fields: {} },
    { kind: "a recursive schema", schema: tree, fields: {} },
    { kind: "a field of any type", schema: z.object({ value: z.unknown().optional() }), fields: {} },
    { kind: "25 optional fields", schema: objectOf(25, z.string().optional()), fields: {} },
    { kind: "17 unions", schema: objectOf(17, z.string().nullish()), fields: {} },
    { kind: "a model that cannot enforce one", schema: z.object({}), fields: { structured_output: false } },
  ])("asks for JSON in words, given $kind", async ({ schema, fields }) => {
    const { engine, main } = await setUp(wire, [{ pieces: ["{}"] }], fields);
    await engine.run(structured({ resource: "main", schema }), { messages: "Hi" });
    expect(main.seen).toMatchObject([{ jsonSchema: undefined, system: expect.stringContaining('"type":"object"') }]);
  });

  test("keeps arguments that a stream cut short", async () => {
    const { ask } = await setUp(
      wire,
      [{ toolCalls: [{ id: "a", name: "time", arguments: '{"city": "Li' }], finish: "length" }],
      {},
      true,
    );
    expect(await ask()).toMatchObject({ finishReason: "length", toolCalls: [{ unparsed: '{"city": "Li' }] });
  });

  test("counts cache writes as input, and gives the reason for a refusal", async () => {
    const usage = { input_tokens: 5, cache_creation_input_tokens: 20, cache_read_input_tokens: 100, output_tokens: 1 };
    const { ask } = await setUp(wire, [
      { body: { content: [], stop_reason: "refusal", stop_details: { explanation: "No." }, usage } },
    ]);
    expect(await ask()).toMatchObject({ refusal: "No.", usage: { inputTokens: 125, cacheWriteTokens: 20 } });
  });

  test("does not try again after an error event that blames the request", async () => {
    const frames = [event("error", { error: { type: "invalid_request_error", message: "Too long" } })];
    const { ask } = await setUp(wire, [{ frames }], {}, true);
    expect(await modelFailure(ask())).toMatchObject({ status: 400, retryable: false });
  });

  test("takes pings as signs of life", { retry: 2 }, async () => {
    const { url } = await listen(async (_, response) => {
      response.writeHead(200, { "content-type": "text/event-stream" });
      for (let count = 0; count < 30; count++) await sleep(response.write(event("ping")) ? 25 : 0);
      response.end(THINKS.streamed.frames.join(""));
    });
    const engine = engineWith({ main: { ...wire.entry(url, KEY), timeout_ms: 500 } });
    const answer = await engine.run(llm({ resource: "main", tokens: true, retry: 1 }), { messages: "Hi" });
    expect(answer.content).toBe("Looking.");
  });

  test("sends nothing from the environment to a base_url", async ({ onTestFinished }) => {
    onTestFinished(() => void vi.unstubAllEnvs());
    for (const name of ["ANTHROPIC_API_KEY", "ANTHROPIC_AUTH_TOKEN"]) vi.stubEnv(name, "ambient");
    vi.stubEnv("ANTHROPIC_CUSTOM_HEADERS", "X-Gateway-Key: ambient\nAuthorization: Bearer ambient");
    const { ask, main } = await setUp(wire, [OK], { api_key: null });
    expect((await modelFailure(ask())).status).toBe(401);
    expect(JSON.stringify(main.requests[0]!.headers)).not.toMatch(/ambient|unused/);
  });

  test("needs a key for Anthropic itself", () => {
    expect(refusalOf({ api_type: "anthropic" })).toContain("api_key is missing");
  });
});
