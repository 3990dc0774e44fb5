import { append, END, graph, op, START, signatureOf, stateGraph, stream, workerOp } from "millrace";
import { type AgentOptions, agent, tool } from "millrace/ai";
import { topK } from "millrace/ops";
import { expect, test } from "vitest";
import { z } from "zod";
import { faulty, module, pooled } from "../fixtures/ops.js";
import { engineFor, failure } from "../helpers.js";
import { add, calling, resultsIn, scripted } from "./agent-helpers.js";

type Listed = NonNullable<AgentOptions["tools"]>[number];

async function useOnce(listed: Listed, given: unknown, options: Partial<AgentOptions> = {}) {
  const { engine } = scripted([({ tools }) => calling([tools![0]!.name, given]), "Done."], { threads: 1 });
  const { messages } = await engine.run(agent({ resource: "main", tools: [listed], ...options }), { messages: "Go." });
  return { said: resultsIn(messages)[0]!, engine };
}

const upTo = z.object({ to: z.number() });
const count = op(
  "count",
  function* ({ to }) {
    for (let n = 0; n < to; n++) yield { n };
  },
  { input: upTo },
);
const giving = (result: object) => op("give", () => result, { input: z.object({}) });
const corpus = { data: Float32Array.of(1, 0, 0, 1), rows: 2, cols: 2 };
const nearest = z
  .object({ query: z.array(z.number()) })
  .transform(({ query }) => ({ vectors: corpus, query: Float32Array.from(query), k: 1, metric: "dot" as const }));
const logger = stateGraph("logger", {
  channels: { log: append<string>() },
  nodes: { note: () => ({ log: "noted" }) },
  edges: [
    [START, "note"],
    ["note", END],
  ],
  input: z.object({ log: z.string() }),
});

test.each<[string, Listed, object, string]>([
  ["a function", add, { a: 1, b: 2 }, '{"sum":3}'],
  ["a generator", count, { to: 2 }, '[{"n":0},{"n":1}]'],
  ["a generator with no items", count, { to: 0 }, "[]"],
  ["a graph", graph("twice", ({ to }) => add({ a: to, b: to }), { input: upTo }), { to: 4 }, '{"sum":8}'],
  ["a graph that yields", graph("all", (input) => stream(count(input)), { input: upTo }), { to: 1 }, '[{"n":0}]'],
  ["a state graph", logger, { log: "first" }, '{"log":["first","noted"]}'],
  ["a workerOp", workerOp("count", { module, yields: true, input: upTo } as never), { to: 1 }, '[{"n":0}]'],
  ["a kernel", tool(topK, { input: nearest }), { query: [0, 0.1] }, '{"indices":[1],"scores":[0.1]}'],
])("%s is a tool", async (_, listed, given, expected) => {
  expect((await useOnce(listed, given)).said).toBe(expected);
  expect((await useOnce(listed, { a: "1", to: "1" })).said).toMatch(/^!Error: Its input does not match its schema/);
});

test("a wasmOp is a tool, and keeps its placement", async () => {
  const input = z.object({ a: z.coerce.string(), b: z.string() });
  const join = faulty("join", ["a", "b"], { input, cost: () => 1 });
  expect(signatureOf(join)).toMatchObject({ name: "join", yields: false, input });
  const { said, engine } = await useOnce(tool(join, { placement: "pool" }), { a: 6, b: "x" });
  expect(said).toBe('{"value":"6x"}');
  expect(engine.stats().pooledCalls).toBe(1);
  const panic = faulty("panic", ["a"], { input });
  expect((await useOnce(panic, { a: "Oops", b: "" })).said).toMatch(/^!Error: .*Oops/);
});

test("a compute op's schema holds outside an agent too, even an asynchronous one", async () => {
  const engine = engineFor({ threads: 0 });
  const counted = pooled("count", { yields: true, input: upTo.refine(async ({ to }) => to < 3) });
  expect(await engine.run(counted, { to: 2 } as never)).toEqual([{ n: 0 }, { n: 1 }]);
  expect((await failure(engine.run(counted, { to: 3 } as never))).code).toBe("INVALID_INPUT");
});

test("a schema converts once, and the op may change its input", async () => {
  const input = z.object({ n: z.number().transform((n) => n + 1), list: z.any() });
  const bump = op("bump", ({ n, list }) => ({ n, length: list.push(0) }), { input });
  expect((await useOnce(tool(bump, { approval: () => false }), { n: 1, list: [] })).said).toBe('{"n":2,"length":1}');
});

test("the model is shown each tool's name, description and parameters", async () => {
  const { engine, model } = scripted(["Hello."]);
  const tools = [add, tool(add, { name: "plus", description: "Sums." }), op("3d.view/ö", () => ({}), { input: upTo })];
  await engine.run(agent({ resource: "main", tools }), { messages: "Hi." });
  const parameters = {
    type: "object",
    properties: { a: { type: "number" }, b: { type: "number" } },
    required: ["a", "b"],
  };
  expect(model.requests[0]!.tools).toEqual([
    { name: "add", description: "Adds two numbers.", parameters },
    { name: "plus", description: "Sums.", parameters },
    { name: "tool_3d_view_", parameters: expect.anything() },
  ]);
});

const cyclic: Record<string, unknown> = {};
cyclic.self = cyclic;

test.each<[string, object, unknown]>([
  ["lone text", { text: 'a "b"' }, 'a "b"'],
  ["empty text", { text: "" }, "[No result.]"],
  ["text beside other fields", { text: "a", n: 1 }, '{"text":"a","n":1}'],
  ["big and odd numbers", { n: 2n ** 64n, x: Number.NaN }, '{"n":"18446744073709551616","x":"NaN"}'],
  ["typed arrays", { a: BigInt64Array.of(1n), b: Buffer.of(7) }, '{"a":["1"],"b":[7]}'],
  ["maps and sets", { a: new Map([["k", new Set([1])]]), b: new Map([[1, 2]]) }, '{"a":{"k":[1]},"b":[[1,2]]}'],
  ["a date", { at: new Date(0) }, '{"at":"1970-01-01T00:00:00.000Z"}'],
  ["a cycle", cyclic, expect.stringMatching(/^!Error: The tool ran, but its result cannot be written/)],
])("a result of %s", async (_, result, expected) => {
  expect((await useOnce(giving(result), {})).said).toEqual(expected);
});

test("a long result is cut between characters, and says so", async () => {
  const { said } = await useOnce(giving({ text: "ab😀cd" }), {}, { maxResultChars: 3 });
  expect(said).toBe("ab\n[Cut off: the result is over 3 characters long.]");
  const huge = await useOnce(tool(giving({ data: new Uint8Array(2e7) }), { maxResultChars: 12 }), {});
  expect(huge.said).toMatch(/^\{"data":\[0,0\n\[Cut off/);
});

test.each<[string, () => unknown, string]>([
  ["an op with no schema", () => agent({ resource: "main", tools: [topK] }), "has no input schema"],
  ["a plain function", () => agent({ resource: "main", tools: [(() => 1) as never] }), '"tools[0]" must be an op'],
  ["two of one name", () => agent({ resource: "main", tools: [add, add] }), 'Two tools are named "add"'],
  ["a name that providers refuse", () => tool(add, { name: "a b" }), '"name" must be a letter'],
  ["a schema that is no object", () => tool(add, { input: z.string() as never }), "must be of one object"],
  ["a schema with no JSON form", () => tool(add, { input: z.object({ a: z.date() }) as never }), "JSON Schema"],
  ["a misspelt option", () => tool(add, { aproval: true } as never), 'no option "aproval"'],
  ["approval for no such tool", () => agent({ resource: "main", tools: [add], approval: ["ad"] }), 'names "ad"'],
  ["no resource", () => agent({} as never), 'agent(): "resource"'],
])("%s is refused", async (_, make, message) => {
  expect(await failure(make)).toMatchObject({ code: "INVALID_ARGUMENT", message: expect.stringContaining(message) });
});
