import fc from "fast-check";
import { command, MillraceError, type OpContext, op, send } from "millrace";
import { memoryStore } from "millrace/journal";
import { describeGraph, formatOf, type LoadGraphOptions, loadGraph, type NeoGraphNode } from "millrace/spec";
import { describe, expect, test } from "vitest";
import { generate } from "../ci/neograph/generate.js";
import { engineFor } from "../helpers.js";

type Json = Record<string, unknown>;
type State = Json & { log: string[] };

const REGISTRY = {
  note: (_state: State, _context: OpContext, { name, settings }: NeoGraphNode) => ({
    log: [name],
    ...(settings.writes as Json),
  }),
  jump: (_state: State, _context: OpContext, { name, settings }: NeoGraphNode) =>
    command({ goto: settings.to as string, update: { log: [name] } }),
  short: async ({ log }: State) => log.length < 4,
  lost: () => "nowhere",
  sum: (total: number, amount: number) => total + amount,
};

const ENDS: Json = { "^": "__start__", $: "__end__" };

/** `"^a ab b$"` is start → a → b → end. Each letter is a node that logs its name, unless `more.nodes` changes it. */
function define(
  edges: string,
  { nodes = {}, channels = {}, ...more }: { nodes?: Record<string, Json>; channels?: Json } & Json = {},
): Json {
  const names = new Set([...(edges.match(/[a-z]/g) ?? []), ...Object.keys(nodes)]);
  return {
    channels: { log: { reducer: "append" }, ...channels },
    nodes: Object.fromEntries([...names].map((name) => [name, { type: "note", ...nodes[name] }])),
    edges: edges.split(" ").map(([from, to]) => ({ from: ENDS[from!] ?? from, to: ENDS[to!] ?? to })),
    ...more,
  };
}

const when = (from: string, condition: string, routes: Json) => ({ conditional_edges: [{ from, condition, routes }] });
const waitFor = (...names: string[]) => ({ barrier: { wait_for: names } });
const subgraph = (definition: unknown, more: Json = {}) => ({ type: "subgraph", definition, ...more });

function load(definition: unknown, options: LoadGraphOptions = {}) {
  const warnings: string[] = [];
  const registry = { ...REGISTRY, ...options.registry };
  return {
    graph: loadGraph(definition, {
      ...options,
      format: "neograph",
      registry,
      onWarning: (text) => warnings.push(text),
    }),
    warnings,
  };
}

async function run(definition: unknown, input: Json = {}, options: LoadGraphOptions = {}) {
  const { graph, warnings } = load(definition, options);
  const state = (await engineFor().run(graph, input)) as State;
  return { state, log: state.log.join(""), warnings };
}

function refusal(definition: unknown, options?: LoadGraphOptions): string {
  try {
    load(definition, options);
  } catch (error) {
    if (error instanceof MillraceError) return `${error.code} ${error.message}`;
    throw error;
  }
  return "loaded";
}

test.each([
  { document: define("^a"), is: true },
  { document: { nodes: { a: {} }, edges: [{ from: "__start__" }] }, is: true },
  { document: { millrace: 1, nodes: { a: { type: "x" } } }, is: false },
  { document: { schema_version: "1.0", type: "graph", ops: {}, edges: [{ from: "a" }] }, is: false },
  { document: { nodes: { a: { op: "x" } }, edges: [["a", "b"]] }, is: false },
  { document: null, is: false },
])("case %# is recognised: $is", ({ document, is }) => {
  expect(formatOf(document) === "neograph").toBe(is);
});

describe("routing", () => {
  const loops = when("b", "short", { true: "b", false: "j" });
  test.each([
    { rule: "the first step merges in edge order, and later ones by name", given: define("^c ^a cz ay"), log: "cayz" },
    { rule: "fan-in runs a node after each branch", given: define("^a ^b aj bc cj"), log: "abcjj" },
    { rule: "a node may be unreachable", given: define("^a bc"), log: "a" },
    {
      rule: "a command may leave a cycle of plain edges",
      given: define("^a ab ba", { nodes: { b: { type: "jump", to: "c" }, c: {} } }),
      log: "abc",
    },
    {
      rule: "a barrier waits across steps",
      given: define("^a ^b aj bc cj", { nodes: { j: waitFor("a", "c") } }),
      log: "abcj",
    },
    {
      rule: "a route arrives at a barrier",
      given: define("^a ^b aj", { nodes: { j: waitFor("a", "b") }, ...loops }),
      log: "abbbj",
    },
    {
      rule: "another edge does not open a barrier",
      given: define("^c cj ca aj", { nodes: { j: waitFor("a") } }),
      log: "caj",
    },
    {
      rule: "a command passes a barrier",
      given: define("^a bj", { nodes: { a: { type: "jump", to: "j" }, j: waitFor("b") } }),
      log: "aj",
    },
    {
      rule: "a barrier starts afresh",
      given: define("^s sa sb aj bj", {
        nodes: { j: waitFor("a", "b") },
        ...when("j", "again", { true: "s", false: "__end__" }),
      }),
      log: "sabjsabj",
    },
    {
      rule: "a strict definition falls back on default",
      given: define("^a bc", { schema_version: 1, ...when("a", "lost", { default: "c", z: "b" }) }),
      log: "ac",
    },
  ])("$rule", async ({ given, log }) => {
    const registry = { again: (state: State) => state.log.length < 8 };
    expect(await run(given, {}, { registry })).toMatchObject({ log, warnings: [] });
  });

  test.each([{}, { type: "conditional" }])("a conditional edge may be among the edges, with %j", async (type) => {
    const edges = [
      { from: "__start__", to: "a" },
      { from: "a", condition: "short", routes: { true: "a", false: "__end__" }, ...type },
    ];
    expect((await run({ ...define("^a"), edges })).log).toBe("aaaa");
  });

  test("names sort by their bytes", async () => {
    const names = ["10", "9", "Z", "b", "\uff5a", "😀"];
    const nodes = Object.fromEntries(names.toReversed().map((name) => [name, {}]));
    const edges = [{ from: "__start__", to: "a" }, ...names.map((to) => ({ from: "a", to }))];
    expect((await run({ ...define("^a", { nodes }), edges })).state.log).toEqual(["a", ...names]);
  });

  test.each([
    {
      given: define("^a ab cb", when("a", "lost", { nowhere: "c" })),
      log: "acb",
      warning: /edges\[1\]: The first conditional edge/,
    },
    {
      given: define("^a bc", when("a", "lost", { z: "c", default: "b" })),
      log: "ac",
      warning: /"nowhere".*last is taken: "z"/,
    },
    { given: define("^a aj bj", { nodes: { j: waitFor("a", "b") } }), log: "a", warning: /"j" still waiting for "b"/ },
    { given: define("^a ab", { interrupt_before: ["b"] }), log: "ab", warning: /has no store/ },
    { given: define("^a", { colour: "red" }), log: "a", warning: /"colour" is unknown/ },
  ])("runs as NeoGraph does, and warns: $warning", async ({ given, log, warning }) => {
    expect(await run(given)).toMatchObject({ log, warnings: [expect.stringMatching(warning)] });
  });

  test("an endless cycle and a strict label with no route are errors", async () => {
    await expect(run(define("^a aa", { channels: { log: {} } }))).rejects.toMatchObject({ code: "STEP_LIMIT" });
    await expect(run(define("^a", { schema_version: 1, ...when("a", "lost", { x: "a" }) }))).rejects.toThrow(
      /"nowhere", which has no route/,
    );
  });

  const asks = { role: "assistant", tool_calls: [{ id: "1" }] };
  test.each([
    { condition: "has_tool_calls", input: { messages: [asks, { role: "user" }] }, log: "at" },
    { condition: "has_tool_calls", input: { messages: [asks, { role: "tool", tool_call_id: "1" }] }, log: "af" },
    { condition: "has_tool_calls", input: {}, log: "af" },
    { condition: "route_channel", input: { __route__: "true" }, log: "at" },
    { condition: "route_channel", input: { __route__: true }, log: "ad" },
  ])("$condition on $input", async ({ condition, input, log }) => {
    const routes = when("a", condition, { true: "t", false: "f", default: "d" });
    expect(
      (await run(define("^a t$ f$ d$", { channels: { messages: {}, __route__: {} }, ...routes }), input)).log,
    ).toBe(log);
  });

  test("a description has the definition's edges and no others", () => {
    const { edges, nodes } = describeGraph(load(define("^a ^b aj bj", { nodes: { j: waitFor("a", "b") } })).graph);
    expect(edges.map(({ from, kind, to }) => `${from} ${kind} ${to}`)).toEqual([
      "__start__ next a",
      "__start__ next b",
      "a join j",
      "b join j",
      "j next __end__",
    ]);
    expect(nodes.filter(({ goesAnywhere }) => goesAnywhere)).toEqual([]);
  });
});

describe("channels and nodes", () => {
  test.each([
    { channel: {}, writes: {}, value: null },
    { channel: { reducer: "append", initial: [1] }, writes: { c: 2 }, value: [1, 2] },
    { channel: { reducer: "append", initial: 5 }, writes: { c: [2] }, value: [2] },
    { channel: { reducer: "sum", initial: 5 }, writes: { c: 2 }, value: 7 },
    { channel: { retention: "latest", initial: [1, 2] }, writes: {}, value: [2] },
    {
      channel: { reducer: "append", retention: "bounded", retention_limit: 2 },
      writes: { c: [1, 2, 3] },
      value: [2, 3],
    },
  ])("$channel with $writes holds $value", async ({ channel, writes, value }) => {
    expect((await run(define("^a", { channels: { c: channel }, nodes: { a: { writes } } }))).state.c).toEqual(value);
  });

  test("an input's undeclared keys are left out with a warning, and a node's are an error", async () => {
    expect(await run(define("^a"), { log: "x", other: 1 })).toMatchObject({
      log: "xa",
      warnings: [expect.stringContaining('"other"')],
    });
    await expect(run(define("^a", { nodes: { a: { writes: { other: 1 } } } }))).rejects.toMatchObject({
      code: "UNKNOWN_CHANNEL",
    });
  });

  test("settings reach a function, a generator and an op, and stand-ins replace model nodes", async () => {
    const registry = {
      llm_call: (_state: State, _context: OpContext, node: NeoGraphNode) => ({ log: [node] }),
      *twice(_state: State, _context: OpContext, { settings }: NeoGraphNode) {
        yield { log: [settings.k] };
        yield { log: [settings.k] };
      },
      count: op("count", ({ log, k }: State) => ({ log: [log.length * Number(k)] })),
    };
    const nodes = { a: { type: "llm_call", k: 1, _note: "" }, b: { type: "twice", k: 2 }, c: { type: "count", k: 10 } };
    expect((await run(define("^a ab bc", { nodes }), {}, { registry })).state.log).toEqual([
      { name: "a", settings: { k: 1 } },
      2,
      2,
      30,
    ]);
  });

  test("sends work in a graph with barriers", async () => {
    const registry = { fan: () => command({ goto: [send("w"), send("w")] }) };
    expect((await run(define("^a wj", { nodes: { a: { type: "fan" }, j: waitFor("w") } }), {}, { registry })).log).toBe(
      "wwj",
    );
  });

  test.each([
    { retries: 2, status: "done" },
    { retries: 1, status: "failed" },
  ])("max_retries $retries", async ({ retries, status }) => {
    let calls = 0;
    const note = (): void => {
      if (++calls < 3) throw new Error("not yet");
    };
    const { graph } = load(define("^a", { retry_policy: { max_retries: retries, initial_delay_ms: 1 } }), {
      registry: { note },
    });
    expect([(await engineFor().start(graph, {}).outcome).status, calls]).toEqual([status, retries + 1]);
  });

  test("interrupts pause, and a barrier's arrivals last through a fresh load and an edit", async () => {
    const definition = define("^a ^b aj bc cj", {
      nodes: { j: waitFor("a", "c") },
      interrupt_before: ["c"],
      interrupt_after: ["j"],
    });
    const store = memoryStore();
    const engine = engineFor({ store });
    const resume = () => engine.resume(load(definition).graph, "run").outcome;
    expect(await engine.start(load(definition).graph, {}, { id: "run" }).outcome).toMatchObject({
      interrupts: [{ value: { before: "c" } }],
    });
    await store.updateState(load(definition).graph, "run", { log: ["!"] });
    expect(await resume()).toMatchObject({ interrupts: [{ value: { after: "j" } }] });
    expect(await resume()).toMatchObject({ status: "done", output: { log: ["a", "b", "!", "c", "j"] } });
  });
});

describe("subgraphs", () => {
  test("a shared list gets nothing twice, and a subgraph's own channels stay inside", async () => {
    const child = define("^x", { channels: { own: {} }, nodes: { x: { writes: { own: 1 } } } });
    expect((await run(define("^a as", { nodes: { s: subgraph(child) } }))).state).toEqual({ log: ["a", "x"] });
  });

  test("maps go through the reducers at both ends", async () => {
    const child = define("^x", {
      channels: { n: { reducer: "sum", initial: 10 }, m: {} },
      nodes: { x: { type: "read" } },
    });
    const s = subgraph(child, { input_map: { given: "n", earlier: "n" }, output_map: { m: "log", log: "log" } });
    const registry = { read: ({ n }: State) => ({ m: n, log: ["x"] }) };
    expect(
      (
        await run(
          define("^s", { channels: { given: { initial: 5 }, earlier: { initial: 1 } }, nodes: { s } }),
          {},
          { registry },
        )
      ).log,
    ).toBe("15x");
  });

  test("a file is read once, however many nodes name it", async () => {
    const read: string[] = [];
    const readDocument = (path: string): Json => {
      const next = subgraph(String(read.push(path)));
      return path === "30" ? define("^x") : define("^a", { nodes: { a: next, b: next } });
    };
    expect((await run(define("^s", { nodes: { s: subgraph("0") } }), {}, { readDocument })).log).toBe("x");
    expect(read).toHaveLength(31);
  });

  const including = (path: string) => define("^s", { nodes: { s: subgraph(path) } });
  test.each([
    { readDocument: undefined, error: /^UNSUPPORTED At nodes.s.definition: .*"readDocument"/ },
    { readDocument: (path: string) => including(path === "a" ? "b" : "a"), error: /includes itself: a → b → a/ },
    { readDocument: (path: string) => including(`./${path}`), error: /nested over 32 deep/ },
    {
      readDocument: () => ({ nodes: [] }),
      error: /At nodes.s.definition\(a\).nodes: Expected an object, not an array/,
    },
    { readDocument: () => JSON.parse("{"), error: /^UNREADABLE_FILE At nodes.s.definition: "a" could not be read/ },
  ])("refuses $error", ({ readDocument, error }) => {
    expect(refusal(including("a"), { readDocument })).toMatch(error);
  });
});

describe("bad definitions", () => {
  const cyclic: Json = {};
  cyclic.self = cyclic;
  const doubling = Array.from({ length: 40 }).reduce((below) => [below, below], 0);
  const strict = (more: Json) => define("^a", { schema_version: 1, ...more });

  test.each([
    { given: [], error: /^INVALID_SPEC Expected an object, not an array/ },
    { given: { ...define("^a"), edges: [{ from: "a" }] }, error: /At edges\[0\].to: It is missing/ },
    {
      given: { ...define("^a"), edges: [{ from: "__start__", to: "aa" }] },
      error: /At edges\[0\].to: There is no node "aa". Did you mean "a"/,
    },
    { given: define("a$"), error: /At edges: No plain edge leaves "__start__"/ },
    {
      given: define("^a", { nodes: { a: { type: "nota" } } }),
      error: /^UNKNOWN_NAME At nodes.a.type: .*Did you mean "note"/,
    },
    { given: define("^a", { nodes: { a: { type: "constructor" } } }), error: /^UNKNOWN_NAME/ },
    {
      given: define("^a", { channels: { c: { reducer: "apend" } } }),
      error: /^UNKNOWN_NAME At channels.c.reducer: .*"append"/,
    },
    {
      given: define("^a", when("a", "toString", { x: "a" })),
      error: /^UNKNOWN_NAME At conditional_edges\[0\].condition/,
    },
    { given: define("^a", when("a", "lost", { x: 1 })), error: /routes.x: Expected a string, not 1/ },
    { given: define("^a", { channels: { c: { retention: "bounded" } } }), error: /needs a "retention_limit"/ },
    { given: define("^a", { channels: JSON.parse('{"__proto__":{}}') }), error: /At channels.__proto__: .*reserved/ },
    {
      given: define("^a", { channels: { c: { initial: cyclic } } }),
      error: /At channels.c.initial.self: It contains itself/,
    },
    { given: define("^a", { channels: { c: { initial: doubling } } }), error: /over 5,000,000 values/ },
    { given: define("^a", { schema_version: 2 }), error: /^UNSUPPORTED At schema_version/ },
    { given: strict({ interupt_before: [] }), error: /Did you mean "interrupt_before"/ },
    { given: strict({ interrupt_after: ["z"] }), error: /At interrupt_after\[0\]: There is no node "z"/ },
    { given: strict({ nodes: { j: waitFor("a") } }), error: /No edge leads from "a" to "j"/ },
    { given: strict({ _note: 1, "x-editor": 2 }), error: /^loaded$/ },
    { given: define("^a", { nodes: { a: { type: "speak" } } }), error: /^UNSUPPORTED At nodes.a.type: .*"speak"/ },
    {
      given: define("^a", { nodes: { a: { type: "llm_call" } } }),
      error: /At nodes.a: .* needs "messages" in "channels"/,
    },
    { given: define("^a", { nodes: { a: { type: "intent_classifier" } } }), error: /At nodes.a.routes: It is missing/ },
  ])("$error", ({ given, error }) => {
    expect(refusal(given)).toMatch(error);
  });

  test("a mutated definition gives a coded error or a graph that runs to an outcome", async () => {
    const word = fc.constantFrom(
      "__proto__",
      "constructor",
      "__start__",
      "__end__",
      "",
      "a",
      "log",
      "subgraph",
      "append",
      "type",
      "barrier",
      "condition",
      "routes",
      "millrace:send",
    );
    const value = fc.oneof(word, fc.jsonValue({ maxDepth: 2 }), fc.double(), fc.constant(undefined));
    const mutation = fc.record({
      holder: fc.nat(),
      key: fc.oneof(fc.nat(), fc.nat(), word),
      value,
      moves: fc.boolean(),
    });
    const holders = (item: unknown): Json[] =>
      typeof item === "object" && item ? [item as Json, ...Object.values(item).flatMap(holders)] : [];
    const registry = { work: REGISTRY.note, pair: REGISTRY.sum, by_length: () => "one", until_long: () => "done" };
    const engine = engineFor();
    const builtIn = Object.getOwnPropertyNames(Object.prototype);
    let loaded = 0;
    const property = fc.asyncProperty(
      fc.nat(),
      fc.array(mutation, { minLength: 1, maxLength: 3 }),
      async (seed, mutations) => {
        const { definition, files, input } = JSON.parse(JSON.stringify(generate(seed)));
        const all = holders(definition);
        for (const { holder, key, value, moves } of mutations) {
          const target = all[holder % all.length]!;
          const keys = Object.keys(target);
          const name = typeof key === "string" ? key : (keys[key % keys.length] ?? "0");
          const next = moves ? all[(holder >> 8) % all.length] : value;
          Object.defineProperty(target, name, { value: next, enumerable: true, configurable: true, writable: true });
        }
        formatOf(definition);
        const options = { registry, readDocument: (path: string) => files[path] };
        const verdict = refusal(definition, options);
        expect(verdict).toMatch(/^(loaded|INVALID_SPEC|UNKNOWN_NAME|UNSUPPORTED)/);
        if (verdict !== "loaded") return;
        loaded++;
        const outcome = await engine.start(load(definition, options).graph, input, { maxSteps: 8, timeoutMs: 200 })
          .outcome;
        if (outcome.status !== "done") expect(outcome).toMatchObject({ error: expect.any(MillraceError) });
      },
    );
    await fc.assert(property, { seed: 5, numRuns: 1000 });
    expect(loaded).toBeGreaterThan(100);
    expect(Object.getOwnPropertyNames(Object.prototype)).toEqual(builtIn);
  });
});

test("50,000 nodes with barriers load and run", async () => {
  const names = Array.from({ length: 50_000 }, (_, at) => `n${at}`);
  const nodes = names.map((name, at) => [name, { type: "idle", ...(at % 10 === 9 && waitFor(names[at - 1]!)) }]);
  const edges = names.map((to, at) => ({ from: names[at - 1] ?? "__start__", to }));
  let calls = 0;
  const { graph } = load({ nodes: Object.fromEntries(nodes), edges }, { registry: { idle: () => void calls++ } });
  await engineFor().run(graph, {}, { maxSteps: Infinity });
  expect(calls).toBe(50_000);
});
