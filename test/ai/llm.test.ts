import { spawnSync } from "node:child_process";
import { collect, graph, op } from "millrace";
import { chat, llm, ModelError, prompt } from "millrace/ai";
import { memoryStore } from "millrace/journal";
import { scriptedModel } from "millrace/testing";
import { describe, expect, test } from "vitest";
import { aborted, engineFor, failure, gate, range, toArray } from "../helpers.js";
import { errorOf, outputOf } from "../journal/helpers.js";

const http = (status: number, more = {}) => Object.assign(new Error(`Status ${status}`), { status, ...more });
const always = (line) => scriptedModel(() => line);
const hi = { messages: "Hi" };
const quickly = { attempts: 3, delayMs: 0 };

function engineWith(models: Record<string, unknown>, options = {}) {
  const resources = Object.fromEntries(Object.entries(models).map(([name, model]) => [`llm:${name}`, model]));
  return engineFor({ resources, ...options });
}

test("importing millrace or millrace/ai loads no SDK", () => {
  const hook = `import { writeSync } from "node:fs";
    export function resolve(name, context, next) { writeSync(1, name + "\\n"); return next(name, context); }`;
  const script = `(await import("node:module")).register("data:text/javascript,${encodeURIComponent(hook)}");
    for (const path of ["", "/ai", "/rag", "/testing"]) await import("millrace" + path);`;
  const { stdout, status } = spawnSync(process.execPath, ["--input-type=module", "-e", script], { encoding: "utf8" });
  const packages = stdout.split("\n").filter((name) => /^(?!node:|zod$)[@a-z]/.test(name));
  expect([status, packages]).toEqual([0, ["millrace", "millrace/ai", "millrace/rag", "millrace/testing"]]);
});

test("an answer has its text, usage and message, and the input's settings replace the op's", async () => {
  const main = scriptedModel(["Hello there."]);
  const ask = llm({ resource: "main", system: "Be brief.", temperature: 1, maxTokens: 9 });
  expect(await engineWith({ main }).run(ask, { messages: "Hi", temperature: 0 })).toMatchObject({
    content: "Hello there.",
    toolCalls: [],
    finishReason: "stop",
    resource: "main",
    message: { role: "assistant", content: "Hello there." },
    usage: { inputTokens: 3, outputTokens: 2, totalTokens: 5, cachedTokens: 0 },
    cost: undefined,
  });
  const messages = [
    { role: "system", content: "Be brief." },
    { role: "user", content: "Hi" },
  ];
  expect(main.requests).toEqual([{ messages, temperature: 0, maxTokens: 9 }]);
});

test("OpenAI's message shape is read, and a tool call with no result is closed as cancelled", async () => {
  const main = scriptedModel(["Fine."]);
  const calls = ["a", "b"].map((id) => ({ id, type: "function", function: { name: "f", arguments: '{"x":1}' } }));
  const messages = [
    { role: "assistant", content: null, tool_calls: calls },
    { role: "tool", tool_call_id: "b", content: "2" },
    { role: "user", content: "Never mind." },
  ];
  await engineWith({ main }).run(llm({ resource: "main" }), { messages });
  expect(main.requests[0]!.messages).toEqual([
    { role: "assistant", content: "", toolCalls: ["a", "b"].map((id) => ({ id, name: "f", arguments: { x: 1 } })) },
    { role: "tool", toolCallId: "b", content: "2" },
    { role: "tool", toolCallId: "a", content: expect.stringContaining("cancelled"), isError: true },
    messages[2],
  ]);
});

test.each([
  { input: {}, problem: '"messages" must be an array of messages, or a string, not undefined' },
  { input: { messages: [] }, problem: '"messages" is empty' },
  { input: { messages: [{ role: "bot", content: "" }] }, problem: '"messages[0].role" must be' },
  { input: { messages: [{ role: "user", content: 7 }] }, problem: '"messages[0].content" must be' },
  { input: { messages: [{ role: "tool", content: "" }] }, problem: '"messages[0].toolCallId" must be' },
  { input: { messages: "Hi", maxTokens: 0 }, problem: '"maxTokens" must be a whole number' },
])("bad input is refused before any call: $problem", async ({ input, problem }) => {
  const main = always("No");
  for (const stream of [false, true]) {
    const error = await failure(engineWith({ main }).run(llm({ resource: "main", stream } as never), input as never));
    expect(error.cause).toMatchObject({ code: "INVALID_INPUT", message: expect.stringContaining(problem) });
  }
  expect(main.requests).toEqual([]);
});

test.each([
  { options: undefined, problem: "must be an object" },
  { options: {}, problem: '"resource" must name' },
  { options: { resource: ["a", "b"], ratios: [1] }, problem: "2 resources but 1 ratios" },
  { options: { resource: ["a", "b"], ratios: [0, 0] }, problem: "not all 0" },
  { options: { resource: "a", max_tokens: 5 }, problem: 'no option "max_tokens"' },
])("bad options are refused at once: $problem", async ({ options, problem }) => {
  expect((await failure(() => llm(options as never))).message).toContain(problem);
});

describe("choosing a model", () => {
  test("calls are shared by weight", async () => {
    const models = { a: always("a"), b: always("b"), c: always("c") };
    const engine = engineWith(models);
    const ask = llm({ resource: ["a", "b", "c"], ratios: [0.8, 0.2, 0] });
    await Promise.all(range(2000).map(() => engine.run(ask, hi)));
    // Eight standard deviations.
    expect(Math.abs(models.a.requests.length - 1600)).toBeLessThan(144);
    expect([models.a.requests.length + models.b.requests.length, models.c.requests.length]).toEqual([2000, 0]);
  });

  test("fallbacks are tried in order, and the error names every failure", async () => {
    const engine = engineWith({ a: always(http(500)), b: always(http(400)), c: always("c"), d: always("d") });
    expect((await engine.run(llm({ resource: "a", fallback: ["b", "c", "d"] }), hi)).resource).toBe("c");
    const { cause } = await failure(engine.run(llm({ resource: "a", fallback: "b", retry: false }), hi));
    expect(cause).toBeInstanceOf(ModelError);
    expect((cause as Error).message).toMatch(/"llm:a" failed with status 500.*\n.*"llm:b" failed with status 400/);
  });

  test("a misspelt fallback fails the first call", async () => {
    const error = await failure(engineWith({ a: always("a") }).run(llm({ resource: "a", fallback: "bb" }), hi));
    expect(error.cause).toMatchObject({ code: "UNKNOWN_RESOURCE" });
  });

  test.each([
    { error: http(500), calls: 3 },
    { error: http(429), calls: 3 },
    { error: new Error("Reset"), calls: 3 },
    { error: http(400), calls: 1 },
    { error: http(429, { headers: { "retry-after": "86400" } }), calls: 1 },
    { error: http(429, { headers: new Headers({ "retry-after": "Fri, 01 Jan 2100 00:00:00 GMT" }) }), calls: 1 },
  ])("$error.message is tried $calls times", async ({ error, calls }) => {
    const main = always(error);
    await failure(engineWith({ main }).run(llm({ resource: "main", retry: quickly }), hi));
    expect(main.requests).toHaveLength(calls);
  });

  test("a resource that asked for a wait is passed over, even when its fallback fails", async () => {
    const [a, b] = [always(http(429, { retryAfterMs: 1e9 })), scriptedModel(["1", "2", http(500), "3"])];
    const engine = engineWith({ a, b });
    for (const expected of ["1", "2", "3"])
      expect((await engine.run(llm({ resource: "a", fallback: "b", retry: quickly }), hi)).content).toBe(expected);
    expect(a.requests).toHaveLength(1);
  });

  test("a resource's breaker opens for every op that uses it, and not on bad requests", async () => {
    const [down, fussy] = [always(http(503)), always(http(400))];
    const engine = engineWith({ down, fussy, spare: always("spare") });
    for (const _ of range(8)) await engine.run(llm({ resource: "down", fallback: ["fussy", "spare"] }), hi);
    expect([down.requests.length, fussy.requests.length]).toEqual([5, 8]);
    expect((await failure(engine.run(llm({ resource: "down" }), hi))).cause).toMatchObject({ code: "CIRCUIT_OPEN" });
    const shared = llm({ resource: ["down", "spare"], ratios: [1000, 1] });
    expect((await engine.run(shared, hi)).resource).toBe("spare");
  });

  test("when none is ready, one that asked for a wait is picked before one whose breaker is open", async () => {
    const engine = engineWith({
      down: always(http(503)),
      busy: scriptedModel([http(429, { retryAfterMs: 1e9 }), "1"]),
    });
    for (const resource of [...range(5).map(() => "down"), "busy"])
      await failure(engine.run(llm({ resource, retry: false }), hi));
    expect((await engine.run(llm({ resource: ["busy", "down"], ratios: [1e9, 1] }), hi)).content).toBe("1");
  });

  test("cancelling stops the call, and tries no fallback", async () => {
    const started = gate<AbortSignal>();
    const main = scriptedModel((_, { signal }) => {
      started.open(signal);
      return aborted(signal);
    });
    const spare = always("spare");
    const run = engineWith({ main, spare }).start(llm({ resource: "main", fallback: "spare" }), hi);
    const signal = await started.opened;
    run.cancel();
    expect([await run.outcome, signal.aborted, spare.requests]).toEqual([{ status: "cancelled" }, true, []]);
  });
});

describe("streaming", () => {
  const deltas = (pieces) => pieces.map(({ delta, restart }) => (restart ? "<restart>" : delta));
  const broken = () => always({ content: "Half an", error: http(500) });

  test("pieces come before the answer ends, and the last has the answer", async () => {
    const end = gate();
    const main = {
      async chat(_, { onText }) {
        onText("Hel");
        await end.opened;
        onText("lo");
        return { content: "Hello" };
      },
    };
    const pieces: unknown[] = [];
    for await (const piece of engineWith({ main }).stream(llm({ resource: "main", stream: true }), hi)) {
      pieces.push(piece);
      end.open();
    }
    expect(pieces).toMatchObject([{ delta: "Hel" }, { delta: "lo" }, { delta: "", answer: { content: "Hello" } }]);
  });

  test("leaving the loop aborts the call", async () => {
    let signal!: AbortSignal;
    const main = {
      chat(_, call) {
        signal = call.signal;
        call.onText("One");
        return aborted(signal);
      },
    };
    for await (const _ of engineWith({ main }).stream(llm({ resource: "main", stream: true }), hi)) break;
    expect(signal.aborted).toBe(true);
  });

  test("a model that cannot stream gives one piece", async () => {
    const engine = engineWith({ main: { chat: async () => ({ content: "All at once" }) } });
    expect(deltas(await engine.run(llm({ resource: "main", stream: true }), hi))).toEqual(["All at once", ""]);
  });

  test("a failure after some text is final, unless a restart is allowed", async () => {
    const [main, spare] = [broken(), always("Whole")];
    const engine = engineWith({ main, spare });
    const choice = { resource: "main", fallback: "spare" };
    for (const ask of [llm({ ...choice, stream: true }), llm({ ...choice, tokens: true })])
      expect((await failure(engine.run(ask as never, hi as never))).message).toContain("restart: true");
    expect([main.requests.length, spare.requests.length]).toEqual([2, 0]);
    const pieces = await engine.run(llm({ ...choice, stream: true, restart: true }), hi);
    expect(deltas(pieces)).toEqual(["Half ", "an", "<restart>", "Whole", ""]);
  });

  test("token events tell of a restart too", async () => {
    const ask = llm({ resource: "main", fallback: "spare", tokens: true, restart: true });
    const run = engineWith({ main: broken(), spare: always("Whole") }).start(ask, hi);
    const events = await toArray(run.events({ kinds: ["tokens", "custom"] }));
    expect(events).toMatchObject([{ text: "Half " }, { text: "an" }, { data: { restart: true } }, { text: "Whole" }]);
    expect((await outputOf(run)).content).toBe("Whole");
  });

  describe.each([false, true])("a resumed stream (nested: %s)", (isNested) => {
    async function resumed(second: string, restart: boolean) {
      const spoken: string[] = [];
      const speak = op("speak", (piece: { delta: string; restart?: true }) => {
        spoken.push(piece.delta);
        return piece;
      });
      const speech = graph("speech", () => {
        const { delta, restart: again } = llm({ resource: "main", stream: true, restart })(hi);
        return { pieces: collect(speak({ delta, restart: again })) };
      });
      const talk = isNested ? graph("talk", () => speech()) : speech;
      const cut = (_, { onText, signal }) => {
        for (const word of ["On", "e two "]) onText(word);
        return aborted(signal);
      };
      const engine = engineWith({ main: scriptedModel([cut, second]) }, { store: memoryStore() });
      const run = engine.start(talk, {});
      for await (const event of run.events({ kinds: ["node"] }))
        if (spoken.length === 2 && event.type === "node" && event.phase === "end") run.cancel();
      return { run: engine.resume(talk, run.id), spoken };
    }

    test("goes on from where it was if the model says the same", async () => {
      const { run, spoken } = await resumed("One two three", false);
      expect(deltas((await outputOf(run)).pieces)).toEqual(["On", "e two ", "three", ""]);
      expect(spoken).toEqual(["On", "e two ", "three", ""]);
    });

    test.each(["One more", "One"])("is never spliced with the answer %j", async (second) => {
      expect((await errorOf((await resumed(second, false)).run)).message).toMatch(/differs.*restart: true/);
      const { pieces } = await outputOf((await resumed(second, true)).run);
      expect(deltas(pieces)).toEqual(["On", "e two ", "<restart>", second, ""]);
    });
  });
});

describe("prompts", () => {
  test("a template reaches into its input, and what is put in stays text", async () => {
    const main = always("Ok");
    const ask = chat({ resource: "main", template: { system: "For {user.name}.", user: "{notes[1]} {order!j}" } });
    await engineWith({ main }).run(ask, {
      user: { name: "{order}" },
      notes: ["", "{user.name}"],
      order: { paid: true },
    });
    expect(main.requests[0]!.messages).toEqual([
      { role: "system", content: "For {order}." },
      { role: "user", content: '{user.name} {"paid":true}' },
    ]);
  });

  test.each([
    { context: true, expected: '## draft\nSee {facts}.\n\n## facts\n{"n":[1]}\n\n## Task\nCheck n = 1.' },
    { context: ["facts"], expected: '## facts\n{"n":[1]}\n\n## Task\nCheck n = 1.' },
    { context: false, expected: "Check n = 1." },
  ])("context: $context puts inputs before the task, once each", async ({ context, expected }) => {
    const template = { user: "Check n = {facts.n[0]}.", context };
    const { messages } = await engineFor().run(prompt, { template, draft: "See {facts}.", facts: { n: [1] } });
    expect(messages).toEqual([{ role: "user", content: expected }]);
  });

  test("a missing variable or template is named", async () => {
    const engine = engineWith({ main: always("Ok") });
    expect((await failure(engine.run(chat({ resource: "main", template: "{who}" }), {}))).message).toContain("{who}");
    expect((await failure(engine.run(chat({ resource: "main" }), {}))).message).toContain('no "template"');
    const template = { user: "Go", context: ["facts"] };
    expect((await failure(engine.run(prompt, { template }))).message).toContain('no variable "facts"');
  });
});

test("a script that has run out says so, and is not retried", async () => {
  const main = scriptedModel([]);
  expect((await failure(engineWith({ main }).run(llm({ resource: "main" }), hi))).message).toContain(
    "no turn for call 1",
  );
  expect(main.requests).toHaveLength(1);
});
