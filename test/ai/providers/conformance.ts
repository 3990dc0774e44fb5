/** What every chat provider must do. A provider's test file calls `describeChatProvider` with its wire. */
import { inspect } from "node:util";
import type { EngineOptions } from "millrace";
import {
  type Answer,
  createResources,
  llm,
  ModelError,
  type ModelInput,
  type ModelOptions,
  type Piece,
  structured,
} from "millrace/ai";
import { createStore, type StoreBackend } from "millrace/journal";
import { Agent, getGlobalDispatcher, setGlobalDispatcher } from "undici";
import { describe, expect, onTestFinished, type TestContext, test } from "vitest";
import { z } from "zod";
import { engineFor, failure, toArray } from "../../helpers.js";
import { type Feature, KEY, type Step, serve, type Wire } from "./loopback.js";

/** An engine with these `llm` entries, which must load with no warning. */
export function engineWith(entries: object, others: object = {}, options: EngineOptions = {}) {
  const onWarning = (message: string) => expect.fail(message);
  return engineFor({ resources: createResources({ llm: entries, ...others }, { env: {}, onWarning }), ...options });
}

/** The `ModelError` under a failed run. */
export async function modelFailure(work: Promise<unknown>) {
  let error: unknown = await failure(work);
  while (!(error instanceof ModelError) && (error as Error).cause) error = (error as Error).cause;
  if (!(error instanceof ModelError)) throw error;
  return error;
}

/** Serves the steps as the resource "main", and answers "Spare." as "spare". `ask` makes one attempt by default. */
export async function setUp(wire: Wire, steps: readonly Step[], fields: object = {}, stream = false) {
  const [main, spare] = await Promise.all([serve(wire, steps), serve(wire, [{ pieces: ["Spa", "re."] }])]);
  const engine = engineWith({ main: { ...main.entry, ...fields }, spare: spare.entry });
  type Options = Partial<ModelOptions> & { restart?: boolean };
  const pieces: Piece[] = [];
  async function ask(options: Options = {}, messages: ModelInput["messages"] = "Hi", signal?: AbortSignal) {
    const all = { resource: "main", retry: 1, ...options };
    if (!stream) return engine.run(llm(all), { messages }, { signal });
    for await (const piece of engine.stream(llm({ ...all, stream }), { messages }, { signal })) pieces.push(piece);
    return pieces.at(-1)!.answer as Answer;
  }
  return { main, spare, engine, ask, pieces, streamed: () => pieces.map(({ delta }) => delta).join("") };
}

/** A store for one new run, which shows all that it is given to keep. */
function recordingStore() {
  const written: string[] = [];
  const unused = () => expect.unreachable();
  const backend: StoreBackend = {
    name: "recording",
    lock: async (log) => ({ log, token: "only", next: 0 }),
    unlock: async () => {},
    read: async () => [],
    run: async () => undefined,
    close: async () => {},
    trim: unused,
    runs: unused,
    putValue: unused,
    deleteValue: unused,
    values: unused,
    append(_lease, { records, row }) {
      written.push(...records.map(({ data }) => Buffer.from(data).toString()), inspect(row, { depth: null }));
      return "saved";
    },
  };
  return { store: createStore(backend), written };
}

const PIXEL =
  "data:image/png;base64,iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==";
const CITY = { type: "object", properties: { city: { type: "string" } }, required: ["city"] };
export const TOOLS = [
  { name: "weather", description: "Gives the weather.", parameters: CITY },
  { name: "time", description: "Gives the time.", parameters: CITY },
];
const CALLS = [
  { id: "call_a", name: "weather", arguments: { city: "Hà Nội" } },
  { id: "call_b", name: "weather", arguments: { city: 'Oslo "sentrum"' } },
  { id: "call_c", name: "time", arguments: { city: "Lima" } },
];
const OK = { pieces: ["Fine."] };
const QUICKLY = { attempts: 3, delayMs: 1 };

export function describeChatProvider(name: string, wire: Wire): void {
  const has = (feature: Feature) => wire.lacks?.[feature] === undefined;
  const testOf = (feature: Feature, title: string, body: () => Promise<void>) =>
    has(feature) ? test(title, body) : test.skip(`${title} (${wire.lacks![feature]})`, body);

  describe.each([
    { mode: "whole", stream: false },
    { mode: "streamed", stream: true },
  ])(`${name}, $mode`, ({ stream }) => {
    const start = (steps: readonly Step[], fields?: object) => setUp(wire, steps, fields, stream);

    test("gives the text, with characters that were split across chunks", async () => {
      const pieces = ["Chào ", "世界", " 🌊\n\n", "data: x"];
      const { ask, main, pieces: got } = await start([{ pieces, splits: true }]);
      const content = pieces.join("");
      expect(await ask()).toMatchObject({ content, finishReason: "stop", toolCalls: [], resource: "main" });
      expect(main.seen).toMatchObject([{ stream: stream || !!wire.websocket }]);
      if (stream) expect(got.map(({ delta }) => delta)).toEqual([...pieces, ""]);
    });

    // A request that went through fetch itself would be slower too.
    test.skipIf(wire.websocket)("lifts Node's own time limits, so that timeout_ms is the only one", async () => {
      const [before, sent] = [getGlobalDispatcher(), [] as object[]];
      const agent = new Agent().compose(
        (next) => (options, handler) => sent.push(options) > 0 && next(options, handler),
      );
      setGlobalDispatcher(agent);
      onTestFinished(() => setGlobalDispatcher(before));
      await (await start([OK])).ask();
      expect(sent.at(-1)).toMatchObject({ headersTimeout: 0, bodyTimeout: 0 });
    });

    test("sends the system prompt and the conversation as they are", async () => {
      const { ask, main } = await start([OK]);
      const odd = `"quoted" \\ {{model}} {model} $& $\{HOME} 🌊\n`;
      await ask({ system: "Be brief." }, [
        { role: "user", content: "One" },
        { role: "assistant", content: "Two" },
        { role: "user", content: odd },
      ]);
      expect(main.seen[0]!.system).toBe("Be brief.");
      expect(main.seen[0]!.messages).toEqual([
        { role: "user", text: "One" },
        { role: "assistant", text: "Two" },
        { role: "user", text: odd },
      ]);
    });

    test("sends the settings that are set, 0 included, and no others", async () => {
      const { ask, main } = await start([OK]);
      const settings = { temperature: 0, maxTokens: 77, topP: 0.5, ...(has("stop sequences") && { stop: ["END"] }) };
      await ask(settings);
      await ask();
      expect(main.seen[0]).toMatchObject(settings);
      // Some services require a limit on tokens.
      const { maxTokens: _, stream: __, ...rest } = main.seen[1]!;
      expect(rest).toEqual({ messages: [{ role: "user", text: "Hi" }] });
    });

    testOf("images", "sends an image", async () => {
      const { ask, main } = await start([OK]);
      const content = [
        { type: "text", text: "What is this?" },
        { type: "image_url", image_url: { url: PIXEL } },
      ];
      await ask({}, [{ role: "user", content }]);
      expect(main.seen[0]!.messages).toEqual([{ role: "user", text: "What is this?", images: [PIXEL] }]);
    });

    test("gives parallel tool calls, and takes their results back", async () => {
      const toolCalls = CALLS.map((call) => ({ ...call, arguments: JSON.stringify(call.arguments) }));
      const { ask, main } = await start([{ pieces: ["Looking."], toolCalls, splits: true }, OK]);
      const first = await ask({ tools: TOOLS });
      expect(main.seen[0]!.tools).toEqual(TOOLS);
      expect(first).toMatchObject({ content: "Looking.", finishReason: "tool_calls" });
      expect(first.toolCalls).toEqual(CALLS);

      const results = CALLS.map(({ id }) => ({ role: "tool", toolCallId: id, content: `Result of ${id}` }));
      // A conversation may have been stored as JSON in between.
      const history = JSON.parse(JSON.stringify([{ role: "user", content: "Hi" }, first.message, ...results]));
      expect((await ask({ tools: TOOLS }, history)).content).toBe("Fine.");
      expect(main.seen[1]!.messages).toEqual([
        { role: "user", text: "Hi" },
        { role: "assistant", text: "Looking.", toolCalls: CALLS },
        ...CALLS.map(({ id }) => ({ role: "tool", toolCallId: id, text: `Result of ${id}` })),
      ]);
    });

    test("takes a history from another provider, with a call that was never answered", async () => {
      const { ask, main } = await start([OK]);
      const native = { api: "another", data: [{ type: "unheard_of" }] };
      await ask({ tools: TOOLS }, [
        { role: "user", content: "Hi" },
        { role: "assistant", content: "", toolCalls: [CALLS[0]!], native },
        { role: "user", content: "Never mind." },
      ]);
      expect(main.seen[0]!.messages.map(({ role }) => role)).toEqual(["user", "assistant", "tool", "user"]);
      expect(main.requests[0]!.text).not.toContain("unheard_of");
    });

    testOf("tool choice", "sends the choice of tool", async () => {
      const { ask, main } = await start([OK]);
      for (const toolChoice of ["required", { name: "time" }] as const) await ask({ tools: TOOLS, toolChoice });
      expect(main.seen.map(({ toolChoice }) => toolChoice)).toEqual(["required", { name: "time" }]);
    });

    testOf("broken arguments", "keeps broken arguments, and can go on from them", async () => {
      const { ask } = await start([{ toolCalls: [{ id: "call_a", name: "time", arguments: '{"city": "Li' }] }, OK]);
      const { toolCalls, message } = await ask({ tools: TOOLS });
      expect(toolCalls).toEqual([{ id: "call_a", name: "time", arguments: {}, unparsed: '{"city": "Li' }]);
      const result = { role: "tool", toolCallId: "call_a", content: "Not JSON.", isError: true };
      expect((await ask({ tools: TOOLS }, [{ role: "user", content: "Hi" }, message, result])).content).toBe("Fine.");
    });

    test("counts tokens once, and prices them", async () => {
      const [cached, reasoning] = [has("cached tokens") ? 40 : 0, has("reasoning tokens") ? 12 : 0];
      const prices = { cost_per_input_token: 2, cost_per_output_token: 10, cost_per_cached_token: 1 };
      const usage = { input: 100, output: 30, cached, reasoning };
      const { ask } = await start([{ pieces: ["a", "b", "c"], usage }], prices);
      expect(await ask()).toMatchObject({
        usage: {
          inputTokens: 100,
          outputTokens: 30,
          totalTokens: 130,
          cachedTokens: cached,
          reasoningTokens: reasoning,
        },
        cost: cached ? 460 : 500,
      });
    });

    test("says when the answer was cut short", async () => {
      const { ask } = await start([{ pieces: ["Once upon"], finish: "length" }]);
      expect(await ask()).toMatchObject({ content: "Once upon", finishReason: "length" });
    });

    testOf("content filter", "says when the answer was filtered", async () => {
      const { ask } = await start([{ finish: "content_filter" }]);
      expect(await ask()).toMatchObject({ content: "", finishReason: "content_filter" });
    });

    test.each([
      { status: 400, requests: 1 },
      { status: 401, requests: 1 },
      { status: 429, requests: 3 },
      { status: 500, requests: 3 },
    ])("makes $requests of 3 attempts on a $status, and the SDK adds none", async ({ status, requests }) => {
      const { ask, main } = await start([{ status, message: "The service's own words" }]);
      const error = await modelFailure(ask({ retry: QUICKLY }));
      expect(error).toMatchObject({ code: "MODEL_FAILED", resource: "llm:main", status, retryable: requests > 1 });
      expect(error.message).toContain("The service's own words");
      expect(main.requests).toHaveLength(requests);
    });

    test("closes the connection when the run is cancelled", async () => {
      const { ask, main, spare } = await start([{ pieces: ["a", "b"], breaks: "stall", after: 1 }]);
      const controller = new AbortController();
      const asking = ask({ fallback: "spare" }, "Hi", controller.signal).catch(() => "cancelled");
      await main.stalled;
      controller.abort();
      expect(await asking).toBe("cancelled");
      await main.hungUp;
      expect([main.requests.length, spare.requests.length]).toEqual([1, 0]);
    });
  });

  describe(name, () => {
    testOf("json schema", "asks for JSON that fits a schema", async () => {
      const { engine, main } = await setUp(wire, [{ pieces: ['{"city":"Huế",', '"days":3}'] }]);
      const schema = z.object({ city: z.string(), days: z.number().optional() });
      const { value } = await engine.run(structured({ resource: "main", schema }), { messages: "Plan a trip." });
      expect(value).toEqual({ city: "Huế", days: 3 });
      expect(main.seen).toMatchObject([{ jsonSchema: { type: "object", properties: { city: { type: "string" } } } }]);
    });

    test("is refused when its key is wrong", async () => {
      const main = await serve(wire, [OK]);
      const engine = engineWith({ main: wire.entry(main.url, "sk-some-other-key") });
      const error = await modelFailure(engine.run(llm({ resource: "main" }), { messages: "Hi" }));
      expect(error.retryable).toBe(false);
      expect([main.requests.length, main.seen.length]).toEqual([1, 0]);
    });

    test("honours a short Retry-After", async () => {
      const { ask, main } = await setUp(wire, [{ status: 429, headers: { "retry-after": "0.12" } }, OK]);
      expect((await ask({ retry: QUICKLY })).content).toBe("Fine.");
      expect(main.requests).toHaveLength(2);
      expect(main.times[1]! - main.times[0]!).toBeGreaterThan(110);
    });

    const FOR_DAYS = { status: 429, headers: { "retry-after": "259200" } };

    test("fails at once when told to wait for days", async () => {
      const { ask, main } = await setUp(wire, [FOR_DAYS]);
      expect(await modelFailure(ask({ retry: QUICKLY }))).toMatchObject({ status: 429, retryAfterMs: 259_200_000 });
      expect(main.requests).toHaveLength(1);
    });

    test("falls back at once when told to wait for days", async () => {
      const { ask, main, spare } = await setUp(wire, [FOR_DAYS]);
      expect(await ask({ retry: QUICKLY, fallback: "spare" })).toMatchObject({ content: "Spare.", resource: "spare" });
      expect([main.requests.length, spare.requests.length]).toEqual([1, 1]);
    });

    test("stops waiting for a Retry-After when the run is cancelled", async () => {
      const { engine, main } = await setUp(wire, [{ status: 429, headers: { "retry-after": "3000" } }]);
      const run = engine.start(llm({ resource: "main", retry: { maxDelayMs: 3_600_000 } }), { messages: "Hi" });
      for await (const event of run.events()) if (event.type === "node" && event.phase === "retry") run.cancel();
      expect(await run.outcome).toEqual({ status: "cancelled" });
      expect(main.requests).toHaveLength(1);
    });

    describe.each(["error", "stall", "close", "reset"] as const)("a stream that ends in %s", (breaks) => {
      // On a busy machine a short limit can run out before the stall, so each new try has a longer one.
      const patience = { retry: breaks === "stall" ? 2 : 0 };
      const start = (after: number, { task }: TestContext) => {
        const fields = breaks === "stall" ? { timeout_ms: 80 * 8 ** (task.result?.retryCount ?? 0) } : {};
        return setUp(wire, [{ pieces: ["Hal", "f"], breaks, after }], fields, true);
      };

      test("falls back before any output", patience, async (context) => {
        const { ask, main, streamed } = await start(0, context);
        expect(await ask({ fallback: "spare" })).toMatchObject({ content: "Spare.", resource: "spare" });
        expect(streamed()).toBe("Spare.");
        expect(main.requests).toHaveLength(1);
        if (breaks === "stall") await main.hungUp;
      });

      test("fails after output", patience, async (context) => {
        const { ask, main, spare, streamed } = await start(1, context);
        const error = await modelFailure(ask({ fallback: "spare", retry: QUICKLY }));
        expect(error.message).toContain(breaks === "error" ? "Something went wrong" : "llm:main");
        expect(streamed()).toBe("Hal");
        expect([main.requests.length, spare.requests.length]).toEqual([1, 0]);
      });

      test("restarts after output, if it may", patience, async (context) => {
        const { ask, pieces } = await start(1, context);
        expect((await ask({ fallback: "spare", restart: true })).content).toBe("Spare.");
        expect(pieces.map(({ delta, restart }) => restart ?? delta)).toEqual(["Hal", true, "Spa", "re.", ""]);
      });
    });

    test.each([
      { place: "a response", step: { status: 401 } },
      { place: "a stream", step: { breaks: "error" } },
    ] as const)("keeps a key that $place echoes out of the error, the events and the journal", async ({ step }) => {
      const main = await serve(wire, [{ ...step, message: `The key ${KEY} is no good` }]);
      const { store, written } = recordingStore();
      const engine = engineWith({ main: main.entry }, {}, { store });
      const run = engine.start(llm({ resource: "main", tokens: true, retry: 1 }), { messages: "Hi" });
      const events = await toArray(run.events());
      const shown = [await run.outcome, events].map((value) => inspect(value, { depth: null, showHidden: true }));
      for (const text of [...shown, written.join()]) {
        expect(text).toContain("The key [secret] is no good");
        expect(text).not.toContain(KEY);
      }
    });
  });
}
