import { llm } from "millrace/ai";
import { describe, expect, test, vi } from "vitest";
import { anthropicWire } from "./anthropic-wire.js";
import { bedrockKeyWire, delta, event, exception, bedrockWire as wire } from "./bedrock-wire.js";
import { describeCloud, HI, OK, picture, refusalOf, result, stayOnLoopback } from "./clouds.js";
import { describeChatProvider, engineWith, modelFailure, setUp, TOOLS } from "./conformance.js";
import { geminiWire } from "./gemini-wire.js";
import { type Json, KEY, serve } from "./loopback.js";

stayOnLoopback();
describeChatProvider("bedrock", wire);
describeCloud("bedrock", wire, bedrockKeyWire);

const HAIKU = "eu.anthropic.claude-haiku-4-5-20251001-v1:0";
const CONTENT = [
  { reasoningContent: { reasoningText: { text: "Ask a tool.", signature: "c2ln" } } },
  { reasoningContent: { redactedContent: "AP+AAQ==" } },
  { toolUse: { toolUseId: "tooluse_1", name: "time", input: {} } },
];
const THINKS = {
  whole: { body: { output: { message: { role: "assistant", content: CONTENT } }, stopReason: "tool_use" } },
  streamed: {
    frames: [
      ...[{ text: "Ask a " }, { text: "tool." }, { signature: "c2ln" }].map((part) =>
        delta(0, { reasoningContent: part }),
      ),
      delta(1, CONTENT[1]!),
      event("contentBlockStart", {
        contentBlockIndex: 2,
        start: { toolUse: { toolUseId: "tooluse_1", name: "time" } },
      }),
      event("messageStop", { stopReason: "tool_use" }),
    ],
  },
};

describe("bedrock", () => {
  test.each(["whole", "streamed"] as const)("sends reasoning that came %s back in its place", async (mode) => {
    const { ask, main } = await setUp(wire, [THINKS[mode], OK], { model: HAIKU }, mode === "streamed");
    const options = { tools: TOOLS, reasoningEffort: "low" } as const;
    const first = await ask(options);
    expect(first.reasoning).toBe("Ask a tool.");
    await ask(options, JSON.parse(JSON.stringify([HI, first.message, { ...result("tooluse_1"), isError: true }])));
    expect(main.requests[1]!.body).toMatchObject({
      additionalModelRequestFields: { thinking: { type: "enabled", budget_tokens: 2048 } },
      inferenceConfig: { maxTokens: 18_432 },
      messages: [{}, { content: CONTENT }, { content: [{ toolResult: { status: "error" } }] }],
    });
  });

  test.each([
    {
      model: "global.anthropic.claude-opus-4-7",
      sent: {
        outputConfig: { effort: "high" },
        additionalModelRequestFields: { thinking: { type: "adaptive", display: "summarized" } },
      },
    },
    {
      model: "openai.gpt-oss-120b-1:0",
      sent: { inferenceConfig: { temperature: 0 }, additionalModelRequestFields: { reasoning_effort: "high" } },
    },
    {
      model: "us.amazon.nova-2-lite-v1:0",
      sent: { additionalModelRequestFields: { reasoningConfig: { type: "enabled", maxReasoningEffort: "high" } } },
    },
    {
      model: "arn:aws:bedrock:eu-west-1:123456789012:application-inference-profile/abc",
      sent: { inferenceConfig: { temperature: 0 } },
    },
  ])("maps the effort for $model", async ({ model, sent }) => {
    const { ask, main } = await setUp(wire, [OK], { model });
    await ask({ reasoningEffort: "high", temperature: 0 });
    expect({ ...main.requests[0]!.body, messages: undefined }).toEqual(sent);
    expect(decodeURIComponent(main.requests[0]!.url.pathname)).toBe(`/model/${model}/converse`);
  });

  test("sends extra as Converse's fields or the model's", async () => {
    const { ask, main } = await setUp(wire, [OK]);
    const guardrailConfig = { guardrailIdentifier: "rail", guardrailVersion: "1" };
    await ask({ extra: { guardrailConfig, top_k: 5 } });
    expect(main.requests[0]!.body).toMatchObject({ guardrailConfig, additionalModelRequestFields: { top_k: 5 } });
  });

  test("forbids tools by offering none, with earlier calls in words", async () => {
    const { ask, main } = await setUp(wire, [THINKS.whole, OK]);
    const { message } = await ask({ tools: TOOLS });
    await ask({ tools: TOOLS, toolChoice: "none" }, [HI, message, result("tooluse_1")]);
    expect(main.seen[1]!.tools).toBeUndefined();
    expect(main.seen[1]!.messages.map(({ text }) => text)).toEqual([
      "Hi",
      "[Called time with {}]",
      "[time gave: Sunny]",
    ]);
  });

  test("sends an image in S3, and refuses one on the web", async () => {
    const { ask, main } = await setUp(wire, [OK]);
    await ask({}, picture("s3://mill/a.png"));
    expect((await modelFailure(ask({}, picture("https://example.com/a.png")))).message).toContain("data: URL");
    expect(main.seen).toMatchObject([{ messages: [{ images: ["s3://mill/a.png"] }] }]);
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

  const damaged = delta(0, { text: "Yes" });
  damaged.write("Nah", damaged.indexOf("Yes"));
  test.each([
    { fault: "throttling", frame: exception("throttlingException", "Slow"), error: { status: 429, retryable: true } },
    {
      fault: "a bad request",
      frame: exception("validationException", "Long"),
      error: { status: 400, retryable: false },
    },
    {
      fault: "a wrong checksum",
      frame: damaged,
      error: { retryable: true, message: expect.stringContaining("checksum") },
    },
    {
      fault: "a malformed call",
      frame: event("messageStop", { stopReason: "malformed_tool_use" }),
      error: { retryable: true },
    },
  ])("fails on $fault in a stream", async ({ frame, error }) => {
    // The SDK reads the first event along with the response, and the others later.
    for (const frames of [[frame], [event("messageStart", { role: "assistant" }), frame]]) {
      const { ask } = await setUp(wire, [{ frames }], {}, true);
      expect(await modelFailure(ask())).toMatchObject(error);
    }
  });

  test("uses the entry's credentials, whatever the environment has", async () => {
    for (const name of ["AWS_BEARER_TOKEN_BEDROCK", "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"])
      vi.stubEnv(name, "ambient");
    const signed = await setUp(wire, [OK], { session_token: "a-session" });
    const keyed = await setUp(bedrockKeyWire, [OK]);
    await Promise.all([signed.ask(), keyed.ask()]);
    expect(signed.main.requests[0]!.headers["x-amz-security-token"]).toBe("a-session");
    expect(keyed.main.requests[0]!.headers.authorization).toBe(`Bearer ${KEY}`);
  });

  test.each([
    { fields: { access_key_id: null, secret_access_key: null }, problem: "default_credentials: true" },
    { fields: { access_key_id: null }, problem: "needed together" },
    { fields: { api_key: "a-key" }, problem: "only one of" },
    { fields: { region: null }, problem: "region is missing" },
  ])("refuses an entry: $problem", ({ fields, problem }) => {
    expect(refusalOf({ ...wire.entry("http://127.0.0.1", KEY), ...fields })).toContain(problem);
  });
});

test("a tool loop goes on from vendor to vendor as each fails", async () => {
  const down = { status: 503 };
  const calls = (id: string) => ({ toolCalls: [{ id, name: "time", arguments: "{}" }] });
  const servers = {
    bedrock: await serve(wire, [THINKS.whole, down, down, OK]),
    gemini: await serve(geminiWire, [calls("call.1"), down]),
    anthropic: await serve(anthropicWire, [calls("tooluse_1")]),
  };
  const engine = engineWith(Object.fromEntries(Object.entries(servers).map(([name, { entry }]) => [name, entry])));
  const model = llm({ resource: "bedrock", fallback: ["gemini", "anthropic"], tools: TOOLS, retry: 1 });
  const messages: Json[] = [HI];
  const speakers: string[] = [];
  for (let turn = 0; turn < 4; turn++) {
    const { resource, message, toolCalls } = await engine.run(model, { messages });
    speakers.push(resource);
    messages.push(message, ...toolCalls.map(({ id }) => result(id)));
  }
  expect(speakers).toEqual(["bedrock", "gemini", "anthropic", "bedrock"]);
  for (const { requests, seen } of Object.values(servers)) expect(seen).toHaveLength(requests.length);
  expect(servers.bedrock.requests[3]!.body.messages[1].content).toEqual(CONTENT);
});
