import { execFile } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:net";
import { promisify } from "node:util";
import fc from "fast-check";
import { createResources, llm, structured } from "millrace/ai";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { range, sleep } from "../../helpers.js";
import { describeChatProvider, engineWith, modelFailure, setUp, TOOLS } from "./conformance.js";
import { KEY, listen, type Step, sendJson, serve, sse, type Wire } from "./loopback.js";
import { azureWire, chatWire, chunk, responsesWire, socketWire, THOUGHT } from "./openai-wires.js";

describeChatProvider("OpenAI Chat Completions", chatWire);
describeChatProvider("OpenAI Responses", responsesWire);
describeChatProvider("OpenAI Responses over WebSocket", socketWire);
describeChatProvider("Azure", azureWire);

const OK = { pieces: ["Fine."] };
const HI = { messages: "Hi" };
const main = llm({ resource: "main", retry: 1 });
const lenient: Wire = { ...chatWire, decode: ({ body }) => ({ stream: body.stream === true, messages: [] }) };
const nested = (depth: number): z.ZodType => (depth === 0 ? z.string() : z.object({ in: nested(depth - 1) }));
const streamOf = async (...frames: string[]) => (await setUp(chatWire, [{ frames }], {}, true)).ask();

describe("entries", () => {
  function warningsOf(entry: object) {
    const warnings: string[] = [];
    createResources({ llm: { main: entry } }, { onWarning: (message) => warnings.push(message) });
    return warnings;
  }

  test.each(["openai", "vllm"])("Operonx's %s entry loads with no warning", (api_type) => {
    const batch = { batch_size: 50000, batch_flush_interval: 60.5, batch_poll_interval: 30, batch_timeout: 86400 };
    const entry = { api_type, api_key: "x", base_url: "http://127.0.0.1:1/v1", model: "m", proxy: null };
    expect(warningsOf({ ...entry, ...batch, cost_per_input_token: 1e-6 })).toEqual([]);
  });

  test.each([
    { entry: { api_type: "openai" }, words: "api_key is missing" },
    { entry: { api_type: "groq", api_key: "" }, words: "api_key is missing" },
    { entry: { api_type: "azure", api_key: "k" }, words: "azure_endpoint is missing" },
    { entry: { api_type: "vllm", api: "chat", websocket: true }, words: "only with api: responses" },
    { entry: { api_type: "vllm", websocket: true, proxy: "http://127.0.0.1:1" }, words: "cannot go through a proxy" },
  ])("a bad entry is told: $words", ({ entry, words }) => {
    expect(warningsOf({ model: "m", ...entry })).toEqual([expect.stringContaining(words)]);
  });

  test.each([
    { api_type: "openai", url: "https://api.openai.com/v1", limit: "max_completion_tokens" },
    { api_type: "groq", url: "https://api.groq.com/openai/v1", limit: "max_completion_tokens" },
    { api_type: "vllm", url: "http://localhost:8000/v1", limit: "max_tokens" },
    { api_type: "ollama", url: "http://localhost:11434/v1", limit: "max_tokens" },
  ])("$api_type defaults to $url and $limit", async ({ api_type, url, limit }) => {
    // Nothing leaves the process: the SDK is given this in place of the network.
    const fetch = vi.fn(async (_url: string, _init: RequestInit) => Response.json({ choices: [{ message: {} }] }));
    vi.stubGlobal("fetch", fetch);
    onTestFinished(() => void vi.unstubAllGlobals());
    await engineWith({ main: { api_type, model: "m", api_key: KEY } }).run(main, { ...HI, maxTokens: 5 });
    const [asked, init] = fetch.mock.calls[0]!;
    expect(asked).toBe(`${url}/chat/completions`);
    expect(JSON.parse(init.body as string)).toEqual({ model: "m", messages: expect.any(Array), [limit]: 5 });
  });

  test.each([
    { fields: { api_version: "2024-02-15-preview" }, path: "deployments/a%2Fb/chat/completions", isOld: true },
    { fields: { api_version: "2024-10-21" }, path: "deployments/a%2Fb/chat/completions" },
    { fields: { api_version: null }, path: "v1/chat/completions" },
  ])("Azure $fields.api_version gets the path and fields that it knows", async ({ fields, path, isOld }) => {
    const wire = { ...lenient, entry: azureWire.entry };
    const { ask, main } = await setUp(wire, [OK], { ...fields, model: "a/b" }, true);
    await ask({ maxTokens: 5 });
    const { url, body } = main.requests[0]!;
    expect([url.pathname, url.searchParams.get("api-version")]).toEqual([`/openai/${path}`, fields.api_version]);
    expect(body[isOld ? "max_tokens" : "max_completion_tokens"]).toBe(5);
    expect("stream_options" in body).toBe(!isOld);
  });

  test("Azure takes a bearer token, and the Responses API", async () => {
    const wire = { ...responsesWire, entry: azureWire.entry, decode: lenient.decode };
    const { ask, main } = await setUp(wire, [OK], { api: "responses", auth: "bearer" });
    expect((await ask()).content).toBe("Fine.");
    expect(main.requests[0]).toMatchObject({
      url: { pathname: "/openai/responses", search: "?api-version=2024-10-21" },
      headers: { authorization: `Bearer ${KEY}` },
    });
  });

  test("sends its own headers, query, dialect and settings", async () => {
    const server = await serve(lenient, [OK]);
    const fields = { headers: { "X-Team": 7 }, max_tokens_field: "max_completion_tokens", stream_usage: "false" };
    const engine = engineWith({ main: { ...server.entry, base_url: `${server.url}/v1/?tenant=a`, ...fields } });
    const settings = { maxTokens: 5, seed: 0, reasoningEffort: "low", json: {}, extra: { top_k: 3 } } as const;
    await engine.run(llm({ resource: "main", tokens: true, tools: [], toolChoice: "auto", ...settings }), HI);
    const { url, headers, body } = server.requests[0]!;
    expect([url.pathname + url.search, headers["x-team"]]).toEqual(["/v1/chat/completions?tenant=a", "7"]);
    expect(body).toEqual({
      model: "small",
      messages: [{ role: "user", content: "Hi" }],
      stream: true,
      max_completion_tokens: 5,
      seed: 0,
      reasoning_effort: "low",
      response_format: { type: "json_object" },
      top_k: 3,
    });
  });

  test.each([
    { name: "a keyless server", wire: lenient },
    { name: "Azure", wire: { ...lenient, entry: azureWire.entry } },
    { name: "a WebSocket", wire: { ...socketWire, decode: () => ({ stream: true, messages: [] }) } },
  ])("nothing from the environment reaches $name", async ({ wire }) => {
    const other = await serve(lenient, [OK]);
    onTestFinished(() => void vi.unstubAllEnvs());
    for (const name of ["API_KEY", "ADMIN_KEY", "ORG_ID", "PROJECT_ID"]) vi.stubEnv(`OPENAI_${name}`, "leaked");
    vi.stubEnv("AZURE_OPENAI_API_KEY", "leaked");
    vi.stubEnv("OPENAI_CUSTOM_HEADERS", "X-Private: leaked");
    vi.stubEnv("OPENAI_BASE_URL", other.url);
    const { ask, main } = await setUp(wire, [OK], { api_key: null });
    await ask();
    expect(JSON.stringify(main.requests[0]!.headers)).not.toMatch(/leaked|authorization|api-key/);
    expect(other.requests).toEqual([]);
  });

  test("goes through its proxy", async () => {
    const proxy = await listen((_request, response) => sendJson(response, 405, {}));
    const { ask, main } = await setUp(chatWire, [OK], { proxy: proxy.url }, true);
    const tunnels: string[] = [];
    proxy.server.on("connect", (request, client) => {
      tunnels.push(`http://${request.url}`);
      const onward = connect(Number(new URL(main.url).port), "127.0.0.1");
      client.write("HTTP/1.1 200 OK\r\n\r\n");
      for (const side of [client, onward]) side.on("error", () => {});
      client.pipe(onward).pipe(client);
    });
    expect((await ask()).content).toBe("Fine.");
    expect(tunnels).toEqual([main.url]);
  });

  test("does not follow a redirect with its key", async () => {
    const other = await serve(lenient, [OK]);
    const { ask } = await setUp(azureWire, [{ status: 307, headers: { location: other.url } }]);
    expect(await modelFailure(ask())).toMatchObject({
      retryable: false,
      message: expect.stringContaining("final URL"),
    });
    expect(other.requests).toEqual([]);
  });
});

describe("streamed tool calls", () => {
  type Fragment = [index: number | undefined, id: string | undefined, name: string | undefined, text: unknown];
  const _ = undefined;
  const framesOf = (fragments: Fragment[]) => [
    ...fragments.map(([index, id, name, text]) =>
      chunk({ tool_calls: [{ index, id, function: { name, arguments: text } }] }),
    ),
    chunk({}, "stop"),
  ];

  // biome-ignore format: one stream to a line
  test.each<[string, ...Fragment[]]>([
    ["interleave", [0, "a", "f", '{"n"'], [1, "b", "f", '{"n"'], [0, _, _, ":1}"], [1, _, _, ":2}"]],
    ["omit the index", [_, "a", "f", '{"n"'], [_, _, _, ":1}"], [_, "b", "f", '{"n"'], [_, _, _, ":2}"]],
    ["interleave by id alone", [_, "a", "f", '{"n"'], [_, "b", "f", '{"n"'], [_, "a", _, ":1}"], [_, "b", _, ":2}"]],
    ["omit the id", [0, _, "f", '{"n"'], [1, "", "f", '{"n"'], [0, _, _, ":1}"], [1, _, _, ":2}"]],
    ["omit both", [_, _, "f", '{"n"'], [_, _, _, ":1}"], [_, _, "f", ""], [_, _, _, '{"n":2}']],
    ["share an index", [0, "a", "f", '{"n"'], [0, _, _, ":1}"], [0, "b", "f", ""], [0, _, _, '{"n":2}']],
    ["share an index, with no id", [0, _, "f", '{"n":1}'], [0, _, "f", '{"n":2}']],
    ["share an id", [0, "a", "f", '{"n"'], [1, "a", "f", '{"n"'], [0, "a", _, ":1}"], [1, "a", _, ":2}"]],
    ["share both", [0, "a", "f", '{"n":1}'], [0, "a", "f", '{"n":2}']],
    ["repeat the name", [0, "a", "f", '{"n"'], [0, "a", "f", ":1}"], [0, "a", "f", ""], [1, "b", "f", '{"n":2}']],
    ["have a new id each", [0, "a", "f", '{"n"'], [0, "x", _, ":1}"], [1, "b", "f", '{"n"'], [1, "y", "", ":2}"]],
    ["give the name late", [0, "a", _, '{"n"'], [0, _, "f", ":1}"], [1, "b", "f", '{"n":2}']],
    ["are objects", [0, "a", "f", { n: 1 }], [0, "b", "f", { n: 2 }]],
  ])("are rebuilt when fragments %s", async (_title, ...fragments) => {
    const { toolCalls, finishReason } = await streamOf(...framesOf(fragments));
    expect(toolCalls).toEqual([1, 2].map((n) => ({ id: expect.stringMatching(/./), name: "f", arguments: { n } })));
    expect(toolCalls[0]!.id).not.toBe(toolCalls[1]!.id);
    expect(finishReason).toBe("tool_calls");
  });

  test("are rebuilt however they are cut and interleaved", async () => {
    const step: { frames: string[] } = { frames: [] };
    const { ask } = await setUp(chatWire, [step], {}, true);
    const values = fc.array(fc.record({ text: fc.string(), inner: fc.record({ n: fc.nat() }) }), { maxLength: 4 });
    const cuts = fc.infiniteStream(fc.nat(11));
    const property = fc.asyncProperty(values, cuts, fc.constantFrom("index", "id"), async (all, random, by) => {
      const left = all.map((value) => JSON.stringify(value));
      const fragmentOf = (at: number, name: string | undefined, text: string): Fragment =>
        by === "index" ? [at, _, name, text] : [0, `id${at}`, name, text];
      const fragments = left.map((_text, at) => fragmentOf(at, "f", ""));
      while (left.some(Boolean)) {
        const [at, size] = [random.next().value % left.length, random.next().value + 1];
        fragments.push(fragmentOf(at, _, left[at]!.slice(0, size)));
        left[at] = left[at]!.slice(size);
      }
      step.frames = [framesOf(fragments).join("")];
      expect((await ask()).toolCalls.map((call) => call.arguments)).toEqual(all);
    });
    await fc.assert(property, { seed: 37, numRuns: 25 });
  });
});

describe("compatible servers", () => {
  const usage = (completion_tokens: number) => ({ usage: { prompt_tokens: 9, completion_tokens } });

  test.each([
    { how: "as a running total", frames: [chunk({ content: "a" }, null, usage(1)), chunk({}, "stop", usage(2))] },
    { how: "with no choices at all", frames: [chunk({ content: "a" }, "stop"), sse(usage(2))] },
    { how: "under x_groq", frames: [chunk({ content: "a" }, "stop", { x_groq: usage(2) }), chunk({})] },
  ])("usage that comes $how is counted once", async ({ frames }) => {
    expect((await streamOf(...frames)).usage).toMatchObject({ inputTokens: 9, outputTokens: 2, totalTokens: 11 });
  });

  test("events may have comments, CRLF, no space, several lines and no last line break", async () => {
    const spread = 'data:{"choices":\r\ndata: [{"delta":{"content":"a"}}]}\r';
    const answer = await streamOf(": wait\r\n\r\n", spread, "\n\r\n", chunk({ content: "b" }, "eos").trim());
    expect(answer).toMatchObject({ content: "ab", finishReason: "stop", model: "small-2026" });
  });

  test("comments keep a slow stream alive, and a connection left open after [DONE] is closed", {
    retry: 2,
  }, async () => {
    const { url } = await listen(async (_request, response) => {
      for (const _ of range(6)) await sleep(100).then(() => response.write(": working\n\n"));
      response.write(chunk({ content: "a" }, "stop") + sse("[DONE]"));
    });
    const engine = engineWith({ main: { ...chatWire.entry(url, KEY), timeout_ms: 500 } });
    expect((await engine.run(llm({ resource: "main", tokens: true, retry: 1 }), HI)).content).toBe("a");
  });

  test("reasoning stays out of the text, and goes back with tool calls only to its own resource", async () => {
    const call = { tool_calls: [{ index: 0, id: "a", function: { name: "time", arguments: "{}" } }] };
    const frames = [chunk({ reasoning_content: "Hm" }), chunk({ reasoning_content: "m." }), chunk(call, "tool_calls")];
    const { ask, main, spare, streamed } = await setUp(chatWire, [{ frames }, OK], {}, true);
    const { reasoning, message } = await ask();
    expect([reasoning, streamed()]).toEqual(["Hmm.", ""]);
    for (const resource of ["main", "spare"]) await ask({ resource }, [{ role: "user", content: "Hi" }, message]);
    expect(main.requests[1]!.body.messages[1].reasoning_content).toBe("Hmm.");
    expect(spare.requests[0]!.text).not.toContain("Hmm.");
  });

  test("a whole completion may answer a request for a stream", async () => {
    const message = { content: [{ type: "text", text: "a" }], reasoning: "Hm.", refusal: "No." };
    const body = { choices: [{ message, logprobs: { content: [{ token: "a", logprob: -1 }] } }] };
    const { ask, streamed } = await setUp(chatWire, [{ body }], {}, true);
    expect(await ask()).toMatchObject({ reasoning: "Hm.", refusal: "No.", logprobs: { content: [{ token: "a" }] } });
    expect(streamed()).toBe("a");
  });

  test.each<Step & { words: string; retryable: boolean }>([
    { frames: [chunk({}), sse("[DONE]")], words: "before the answer was finished", retryable: true },
    { frames: [chunk({}, "abort")], words: 'finish reason "abort"', retryable: true },
    { frames: [sse("<html>")], words: "not a JSON object: <html>", retryable: true },
    { frames: [sse({ error: { message: "Too long", code: 400 } })], words: "400: Too long", retryable: false },
    { body: { error: "Not loaded" }, words: "Not loaded", retryable: true },
    { body: { choices: [] }, words: "no choices", retryable: true },
  ])("a 200 is a failure: $words", async ({ words, retryable, ...step }) => {
    const { ask } = await setUp(chatWire, [step], {}, true);
    expect(await modelFailure(ask())).toMatchObject({ message: expect.stringContaining(words), retryable });
  });

  test.each([
    { status: 400, body: { object: "error", message: "Too long" }, words: "Too long" },
    { status: 404, body: { detail: "Not Found" }, words: "Not Found. Check its model and its URL" },
    { status: 429, body: { error: { message: "No credit", code: "insufficient_quota" } }, words: "No credit" },
  ])("a $status says $words, and is not retried", async ({ status, body, words }) => {
    const { ask } = await setUp({ ...chatWire, error: () => ({ body }) }, [{ status }]);
    expect(await modelFailure(ask())).toMatchObject({ message: expect.stringContaining(words), retryable: false });
  });

  test.each([
    { schema: z.object({ a: z.array(z.object({ b: z.enum(["x"]).nullable() })) }), strict: true },
    { schema: z.object({ a: z.array(z.object({ b: z.string().optional() })) }), strict: false },
    { schema: z.object({ a: z.array(z.record(z.string(), z.number())) }), strict: false },
    { schema: z.object({ a: z.array(z.enum(range(1000).map(String))) }), strict: true },
    { schema: z.object({ a: z.array(z.enum(range(1001).map(String))) }), strict: false },
    { schema: z.object({ a: z.array(nested(9)) }), strict: true },
    { schema: z.object({ a: z.array(nested(10)) }), strict: false },
  ])("a schema is strict only if it can be: $strict", async ({ schema, strict }) => {
    const { engine, main } = await setUp(chatWire, [{ pieces: ['{"a":[]}'] }]);
    await engine.run(structured({ resource: "main", schema }), HI);
    expect(main.requests[0]!.body.response_format.json_schema.strict).toBe(strict);
  });
});

describe("the vendors' own rules", () => {
  const [first, second] = ["a", "b"].map((letter) => `chatcmpl-tool-${letter}${"0".repeat(31)}`) as [string, string];
  const loop = [
    { role: "user", content: "Hi" },
    { role: "assistant", content: "", toolCalls: [first, second].map((id) => ({ id, name: "time", arguments: {} })) },
    { role: "tool", toolCallId: second, content: "2" },
    { role: "tool", toolCallId: first, content: "1" },
  ];

  test.each([
    { name: "Azure", wire: azureWire, ids: [0, 1].map((at) => `call_${at}_${"0".repeat(24)}`) },
    { name: "another server", wire: chatWire, ids: [first, second] },
  ])("$name gets call ids that it takes, each still with its result", async ({ wire, ids }) => {
    const { ask, main } = await setUp(wire, [OK]);
    await ask({ tools: TOOLS }, loop);
    expect(main.seen[0]!.messages.slice(1)).toMatchObject([
      { toolCalls: ids.map((id) => ({ id })) },
      { toolCallId: ids[1], text: "2" },
      { toolCallId: ids[0], text: "1" },
    ]);
  });

  test("JSON with no schema is asked for in words, unless a message already names it", async () => {
    const { ask, main } = await setUp(azureWire, [OK]);
    await ask({ json: {} }, "List three mills.");
    await ask({ json: {} }, "List three mills in json.");
    expect(main.seen.map(({ system }) => system)).toEqual([expect.stringContaining("a JSON object"), undefined]);
  });

  test.each([
    { status: 500, advice: "false", requests: 1 },
    { status: 400, advice: "true", requests: 2 },
  ])("x-should-retry: $advice overrules a $status", async ({ status, advice, requests }) => {
    let count = 0;
    const { url } = await listen((_, response) => {
      count++;
      sendJson(response, status, { error: { message: "No" } }, { "x-should-retry": advice });
    });
    const { ask } = await setUp(chatWire, [], { base_url: url });
    await modelFailure(ask({ retry: { attempts: 2, delayMs: 1 } }));
    expect(count).toBe(requests);
  });
});

describe("Responses", () => {
  test("reasoning goes back to the resource that gave it, unless the message was edited", async () => {
    const toolCalls = [{ id: "a", name: "time", arguments: '{"city": "Lima"}' }];
    const { ask, main, spare } = await setUp(responsesWire, [{ toolCalls }, OK]);
    const extra = { reasoning: { summary: "auto" } };
    const { message, reasoning } = await ask({ tools: TOOLS, reasoningEffort: "high", extra });
    expect(reasoning).toBe("Thinking it over.");
    expect(main.requests[0]!.body).toMatchObject({
      store: false,
      include: ["reasoning.encrypted_content"],
      reasoning: { effort: "high", summary: "auto" },
    });
    const user = { role: "user", content: "Hi" };
    await ask({}, [user, message]);
    await ask({}, [user, { ...message, toolCalls: [{ id: "a", name: "time", arguments: { city: "Oslo" } }] }]);
    await ask({ resource: "spare" }, [user, message]);
    expect(main.requests[1]!.body.input.slice(1, 3)).toMatchObject([THOUGHT, { id: "fc_a" }]);
    expect(main.requests[2]!.body.input[1].arguments).toBe('{"city":"Oslo"}');
    expect(spare.requests[0]!.text).not.toContain(THOUGHT.encrypted_content);
  });

  test("a setting that it lacks is refused", async () => {
    const { ask, main } = await setUp(responsesWire, [OK]);
    const error = await modelFailure(ask({ stop: ["END"] }));
    expect(error).toMatchObject({ message: expect.stringContaining('has no "stop"'), retryable: false });
    expect(main.requests).toEqual([]);
  });
});

describe("WebSocket", () => {
  test("connections are reused, one for each call at a time, and closed with the engine", async () => {
    const { ask, main, engine } = await setUp(socketWire, [OK]);
    await ask();
    await ask();
    expect(main.sockets.size).toBe(1);
    for (const _ of range(2)) await Promise.all(range(3).map(() => ask()));
    expect([main.sockets.size, main.seen.length]).toEqual([3, 8]);
    const closed = [...main.sockets].map((socket) => once(socket, "close"));
    await engine.close();
    await Promise.all(closed);
  });

  test("a connection that the server closed while idle is replaced", async () => {
    const { ask, main } = await setUp(socketWire, [OK]);
    await ask();
    const [socket] = main.sockets;
    await once(socket!.end(), "close");
    expect((await ask()).content).toBe("Fine.");
    expect(main.sockets.size).toBe(2);
  });

  test("a refused upgrade gives its status and Retry-After", async () => {
    const { url } = await listen((_request, response) => sendJson(response, 429, {}, { "retry-after": "7" }));
    const engine = engineWith({ main: socketWire.entry(url, KEY) });
    expect(await modelFailure(engine.run(main, HI))).toMatchObject({ status: 429, retryAfterMs: 7000 });
  });

  test("an idle connection does not keep the process alive", async () => {
    const { entry, sockets } = await serve(socketWire, [OK]);
    const script = `
      import { createEngine } from "millrace";
      import { createResources, llm } from "millrace/ai";
      const engine = createEngine({ resources: createResources({ llm: { main: JSON.parse(process.argv[1]) } }) });
      for (const messages of ["a", "b"]) console.log((await engine.run(llm({ resource: "main" }), { messages })).content);`;
    const args = ["--input-type=module", "-e", script, JSON.stringify(entry)];
    const { stdout } = await promisify(execFile)(process.execPath, args, { timeout: 40_000 });
    expect([stdout, sockets.size]).toEqual(["Fine.\nFine.\n", 1]);
  });
});
