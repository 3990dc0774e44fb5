/** Model nodes in all three formats, on models in memory. `.ci/operonx` and `.ci/neograph` compare with the real engines. */
import { createEngine, graph, op, type Ref } from "millrace";
import { chat, createResources, type Embedder, llm, type Reranker, tool } from "millrace/ai";
import { memoryStore } from "millrace/journal";
import { describeGraph, drawGraph, type LoadGraphOptions, loadGraph, packGraph } from "millrace/spec";
import { scriptedModel } from "millrace/testing";
import { describe, expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { code, from, out, PARENT, spec } from "./operonx-specs.js";

type Fields = Record<string, unknown>;

function engineWith(resources: Fields) {
  const engine = createEngine({ threads: 0, resources, store: memoryStore() });
  onTestFinished(() => engine.close());
  return engine;
}

const run = (document: object, input: Fields, resources: Fields, options?: LoadGraphOptions) =>
  engineWith(resources).run(loadGraph(document, options), input) as Promise<Fields>;

const lengths: Embedder = {
  model: "lengths",
  embed: async (texts) => ({
    data: Float32Array.from(texts.flatMap((text) => [text.length, 1])),
    rows: texts.length,
    cols: 2,
  }),
};
const longest: Reranker = { rerank: async (_query, documents) => documents.map((text) => text.length) };
const vectorModels = { "embedding:e": lengths, "reranking:r": longest };
const messages = [{ role: "user", content: "Hello" }];
const busy = () => Object.assign(new Error("Busy"), { status: 503, retryAfterMs: 1 });

const operonx = (type: string, inputs: string[], outputs: string[], more: Fields) =>
  spec({
    step: {
      type,
      inputs: Object.fromEntries(inputs.map((name) => [name, from(PARENT, name)])),
      outputs: Object.fromEntries(outputs.map((name) => [name, out(name)])),
      ...more,
    },
  });

describe("in an Operonx graph", () => {
  test("llm is retried, and its last failure is a warning", async () => {
    const document = operonx("llm", ["messages"], ["content", "model_used"], { resource: "m" });
    const warnings: string[] = [];
    const resources = { "llm:m": scriptedModel([busy(), "Hi"]) };
    const options = { onWarning: (message: string) => warnings.push(message) };
    expect(await run(document, { messages }, resources, options)).toEqual({ content: "Hi", model_used: "m" });
    expect(await run(document, { messages }, resources, options)).toEqual({});
    expect(warnings).toEqual([expect.stringMatching(/"main.step" failed.*no turn for call 3/)]);
  });

  test("a stream that is resumed does not repeat its frames", async () => {
    let release!: () => void;
    const seen = new Promise<void>((resolve) => {
      release = resolve;
    });
    const model = scriptedModel([
      (_request, { onText }) => {
        onText!("one ");
        return new Promise(() => {});
      },
      "one two",
    ]);
    const step = { type: "llm", resource: "m", stream: true, inputs: { messages: from(PARENT, "messages") } };
    const document = spec(
      { step, note: code("note", { text: from("main.step", "content") }, { text: out("text") }) },
      "step>note",
    );
    const note = ({ text }: Fields) => {
      release();
      return { text };
    };
    const [engine, main] = [engineWith({ "llm:m": model }), loadGraph(document, { registry: { note } })];
    const first = engine.start(main, { messages });
    await seen;
    first.cancel();
    await first.outcome;
    expect(await engine.resume(main, first.id).outcome).toEqual({
      status: "done",
      output: { text: ["one ", "two", "one two"] },
    });
  });

  test("embedding and rerank give lists", async () => {
    const embedding = operonx("embedding", ["texts"], ["embeddings"], { resource: "e" });
    expect(await run(embedding, { texts: "abc" }, vectorModels)).toEqual({ embeddings: [[3, 1]] });
    const rerank = operonx("rerank", ["query", "documents", "threshold"], ["reranks"], { resource: "r" });
    expect(await run(rerank, { query: "q", documents: ["a", "abc", "ab"], threshold: 2 }, vectorModels)).toEqual({
      reranks: [
        { content: "abc", score: 3 },
        { content: "ab", score: 2 },
      ],
    });
  });
});

const neograph = (node: Fields, ...names: string[]) => ({
  channels: { messages: { reducer: "append" }, ...Object.fromEntries(names.map((name) => [name, {}])) },
  nodes: { node },
  edges: [{ from: "__start__", to: "node" }],
});

describe("in a NeoGraph definition", () => {
  const call = neograph({ type: "llm_call" });

  test.each([
    { rule: "the only one", names: ["x"], chosen: "x" },
    { rule: "main", names: ["x", "main"], chosen: "main" },
    { rule: "default before main", names: ["main", "default"], chosen: "default" },
    { rule: "the one named when loading", names: ["x", "main"], resource: "x", chosen: "x" },
  ])("the model is $rule", async ({ names, resource, chosen }) => {
    const resources = Object.fromEntries(names.map((name) => [`llm:${name}`, scriptedModel([busy(), name])]));
    expect(await run(call, { messages }, resources, { resource })).toEqual({
      messages: [...messages, { role: "assistant", content: chosen }],
    });
  });

  test("the only model is found among inherited resources, as compare() lends them", async () => {
    const lent = Object.create({ "llm:x": scriptedModel(["Hi"]) });
    expect(await run(call, { messages }, lent)).toMatchObject({ messages: [...messages, { content: "Hi" }] });
  });

  test("with no model or no clear choice, the error says what to do", async () => {
    await expect(run(call, { messages }, {})).rejects.toThrow("no model resources");
    const two = { "llm:x": scriptedModel([]), "llm:y": scriptedModel([]) };
    await expect(run(call, { messages }, two)).rejects.toThrow(/which of "llm:x", "llm:y" to use. Name one "main"/);
    expect(() => loadGraph(call, { tools: [() => 1] })).toThrow('"tools[0]" must be an op');
  });

  test("an agent's loop waits for approval, returns mistakes to the model, and keeps signed reasoning", async () => {
    const double = op("double", ({ x }) => ({ y: 2 * x }), { input: z.object({ x: z.number() }) });
    const native = { api: "some", data: "signed" };
    const toolCalls = [
      { id: "a", name: "double", arguments: { x: 2 } },
      { id: "b", name: "double", arguments: "{broken" },
    ];
    const model = scriptedModel([{ toolCalls, native }, "Four."]);
    const agent = loadGraph(
      {
        channels: { messages: { reducer: "append" } },
        nodes: { llm: { type: "llm_call" }, tools: { type: "tool_dispatch" } },
        edges: [
          { from: "__start__", to: "llm" },
          { from: "llm", condition: "has_tool_calls", routes: { true: "tools", false: "__end__" } },
          { from: "tools", to: "llm" },
        ],
      },
      { instructions: "Be brief.", tools: [tool(double, { approval: true })] },
    );
    const engine = engineWith({ "llm:m": model });
    const first = engine.start(agent, { messages });
    expect(await first.outcome).toMatchObject({ status: "paused" });
    expect(await engine.resume(agent, first.id, { answer: true }).outcome).toMatchObject({
      output: {
        messages: [
          ...messages,
          {
            tool_calls: [
              { id: "a", arguments: '{"x":2}' },
              { id: "b", arguments: "{broken" },
            ],
          },
          { role: "tool", content: '{"y":4}', tool_call_id: "a", tool_name: "double", tool_status: "succeeded" },
          { role: "tool", content: expect.stringMatching(/^{"error":/), tool_status: "failed" },
          { role: "assistant", content: "Four." },
        ],
      },
    });
    expect(model.requests[1]).toMatchObject({
      tools: [{ name: "double" }],
      messages: [{ role: "system", content: "Be brief." }, {}, { native }, {}, { isError: true }],
    });
  });

  test("embed and rerank read and write their channels", async () => {
    const embed = (more: Fields) => neograph({ type: "embed", model: "any", ...more }, "input", "embeddings");
    expect(await run(embed({}), { input: "abc" }, vectorModels)).toMatchObject({ embeddings: [[3, 1]] });
    await expect(run(embed({ dimensions: 8 }), { input: "a" }, vectorModels)).rejects.toThrow("asks for 8 dimensions");
    const rerank = neograph({ type: "rerank", model: "r", top: 1, output: "best" }, "query", "documents", "best");
    const more = { ...vectorModels, "reranking:main": {} };
    expect(await run(rerank, { query: "q", documents: ["a", "abc"] }, more)).toMatchObject({
      best: [{ index: 1, relevance: 3 }],
    });
  });
});

describe("in a spec", () => {
  const dataflow = {
    millrace: 1,
    name: "models",
    nodes: {
      plain: { llm: "m", input: { messages: "$input.text" } },
      filled: { chat: { resource: "m", template: "$$5 for {text}", stream: true }, input: { text: "$plain.content" } },
      embedded: { embed: "e", input: { texts: ["$input.text"] } },
      ranked: { rerank: "r", input: { query: "q", documents: ["a", "ab"] }, retry: false },
    },
    result: { pieces: { $collect: "$filled.delta" }, cols: "$embedded.vectors.cols", order: "$ranked.indices" },
  };
  const state = {
    millrace: 1,
    name: "talk",
    channels: { messages: "append" },
    nodes: { reply: { llm: { resource: "m", system: "Be brief." }, output: { messages: "message" } } },
    edges: [
      ["START", "reply"],
      ["reply", "END"],
    ],
  };

  test.each([
    {
      document: dataflow,
      input: { text: "tea" },
      output: { pieces: ["$5 ", "for ", "tea", ""], cols: 2, order: [1, 0] },
    },
    {
      document: state,
      input: { messages },
      output: { messages: [...messages, { role: "assistant", content: "Hello" }] },
    },
  ])("$document.name runs with no registry, and packs to itself", async ({ document, input, output }) => {
    const echo = scriptedModel((request) => request.messages.at(-1)!.content as string);
    const packed = packGraph(loadGraph(document));
    expect(packed.nodes).toMatchObject(document.nodes);
    for (const each of [document, packed])
      expect(await run(each, input, { ...vectorModels, "llm:m": echo })).toEqual(output);
  });

  test.each([
    [{ llm: { resource: "m", temprature: 1 } }, /At nodes.a.llm: .*"temprature"/],
    [{ embed: {} }, /At nodes.a.embed.resource: /],
    [{ llm: { resource: "$input.model" } }, /At nodes.a.llm.resource: /],
  ])("%j is refused", (a, message) => {
    expect(() => loadGraph({ millrace: 1, name: "bad", nodes: { a } })).toThrow(message);
  });
});

test("a model op made in code is packed as its options, and runs again with no registry", async () => {
  const define = chat({ resource: "m", template: "Define {word}.", temperature: 0.5, retry: { attempts: 2 } });
  const spec = packGraph(graph("own", (input: Ref<{ word: string }>) => define(input)));
  const model = scriptedModel(["A channel."]);
  const result = await createEngine({ resources: { "llm:m": model } }).run(loadGraph(spec), { word: "millrace" });
  expect(result).toMatchObject({ content: "A channel." });
  expect(model.requests).toEqual([{ temperature: 0.5, messages: [{ role: "user", content: "Define millrace." }] }]);
});

test("no key reaches a packed or drawn graph", async () => {
  const key = "sk-0123456789abcdefghijklmnop";
  const entry = { api_type: "openai", model: "m", api_key: key };
  const resources = createResources({ "llm:m": entry }, { onWarning: () => {} });
  const answer = llm({ resource: "m", extra: { api_key: key } });
  const own = graph("own", (input: Ref<{ messages: string }>) => answer(input));
  expect(JSON.stringify(packGraph(own, { registry: { answer, resources } }))).not.toContain(key);

  const nodes = { a: { llm: { resource: "m", extra: { api_key: "hunter2" } } } };
  expect(() => packGraph(loadGraph({ millrace: 1, name: "keyed", nodes }))).toThrow("looks like a secret");

  // Operonx's own serialize() leaves each resource's entry in the op.
  const imported = loadGraph(operonx("llm", ["messages"], ["content"], { resource: "m", resource_configs: [entry] }));
  const agent = loadGraph(neograph({ type: "tool_dispatch" }));
  for (const each of [imported, agent]) {
    expect(() => packGraph(each)).toThrow("it was imported from");
    expect(JSON.stringify([describeGraph(each), await drawGraph(each, "mermaid")])).not.toContain(key);
  }
});
