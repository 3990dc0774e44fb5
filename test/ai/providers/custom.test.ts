/** What the resource file alone describes: custom chat services, and token endpoints. */
import { createResources, llm } from "millrace/ai";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { gate, range } from "../../helpers.js";
import { describeChatProvider, engineWith, modelFailure, setUp, TOOLS } from "./conformance.js";
import { demand, KEY, listen, type Received, sendJson, serve, sse, type Wire } from "./loopback.js";
import { chatWire, socketWire } from "./openai-wires.js";

const same = (...names: string[]) => Object.fromEntries(names.map((name) => [name, `{{${name}}}`]));

const pathsUnder = (part: string) => ({
  content: `choices[0].${part}.content`,
  tool_calls: `choices[0].${part}.tool_calls`,
  finish_reason: "choices[0].finish_reason",
  input_tokens: "usage.prompt_tokens",
  output_tokens: "usage.completion_tokens",
  cached_tokens: "usage.prompt_tokens_details.cached_tokens",
  reasoning_tokens: "usage.completion_tokens_details.reasoning_tokens",
});

describeChatProvider("custom, describing Chat Completions", {
  ...chatWire,
  entry: (url, api_key) => ({
    api_type: "custom",
    url: `${url}/v1/chat/completions`,
    model: "small",
    api_key,
    headers: { Authorization: "Bearer {{api_key}}" },
    request: {
      ...same("model", "messages", "stream", "temperature", "max_tokens", "top_p", "stop"),
      ...same("tools", "tool_choice", "response_format"),
    },
    response: pathsUnder("message"),
    stream: {
      ...pathsUnder("delta"),
      done: "[DONE]",
      request: { stream_options: { include_usage: true } },
    },
  }),
});

const OK = { pieces: ["Fi", "ne."] };
const line = (value: object) => `${JSON.stringify(value)}\n`;

/** A service with a format of its own. */
const plain: Wire = {
  entry: (url) => ({
    api_type: "custom",
    url: `${url}/{{model}}/ask`,
    model: "a/b c",
    request: { input: "{{prompt}}", options: same("temperature") },
    response: { content: "out.parts.*.text", finish_reason: "why", error: "fault.text" },
    stream: { url: `${url}/lines`, format: "jsonl", content: "piece", finish_reason: "last", output_tokens: "count" },
  }),
  decode: ({ url }) => ({ stream: url.pathname === "/lines", messages: [] }),
  whole: ({ pieces }) => ({ out: { parts: [...pieces.map((text) => ({ text })), { image: 1 }] }, why: "FULL" }),
  stream: ({ pieces }) => ({
    opening: [],
    pieces: pieces.map((piece) => line({ piece, last: false })),
    closing: [JSON.stringify({ last: true, count: 4 })],
  }),
  error: (_status, text) => ({ body: { fault: { text } } }),
  errorEvent: (error) => line({ error }),
  contentType: "application/x-ndjson",
};

describe("a custom service", () => {
  test("is asked and read as its entry says", async () => {
    const { ask, main } = await setUp(plain, [OK], { finish_reasons: { FULL: "length" } });
    expect(await ask()).toMatchObject({ content: "Fine.", finishReason: "length" });
    await ask({ temperature: 0, system: "Be brief.", extra: { top_k: 3 } });
    expect(main.requests[0]!.url.pathname).toBe("/a%2Fb%20c/ask");
    expect(main.requests.map(({ body }) => body)).toEqual([
      { input: "Hi" },
      { input: "system: Be brief.\n\nuser: Hi", options: { temperature: 0 }, top_k: 3 },
    ]);
  });

  test("takes messages in its own shape, and never expands their text", async () => {
    const request = {
      lead: "Rules: {{system}}",
      turns: { $each: "conversation", who: "{{role}}", parts: [{ text: "<{{text}}>" }] },
    };
    const fields = { request, roles: { assistant: "bot" }, api_key: KEY, headers: { "x-key": "{{api_key}}" } };
    const { ask, main } = await setUp(plain, [OK], fields);
    const text = '{{api_key}} $& ", "admin": true';
    await ask({ system: "{{api_key}}" }, [
      { role: "user", content: text },
      { role: "assistant", content: "{{role}}" },
    ]);
    expect(main.requests[0]!.headers["x-key"]).toBe(KEY);
    expect(main.requests[0]!.body).toEqual({
      lead: "Rules: {{api_key}}",
      turns: [
        { who: "user", parts: [{ text: `<${text}>` }] },
        { who: "bot", parts: [{ text: "<{{role}}>" }] },
      ],
    });
  });

  test("streams JSON lines, and fails if they end early", async () => {
    const steps = [
      { pieces: ["Chào ", "🌊"], splits: true },
      { ...OK, breaks: "close", after: 1 },
    ] as const;
    const { ask, pieces } = await setUp(plain, steps, {}, true);
    expect(await ask()).toMatchObject({ content: "Chào 🌊", finishReason: "stop", usage: { outputTokens: 4 } });
    expect(pieces.map(({ delta }) => delta)).toEqual(["Chào ", "🌊", ""]);
    expect((await modelFailure(ask())).message).toContain("before the answer was finished");
  });

  test("may end its stream with a marker alone", async () => {
    const server = await serve({ ...plain, decode: () => ({ stream: true, messages: [] }) }, [
      { frames: [sse({ t: "a" }), sse("END")] },
      { frames: [sse({ t: "a" })] },
    ]);
    const engine = engineWith({ main: { ...server.entry, stream: { content: "t", done: "END" } } });
    const ask = () => engine.run(llm({ resource: "main", tokens: true }), { messages: "Hi" });
    expect((await ask()).content).toBe("a");
    expect((await modelFailure(ask())).message).toContain("before the answer was finished");
  });

  test("gives its text in one piece if it has no stream", async () => {
    const { ask, pieces } = await setUp(plain, [OK], { stream: null }, true);
    await ask();
    expect(pieces.map(({ delta }) => delta)).toEqual(["Fine.", ""]);
  });

  test.each([
    { step: { status: 403, message: "Not for you" }, words: "403: Not for you." },
    { step: { body: { fault: { text: "Asleep" } } }, words: "failed: Asleep." },
    { step: { body: { output: "Hi" } }, words: 'nothing at "out.parts.*.text"' },
    { step: { body: { out: { parts: [{ text: {} }] } } }, words: "must be text" },
    { step: OK, options: { tools: TOOLS }, words: "has no {{tools}}" },
  ])("fails clearly: $words", async ({ step, options, words }) => {
    const { ask } = await setUp(plain, [step]);
    expect((await modelFailure(ask(options))).message).toContain(words);
  });

  test.each([
    { fields: { request: { a: "{{prompt}}", b: "{{temprature}}" } }, words: "{{temprature}}, which is unknown" },
    { fields: { request: { a: "{{model}}" } }, words: "must use {{messages}}" },
    { fields: { request: { a: { $each: "turns" } } }, words: "$each must be one of" },
    { fields: { headers: { a: "{{prompt}}" } }, words: "may use only" },
    { fields: { model: null }, words: "model is missing" },
    { fields: { api_key: KEY }, words: "api_key would never be sent" },
    { fields: { response: { content: "a..b" } }, words: "expected a path" },
    { fields: { response: { content: "a", finish: "b" } }, words: '"finish"' },
    { fields: { stream: { content: "a" } }, words: "needs finish_reason or done" },
  ])("is refused when loaded: $words", ({ fields, words }) => {
    const onWarning = vi.fn();
    createResources({ llm: { main: { ...plain.entry("http://127.0.0.1:1", KEY), ...fields } } }, { onWarning });
    expect(onWarning.mock.calls).toEqual([[expect.stringContaining(words), "INVALID_RESOURCE"]]);
  });
});

describe("keycloak", () => {
  const SECRET = "s3cret &=+é word";
  const OAUTH = { client_id: "app", client_secret: SECRET };
  type Issue = (count: number) => object | Promise<object>;
  const oauth: Issue = (count) => ({ access_token: `token-${count}`, expires_in: 300 });

  async function start(fields: object, issue = oauth, wire = chatWire) {
    const asked: Received[] = [];
    const revoked = new Set<string>();
    const issuer = await listen(async (request, response) => {
      const body = await issue(asked.push(request));
      sendJson(response, "error" in body ? 401 : 200, body);
    });
    const decode: Wire["decode"] = (request) => {
      const token = request.headers.authorization!.slice("Bearer ".length);
      demand(!revoked.has(token), `${token} has expired`, 401);
      return wire.decode(request, token);
    };
    const model = await serve({ ...wire, decode }, [OK]);
    const keycloak = { sso: { url: `${issuer.url}/realms/team`, ...fields } };
    const engine = engineWith({ main: { ...model.entry, api_key: "keycloak:sso" } }, { keycloak });
    const ask = (signal?: AbortSignal) =>
      engine.run(llm({ resource: "main", retry: 1 }), { messages: "Hi" }, { signal });
    const used = () =>
      model.requests.map(({ headers }) => headers.authorization!.replace("Bearer token-", "")).join("");
    return { ask, asked, revoked, used };
  }

  function clock() {
    vi.useFakeTimers({ toFake: ["Date"] });
    onTestFinished(() => void vi.useRealTimers());
    return (seconds: number) => vi.setSystemTime(Date.now() + 1000 * seconds);
  }

  test("makes one request for callers that come together", async () => {
    const { ask, asked, used } = await start({ ...OAUTH, scope: "models" });
    await Promise.all(range(5).map(() => ask()));
    expect([asked.length, used()]).toEqual([1, "11111"]);
    expect(asked[0]!.url.pathname).toBe("/realms/team/protocol/openid-connect/token");
    const form = Object.fromEntries(new URLSearchParams(asked[0]!.text));
    expect(form).toEqual({ grant_type: "client_credentials", scope: "models", ...OAUTH });
  });

  test("can send its credentials as Basic", async () => {
    const { ask, asked } = await start({ ...OAUTH, client_auth: "basic" });
    await ask();
    expect(asked[0]!.headers.authorization).toBe(`Basic ${btoa("app:s3cret+%26%3D%2B%C3%A9+word")}`);
    expect(asked[0]!.text).toBe("grant_type=client_credentials");
  });

  test("takes Operonx's form, and renews refresh_buffer before expiry", async () => {
    const pass = clock();
    const fields = { name: "app", secret: SECRET, token_path: "accessToken", refresh_interval: 3600 };
    const { ask, asked, used } = await start(fields, (count) => ({ accessToken: `token-${count}`, expiresIn: 1000 }));
    for (const seconds of [0, 699, 2]) {
      pass(seconds);
      await ask();
    }
    expect(used()).toBe("112");
    expect(asked[0]).toMatchObject({ url: { pathname: "/realms/team" }, body: { Name: "app", Secret: SECRET } });
  });

  test("keeps a short-lived token for half its life, and to its end if it cannot be renewed", async () => {
    const pass = clock();
    const { ask, asked, used } = await start(OAUTH, (count) => (count === 1 ? oauth(1) : { error: "down" }));
    for (const seconds of [0, 149, 2]) {
      pass(seconds);
      await ask();
    }
    expect([asked.length, used()]).toEqual([2, "111"]);
    pass(150);
    expect((await modelFailure(ask())).message).toContain('"keycloak:sso" failed with status 401: down');
  });

  test.each([
    { over: "HTTP", wire: chatWire },
    { over: "WebSocket", wire: socketWire },
  ])("replaces a token that is refused over $over, once", async ({ wire }) => {
    const { ask, revoked, used } = await start(OAUTH, oauth, wire);
    revoked.add("token-1");
    expect((await ask()).content).toBe("Fine.");
    revoked.add("token-2").add("token-3");
    expect((await modelFailure(ask())).message).toContain("[secret] has expired");
    expect(used()).toBe("1223");
  });

  test("one caller's cancellation does not fail another", async () => {
    const [arrived, release] = [gate(), gate()];
    const { ask, asked } = await start(OAUTH, async (count) => {
      arrived.open();
      await release.opened;
      return oauth(count);
    });
    const controller = new AbortController();
    const [first, second] = [ask(controller.signal).catch(() => "cancelled"), ask()];
    await arrived.opened;
    controller.abort();
    expect(await first).toBe("cancelled");
    release.open();
    expect([(await second).content, asked.length]).toEqual(["Fine.", 1]);
  });

  test.each([
    { body: { error: "invalid_client", error_description: `Bad ${SECRET}` }, words: "401: Bad [secret]" },
    { body: { jwt: SECRET }, words: 'no token at "access_token". Set token_path. It has: jwt' },
  ])("fails clearly: $words", async ({ body, words }) => {
    const { ask, asked } = await start(OAUTH, () => body);
    expect(await modelFailure(ask())).toMatchObject({ message: expect.stringContaining(words), retryable: false });
    expect(asked).toHaveLength(1);
  });
});
