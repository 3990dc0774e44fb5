import { readdirSync, readFileSync } from "node:fs";
import fc from "fast-check";
import {
  append,
  END,
  expr,
  graph,
  loop,
  MillraceError,
  node,
  op,
  overwrite,
  reducer,
  START,
  stateGraph,
  stream,
} from "millrace";
import { memoryStore } from "millrace/journal";
import { fftStream } from "millrace/ops";
import { loadGraph, packGraph, parseDocument } from "millrace/spec";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { registry } from "../../spec/conformance.mjs";
import { build, randomProgram } from "../dataflow/random-program.js";
import { engineFor, failure, range, seeded } from "../helpers.js";
import { interruptsOf, outputOf } from "../journal/helpers.js";

const echo = op("echo", (input: object) => input);
const throughJson = (value) => JSON.parse(JSON.stringify(value));
const spec = (fields) => ({ millrace: 1, name: "g", ...fields });

describe("packing", () => {
  test("random graphs pack to specs that run alike, and pack to the same again", async () => {
    const engine = engineFor({ threads: 0 });
    for (const seed of range(300)) {
      const registry = {};
      const register = (name, body) => {
        const made = op(name, body);
        registry[`${name}${Object.keys(registry).length}`] = made;
        return made;
      };
      const world = { delay: () => undefined, policy: () => ({}), body: (work) => work, op: register };
      const built = build(randomProgram(seeded(seed), 1 + (seed % 16), 2), world);
      const packed = throughJson(packGraph(built, { registry }));
      const loaded = loadGraph(packed, { registry });
      expect(packGraph(loaded, { registry }), `seed ${seed}`).toStrictEqual(packed);
      expect(await engine.run(loaded, { v: seed }), `seed ${seed}`).toEqual(await engine.run(built, { v: seed }));
    }
  });

  test("any literal and any name come back exactly", async () => {
    const engine = engineFor();
    const name = fc.oneof(
      fc.constantFrom("input", "state", "scratch", "$", "^a", ":a", "a.b", "__proto__", "7"),
      fc.string({ minLength: 1 }),
    );
    const key = fc.oneof(name, fc.constantFrom("$ref", "$$", "$type", ""));
    const literal = fc.anything({
      key,
      values: [
        key,
        fc.double(),
        fc.boolean(),
        fc.constantFrom(null, undefined),
        fc.bigInt(),
        fc.date({ noInvalidDate: true }),
      ],
      withMap: true,
      withSet: true,
      withTypedArray: true,
      maxDepth: 3,
    });
    const property = fc.asyncProperty(name, key, literal, async (name, key, value) => {
      const built = graph("g", () => {
        const outer = echo({ holder: { [key]: value } }, { name }).holder[key];
        return loop({}, () => echo({ value: outer }, { name }), { until: "true", name: `${name}!` });
      });
      const loaded = loadGraph(throughJson(packGraph(built)), { registry: { echo } });
      expect(await engine.run(loaded, {})).toStrictEqual(await engine.run(built));
    });
    await fc.assert(property, { seed: 5, numRuns: 400 });
  });

  test("a loaded state graph resumes a run that the original stored", async () => {
    const engine = engineFor({ store: memoryStore() });
    const code = {
      ask: async (_, context) => ({ log: await context.interrupt(), total: 1 }),
      again: (state) => (state.total < 2 ? "ask" : END),
      sum: (total, n) => total + n,
    };
    const built = stateGraph("g", {
      channels: { log: append(["start"]), total: reducer(0, code.sum), note: overwrite() },
      nodes: { ask: node(code.ask, { retry: { attempts: Infinity } }) },
      edges: [
        [START, "ask"],
        ["ask", code.again, ["ask", END]],
      ],
    });
    const packed = packGraph(built, { registry: code });
    expect(packed).toStrictEqual(
      spec({
        channels: {
          log: { reducer: "append", initial: ["start"] },
          total: { reducer: "sum", initial: 0 },
          note: "overwrite",
        },
        nodes: { ask: { op: "ask", retry: { attempts: "unlimited" } } },
        edges: [["START", "ask"], { from: "ask", router: "again", targets: ["ask", "END"] }],
      }),
    );
    await interruptsOf(engine.start(built, {}, { id: "r" }));
    await interruptsOf(engine.resume(loadGraph(packed, { registry: code }), "r", { answer: "a" }));
    expect(await outputOf(engine.resume(built, "r", { answer: "b" }))).toEqual({ log: ["start", "a", "b"], total: 2 });
  });

  test("a lone op, a registered graph and a registered value go by name", async () => {
    expect(packGraph(echo)).toEqual({
      millrace: 1,
      name: "echo",
      nodes: { echo: { op: "echo", input: "$input" } },
      result: "$echo",
    });
    const pattern = /a/;
    const flow = graph(
      "g",
      (input) =>
        [echo({ pattern }), op("count", () => ({}))({}, { after: expr("1") }), graph("inner", () => 1)(input)][0],
    );
    expect(
      packGraph(
        graph("g", () => stream(fftStream({}))),
        { registry: { fftStream } },
      ).nodes,
    ).toEqual({ fftStream: { op: "fftStream" } });
    const packed = packGraph(flow, { registry: { pattern } });
    expect(packed).toMatchObject({
      nodes: { echo: { input: { pattern: { $registry: "pattern" } } } },
      graphs: { inner: { result: 1 } },
    });
    expect(await engineFor().run(loadGraph(packed, { registry: { pattern, echo, count: () => ({}) } }), {})).toEqual({
      pattern,
    });
  });

  test("a built-in graph goes by name with no registry, and an op with options is not taken for its bare function", async () => {
    expect(packGraph(fftStream).nodes).toEqual({ fftStream: { op: "fftStream", input: "$input" } });
    const risky = () => ({});
    const flow = graph("g", () => op("risky", risky, { retry: 2 })());
    expect((await failure(() => packGraph(flow, { registry: { risky } }))).message).toContain(
      'not the only one named "risky"',
    );
  });

  test("a reloaded graph that waits twice for one node resumes the original's run", async () => {
    const engine = engineFor({ store: memoryStore() });
    const built = graph("g", () => {
      const first = echo({ x: 1 });
      return echo({ y: 2 }, { after: [first.x, first], pauseBefore: true });
    });
    await interruptsOf(engine.start(built, {}, { id: "r" }));
    expect(await outputOf(engine.resume(loadGraph(packGraph(built), { registry: { echo } }), "r"))).toEqual({ y: 2 });
  });

  const state = (
    nodes,
    edges = [
      [START, "a"],
      ["a", END],
    ],
    channels = {},
  ) => stateGraph("g", { channels, nodes, edges });
  test.each([
    {
      what: "a function as an argument",
      node: "g/inner/echo",
      says: 'its "f" is a function',
      make: () => graph("g", () => graph("inner", () => echo({ f() {} }))()),
    },
    {
      what: "an instance",
      node: "g/echo",
      says: 'its "at" is a URL',
      make: () => graph("g", () => echo({ at: new URL("http://localhost") })),
    },
    {
      what: "a retry rule",
      node: "g/echo",
      says: 'its "when" is a function',
      make: () => graph("g", () => echo({}, { retry: { when: () => true } })),
    },
    { what: "a schema", node: "g", says: "its input schema", make: () => graph("g", () => 1, { input: z.object({}) }) },
    {
      what: "two ops with one name",
      node: "g/echo#2",
      says: 'not the only one named "echo"',
      make: () => graph("g", () => [echo(), op("echo", () => ({}))()]),
    },
    {
      what: "numbers as names, out of order",
      node: "g/1",
      says: "whole numbers",
      make: () => graph("g", () => [echo({}, { name: "2" }), echo({}, { name: "1" })]),
    },
    {
      what: "a literal too deep to load",
      node: "g",
      says: "200 levels",
      make: () => graph("g", () => range(220).reduce((inner) => [inner], 0)),
    },
    {
      what: "an imported graph",
      node: "old",
      says: "imported from NeoGraph",
      make: () =>
        loadGraph(
          { name: "old", channels: {}, nodes: { a: { type: "echo" } }, edges: [{ from: "__start__", to: "a" }] },
          { registry },
        ),
    },
    { what: "a plain node", node: "g/a", says: "not in the registry", make: () => state({ a() {} }) },
    {
      what: "a router",
      node: "g/a",
      says: "its router",
      make: () =>
        state({ a: echo }, [
          [START, "a"],
          ["a", () => END],
        ]),
    },
    {
      what: "a reducer",
      node: "g",
      says: 'its channel "x"',
      make: () => state({ a: echo }, undefined, { x: reducer(0, Math.max) }),
    },
  ])("$what cannot be packed, and the error says which node", async ({ node, says, make }) => {
    expect(await failure(() => packGraph(make()))).toMatchObject({
      code: "NOT_PACKABLE",
      node,
      message: expect.stringContaining(says),
    });
  });

  const SECRET = "hunter2-0123456789abcdefghij";
  test.each([
    { apiKey: SECRET },
    { config: { api_key: [SECRET] } },
    { db: { password: SECRET } },
    { token: SECRET },
    { SLACK_TOKEN: SECRET },
    { credentials: { user: "me", value: SECRET } },
    { headers: [{ name: "Authorization", value: SECRET }] },
    { password: 12345678 },
    { privateKey: Uint8Array.of(1, 2) },
    { headers: [["Authorization", SECRET]] },
    { headers: new Map([["x-api-key", SECRET]]) },
    { url: `postgres://me:${SECRET}@localhost/db` },
    { url: `http://localhost/?api_key=${SECRET}` },
    { note: `use sk-${SECRET}` },
    { note: `Bearer ${SECRET}` },
  ])("a secret is refused and not repeated: %j", async (literal) => {
    const flows = [
      graph("g", () => echo(literal)),
      graph("g", () => echo({}, { onError: { fallback: literal } })),
      state({ a: echo }, undefined, { x: overwrite(literal) }),
    ];
    for (const flow of flows) {
      const error = await failure(() => packGraph(flow));
      expect([error.code, error.message.includes(SECRET)]).toEqual(["NOT_PACKABLE", false]);
    }
  });

  test("what only sounds like a secret is packed", () => {
    const literal = {
      token: "hello",
      maxTokens: 5,
      apiKey: "",
      passwordLabel: "Yours",
      about: "sk-learn-compatible-estimators",
      fields: { password: { type: "string" } },
      key: "name",
      text: "Reset your password",
    };
    expect(packGraph(graph("g", (input) => ({ ...literal, password: input.password }))).result).toEqual({
      ...literal,
      password: "$input.password",
    });
  });
});

describe("loading", () => {
  test.each([
    [{ nodes: { a: { op: "shuot" } } }, 'At nodes.a.op: The registry has no op "shuot". Did you mean "shout"'],
    [
      { nodes: { load: { op: "echo" } }, result: { x: ["$laod.x"] } },
      'At result.x[0]: There is no node "laod". Did you mean "load"?',
    ],
    [
      { nodes: { a: { graph: "iner" } }, graphs: { inner: {} } },
      'At nodes.a.graph: "graphs" has no "iner". Did you mean "inner"?',
    ],
    [{ nodes: { a: { op: "echo", inputs: {} } } }, 'At nodes.a: There is no field "inputs". Did you mean "input"?'],
    [{ nodes: { a: { op: "echo", retry: { tries: 2 } } } }, 'At nodes.a.retry: There is no field "tries".'],
    [
      { nodes: { a: { op: "echo", retry: { delayMs: "1s" } } } },
      'At nodes.a.retry.delayMs: Expected a number, not the string "1s".',
    ],
    [
      { nodes: { a: { op: "echo", concurrency: "all" } } },
      'Expected a number or "unlimited" or "latest", not the string "all".',
    ],
    [
      { nodes: { "a b": { input: {} } } },
      'At nodes["a b"]: Expected an object with one of the fields "op", "graph", "expr"',
    ],
    [{ nodes: { a: { loop: {} } } }, "At nodes.a.until: Expected a string, but it is missing."],
    [{ nodes: { a: { op: "echo", input: "$b" }, b: { expr: "a.x" } } }, "a → b → a is a cycle."],
    [
      { nodes: { a: { op: "echo" }, b: { branch: [{ if: true, nodes: { a: { op: "echo" } } }] } } },
      'Each node needs a name of its own, and "a" is not one.',
    ],
    [{ nodes: { a: { op: "Order" } } }, 'The op "Order" must be a plain function'],
    [{ result: { $colect: "$input" } }, '"$colect" is not a well-formed one of'],
    [{ result: { $type: "Uint8Array", value: [256] } }, "does not make a Uint8Array"],
    [{ result: "$5" }, 'For text that starts with "$", write "$$".'],
    [
      { nodes: { b: { branch: [{ if: "$input.n > 3" }] } } },
      'At nodes.b.branch[0].if: "$input.n > 3" is more than a ref.',
    ],
    [{ result: "$input.rows[0]" }, 'an index is written ".0"'],
    [{ nodes: { b: { branch: [{ if: null }] } } }, "Expected an expression, a ref or a boolean."],
    [{ nodes: { b: { branch: [{}] } } }, "At nodes.b.branch[0].if: Expected a value, but it is missing."],
    [
      { nodes: { b: { branch: [{ if: "input.n >" }] } } },
      'At nodes.b.branch[0].if: The expression "input.n >" is wrong',
    ],
    [{ result: { $expr: "scratch.k" } }, 'name the entry in "with"'],
    [{ result: { $type: "Date", value: "2020-02-31" } }, "does not make a Date"],
    [{ millrace: { valueOf: 1, toString: 1 } }, "reads format 1, not an object"],
    [{ channels: { x: "apend" }, nodes: {}, edges: [] }, 'Did you mean "append"'],
    [{ result: 1, stream: 2 }, "not both"],
    [{ name: undefined }, "At name: Expected a string, but it is missing."],
    [
      { channels: { x: "summ" }, nodes: {}, edges: [] },
      'At channels.x: The registry has no reducer "summ". Did you mean "sum"',
    ],
    [
      { channels: { x: "append" }, nodes: { a: { update: { x: "y + 1" } } }, edges: [] },
      'At nodes.a.update.x: The expression is wrong: "y" is not defined',
    ],
    [
      { channels: {}, nodes: { a: "echo" }, edges: [{ from: "START", router: "fanout" }] },
      'At edges[0].router: The registry has no router "fanout". Did you mean "fanOut"',
    ],
    [{ channels: {}, nodes: { a: "echo" }, edges: [["START", "a", "END"]] }, "At edges[0]: Expected a list of 2"],
  ])("names the place and the cause: %j", async (fields, says) => {
    expect((await failure(() => loadGraph(spec(fields), { registry }))).message).toContain(says);
  });

  test("a document in no known format, or too deep, is refused", async () => {
    expect((await failure(() => loadGraph([]))).message).toMatch(/Expected a Millrace spec.*this is an array/);
    const endless = spec({});
    endless.result = [endless];
    expect((await failure(() => loadGraph(endless))).message).toMatch(/contains itself or is over 200 levels deep/);
  });

  test("__proto__ is an ordinary name, and pollutes nothing", async () => {
    const text =
      '{"millrace":1,"name":"g","nodes":{"__proto__":{"op":"echo","input":{"__proto__":{"polluted":1}}}},"result":"$__proto__"}';
    const output = await engineFor().run(loadGraph(JSON.parse(text), { registry }), {});
    expect([JSON.stringify(output), {}.polluted]).toEqual(['{"__proto__":{"polluted":1}}', undefined]);
  });

  test("15,000 nodes written last to first, and 5,000 graphs inside one another, load and run", async () => {
    const nodes = Object.fromEntries(
      range(15_000).map((n) => [`n${n}`, { op: "add", input: { a: n < 14_999 ? `$n${n + 1}.sum` : 0 } }]),
    );
    expect(await engineFor().run(loadGraph(spec({ nodes, result: "$n0.sum" }), { registry }), {})).toBe(15_000);
    const call = (n: number) => ({ nodes: { inner: n < 5000 ? { graph: `g${n}` } : { expr: "7" } }, result: "$inner" });
    const deep = loadGraph(
      spec({ ...call(0), graphs: Object.fromEntries(range(5000).map((n) => [`g${n}`, call(n + 1)])) }),
    );
    expect(await engineFor().run(loadGraph(packGraph(deep)), {})).toBe(7);
  });

  test("any damage to a spec gives a coded error or a graph that ends", async () => {
    const engine = engineFor({ threads: 0, store: memoryStore() });
    const specs = readdirSync("spec/cases").map((file) => parseDocument(readFileSync(`spec/cases/${file}`)).graph);
    const placesIn = (value) =>
      typeof value === "object" && value !== null
        ? Object.keys(value).flatMap((key) => [[value, key], ...placesIn(value[key])])
        : [];
    const parts = specs.flatMap(placesIn);
    const odd = [
      null,
      undefined,
      -1,
      0,
      1.5,
      1e21,
      "",
      "$",
      "$^^^x",
      "$state",
      "$scratch",
      "unlimited",
      "__proto__",
      true,
      [],
      {},
      [[]],
      { $ref: [] },
    ];
    const edit = fc.tuple(fc.nat(), fc.constantFrom("set", "copy", "rename", "add", "delete"), fc.nat());
    const property = fc.asyncProperty(
      fc.constantFrom(...specs),
      fc.array(edit, { minLength: 1, maxLength: 3 }),
      async (original, edits) => {
        const damaged = structuredClone(original);
        for (const [where, how, what] of edits) {
          const places = placesIn(damaged);
          const [holder, key] = places[where % places.length] ?? [{}, ""];
          const [donor, donorKey] = parts[what % parts.length];
          if (how === "set" || how === "copy")
            holder[key] = structuredClone(how === "set" ? odd[what % odd.length] : donor[donorKey]);
          if (how === "rename" || how === "add")
            holder[donorKey] = how === "add" ? structuredClone(donor[donorKey]) : holder[key];
          if (how === "rename" || how === "delete") Array.isArray(holder) ? holder.splice(key, 1) : delete holder[key];
        }
        const ending = await Promise.resolve()
          .then(() => engine.run(loadGraph(damaged, { registry }), {}, { timeoutMs: 50 }))
          .then(
            () => "done",
            (error) => (error instanceof MillraceError ? "coded" : error),
          );
        expect(["done", "coded"]).toContain(ending);
      },
    );
    await fc.assert(property, { seed: Number(process.env.SEED ?? 5), numRuns: Number(process.env.RUNS ?? 3000) });
  });
});
