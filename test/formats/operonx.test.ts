import { graph, type OpContext, op, type Ref, stream } from "millrace";
import { memoryStore } from "millrace/journal";
import { matmul } from "millrace/ops";
import { formatOf, graphNamesOf, loadGraph, type Registry } from "millrace/spec";
import { describe, expect, test } from "vitest";
import { aborted, engineFor, failure, gate, range } from "../helpers.js";
import { code, from, out, PARENT, ref, spec, testing, transforming } from "./operonx-specs.js";

type X = { x: number };

const functions = {
  echo: ({ value }: { value?: unknown }) => ({ got: value }),
  pair: ({ a, b }: { a?: unknown; b?: unknown }) => ({ got: [a ?? null, b ?? null] }),
  add: ({ x }: X) => ({ x: x + 1 }),
  odd({ x }: X) {
    if (x % 2 === 0) throw new Error("It is even.");
    return { x };
  },
  *count({ x }: X) {
    for (const item of range(x)) yield { x: item };
  },
};

async function run(document: unknown, input: Record<string, unknown> = {}, more: Registry = {}) {
  const warnings: string[] = [];
  const onWarning = (message: string) => void warnings.push(message);
  const loaded = loadGraph(document, { registry: { ...functions, ...more }, onWarning });
  return { result: await engineFor({ threads: 0 }).run(loaded, input, { scratch: { seeded: 7 } }), warnings };
}

const resultOf = async (...args: Parameters<typeof run>) => (await run(...args)).result;
const step = (name: string, source: string, more = {}) =>
  code(name, { x: { ...from(source, "x"), required: true } }, {}, more);
const last = (name: string, source: string, more = {}) => step(name, source, { outputs: { x: out("x") }, ...more });
const join = (a: string, b: string) => code("pair", { a: from(a, "x"), b: from(b, "x") }, { got: out("got") });
const one = spec({ a: last("add", PARENT) });
const passing = { inputs: { x: from(PARENT, "x") }, outputs: { x: out("x") } };

describe("documents", () => {
  test("graphs and bundles are recognised, and nothing else", () => {
    expect([one, { one, two: one }].map(formatOf)).toEqual(["operonx", "operonx"]);
    expect([one, { one, two: one }].map(graphNamesOf)).toEqual([[], ["one", "two"]]);
    expect([null, [], {}, "graph", { nodes: {} }, { one, other: 1 }].some(formatOf)).toBe(false);
  });

  test("a bundle needs a choice only if it has several graphs", async () => {
    expect(await resultOf({ one }, { x: 1 })).toEqual({ x: 2 });
    expect((await failure(() => loadGraph({ one, two: one }))).message).toContain('one of "one", "two"');
    expect(loadGraph({ one, two: { ...one, name: "two" } }, { registry: functions, graph: "two" }).name).toBe("two");
  });

  test("a function is found by its whole name before its last part", async () => {
    const dotted = spec({ a: last("pkg.add", PARENT) });
    expect(await resultOf(dotted, { x: 1 })).toEqual({ x: 2 });
    expect(await resultOf(dotted, { x: 1 }, { "pkg.add": () => ({ x: 9 }) })).toEqual({ x: 9 });
  });

  const counters = { a: step("count", PARENT), b: step("count", PARENT), c: join("main.a", "main.b") };
  test.each([
    [spec({ a: code("ecko") }), "UNKNOWN_NAME", /At ops.a.func_name: .*Did you mean "echo"/],
    [spec({ a: { type: "triton" } }), "UNSUPPORTED", /ops.a.type: .* no client for Triton/],
    [
      spec({ a: { type: "llm", resource: "m", batch_mode: true } }),
      "UNSUPPORTED",
      /ops.a.batch_mode: .*Set it to false/,
    ],
    [spec({ a: { type: "llm" } }), "INVALID_SPEC", /ops.a: .*"resource"/],
    [spec({ a: { type: "llm", resource: ["m", "n"], ratios: [1] } }), "INVALID_SPEC", /2 resources but 1 ratios/],
    [spec({ a: { type: "mongo" } }), "UNSUPPORTED", /"mongo"/],
    [{ ...one, schema_version: "2.0" }, "UNSUPPORTED", /"2.0"/],
    [spec({ a: step("add", "main.b") }), "INVALID_SPEC", /At ops.a.inputs.x.ref.source/],
    [spec({ a: code("add"), b: code("add"), c: code("add") }, "a>b b>c c~b"), "UNSUPPORTED", /cycle/],
    [spec(counters, "a>c b>c"), "UNSUPPORTED", /separate generators \("a", "b"\)/],
    [
      transforming([
        ["getattr", ["constructor"]],
        ["call", []],
      ]),
      "UNSUPPORTED",
      /"constructor"/,
    ],
    [testing("len(a) > 1"), "UNSUPPORTED", /"len"/],
    [testing("a.__class__"), "UNSUPPORTED", /"__class__"/],
    [testing("c > 1"), "INVALID_SPEC", /At loop_config.until: .*no output "c"/],
    [testing(`${"(".repeat(2000)}a`), "UNSUPPORTED", /nested over/],
    [spec({ a: code("echo", JSON.parse('{"__proto__": {}}')) }), "INVALID_SPEC", /__proto__/],
  ])("refusal %# is $1 and says $2", async (document, errorCode, message) => {
    const error = await failure(() => loadGraph(document, { format: "operonx", registry: functions }));
    expect(error).toMatchObject({ code: errorCode, message: expect.stringMatching(message) });
  });

  test("a chain of 10,000 ops loads and runs", async () => {
    const ops = range(10_000).map((at) => [
      `n${at}`,
      (at === 9999 ? last : step)("add", at ? `main.n${at - 1}` : PARENT),
    ]);
    const edges = range(9999).map((at) => `n${at}>n${at + 1}`);
    expect(await resultOf(spec(Object.fromEntries(ops), edges.join(" ")), { x: 0 })).toEqual({ x: 10_000 });
  });
});

describe("refs", () => {
  test.each([
    [-7, "mod", 3, 2],
    [1, "floordiv", 0.1, 9],
    [2, "rsub", 5, 3],
    ["ab", "mul", 2, "abab"],
    ["%03d", "mod", 7, "007"],
    [[1], "eq", [true], true],
    [[], "or_", "empty", "empty"],
    ["a😀", "getitem", -1, "😀"],
    [{}, "contains", "toString", false],
    [{}, "getitem", "__proto__", undefined],
    [{}, "getattr", "constructor", undefined],
    [1, "lt", "2", undefined],
    ["a", "mul", 1e12, undefined],
    [3, "add", { __ref__: ref(PARENT, "v", ["neg", []]) }, 0],
  ])("%j %s %j gives %j", async (v, name, argument, got) => {
    const { result, warnings } = await run(transforming([[name, [argument]]]), { v });
    expect([result, warnings.length]).toEqual(got === undefined ? [{}, 1] : [{ got }, 0]);
  });

  test("null skips the transforms and takes the default, and scratch is seeded", async () => {
    const inputs = { a: { ...from(PARENT, "v", ["add", [1]]), default: 5 }, b: { scratch: { key: "seeded" } } };
    expect(await resultOf(spec({ a: code("pair", inputs, { got: out("got") }) }), { v: null })).toEqual({
      got: [5, 7],
    });
  });

  test("an output can be sent to a sibling's input", async () => {
    const ops = {
      a: step("add", PARENT, { outputs: { x: from("main.b", "value") } }),
      b: code("echo", { value: {} }, { got: out("got") }),
    };
    expect(await resultOf(spec(ops, "a>b"), { x: 1 })).toEqual({ got: 2 });
  });
});

describe("edges", () => {
  const choosing = (otherwise: string | null) => {
    const cases = [{ condition: ref(PARENT, "x", ["gt", [5]]), target: "big" }];
    const inputs = { anchor: from(PARENT, "anchor") };
    const arms = { big: step("add", PARENT), small: step("add", PARENT), join: join("main.big", "main.small") };
    return spec(
      { pick: { type: "branch", inputs, cases, default: otherwise }, ...arms },
      "pick>big pick>small big~join small~join",
    );
  };
  test.each([
    { rule: "takes the first true case", otherwise: "small", input: { x: 6 }, got: [7, null] },
    { rule: "takes its default", otherwise: "small", input: { x: 1 }, got: [null, 2] },
    { rule: "obeys its anchor", otherwise: "small", input: { x: 1, anchor: "big" }, got: [2, null] },
    { rule: "with no default fires every edge", otherwise: null, input: { x: 1 }, got: [2, 2] },
  ])("a branch $rule", async ({ otherwise, input, got }) => {
    expect(await resultOf(choosing(otherwise), input)).toEqual({ got });
  });

  test("a soft join does not wait for the slower of two async ops", async () => {
    const joined = gate();
    const slow = () => joined.opened.then(() => ({ x: 1 }));
    const pair = (input: object) => {
      joined.open();
      return functions.pair(input);
    };
    const ops = {
      a: step("slow", PARENT, { bound: "io" }),
      b: step("fast", PARENT, { bound: "io" }),
      c: join("main.a", "main.b"),
    };
    const registry = { slow, pair, fast: async () => ({ x: 2 }) };
    expect(await resultOf(spec(ops, "a~c b~c"), { x: 0 }, registry)).toEqual({ got: [null, 2] });
  });

  test("a failed op warns, stops only its successors, and shows its error", async () => {
    const report = code("echo", { value: from("main.a", "error") }, { got: out("got") });
    const ops = { a: step("odd", PARENT), b: last("add", "main.a"), c: step("add", PARENT), report };
    expect(await run(spec(ops, "a>b a~report c~report"), { x: 2 })).toEqual({
      result: { got: "It is even." },
      warnings: ['The Operonx op "main.a" failed, and the run goes on without it: It is even.'],
    });
  });

  test("a cancelled op is not reported as failed", async () => {
    const warnings: string[] = [];
    const registry = { add: (_: X, ctx: { signal: AbortSignal }) => aborted(ctx.signal) };
    const loaded = loadGraph(one, { registry, onWarning: (message) => warnings.push(message) });
    expect((await failure(engineFor().run(loaded, { x: 1 }, { timeoutMs: 5 }))).code).toBe("TIMEOUT");
    expect(warnings).toEqual([]);
  });
});

describe("streams, loops and nesting", () => {
  const odds = spec({ a: step("count", PARENT), b: last("odd", "main.a") }, "a>b");
  test.each([
    [0, {}],
    [2, { x: 1 }],
    [6, { x: [1, 3, 5] }],
  ])("%i items give %j", async (x, result) => expect(await resultOf(odds, { x })).toEqual(result));

  test("a parallel policy lets items overlap, and they keep their order", async () => {
    const lastStarted = gate();
    const hold = async ({ x }: X) => {
      if (x === 2) lastStarted.open();
      return lastStarted.opened.then(() => ({ x }));
    };
    const x = { ref: { ...ref("main.a", "x"), stream_policy: { parallel: true } } };
    const ops = { a: step("count", PARENT), b: code("hold", { x }, { x: out("x") }) };
    expect(await resultOf(spec(ops, "a>b"), { x: 3 }, { hold })).toEqual({ x: [0, 1, 2] });
  });

  test("a generator may return an array, or be a graph that fails after an item", async () => {
    const document = spec({ a: last("items", PARENT, { is_generator: true }) });
    expect(await resultOf(document, { x: 0 }, { items: () => [{ x: 1 }, { x: 2 }] })).toEqual({ x: [1, 2] });
    const brittle = op("brittle", function* ({ x }: X) {
      yield { x };
      throw new Error("No more.");
    });
    const items = graph("items", (input: Ref<X>) => stream(brittle({ x: input.x })));
    expect(await run(document, { x: 4 }, { items })).toEqual({
      result: { x: 4 },
      warnings: [expect.stringContaining("No more.")],
    });
  });

  test("a nested graph with a generator streams on", async () => {
    const inner = spec({ a: last("count", PARENT) }, "", { inputs: passing.inputs });
    expect(await resultOf(spec({ inner, b: last("add", "main.inner") }, "inner>b"), { x: 3 })).toEqual({
      x: [1, 2, 3],
    });
  });

  test("a graph around it streams on too, or emits once if there were no items", async () => {
    const inner = spec({ a: last("count", PARENT) }, "", passing);
    const document = spec({ outer: spec({ inner }, "", passing) });
    expect([await resultOf(document, { x: 2 }), await resultOf(document, { x: 0 })]).toEqual([{ x: [0, 1] }, { x: 0 }]);
  });

  test("a failure in a nested graph gives nulls", async () => {
    const inner = spec({ a: code("odd", { x: from(PARENT, "x") }, { x: out("y") }) }, "", {
      ...passing,
      outputs: { y: out("y") },
    });
    expect(await resultOf(spec({ inner }), { x: 2 })).toEqual({ y: null });
  });

  const looping = (until: string | null) => ({ ...one, loop_config: { until, max_iterations: 9 } });
  test.each([
    ["x >= 1", 1],
    ["x % 5 == 0 and x not in (0, 1)", [1, 5]],
    [null, [1, 9]],
  ])("a root loop until %s gives %j", async (until, x) =>
    expect(await resultOf(looping(until), { x: 0 })).toEqual({ x }),
  );

  test("a nested loop gives its last values, and stops at its cap", async () => {
    expect(await resultOf(spec({ inner: { ...looping(null), ...passing } }), { x: 0 })).toEqual({ x: 9 });
  });

  test("an until that raises fails the root, but only a nested loop's own op", async () => {
    expect((await failure(run(looping("x > None"), { x: 0 }))).code).toBe("OP_FAILED");
    const { result, warnings } = await run(spec({ inner: { ...looping("x > None"), ...passing } }), { x: 0 });
    expect([result, warnings.length]).toEqual([{}, 1]);
  });
});

describe("Millrace ops in the registry", () => {
  test("a kernel runs, and its failure is a warning", async () => {
    const document = spec({
      m: code("matmul", { a: from(PARENT, "a"), b: from(PARENT, "a") }, { product: out("product") }),
    });
    const a = { data: Float64Array.of(3), rows: 1, cols: 1 };
    expect(await resultOf(document, { a }, { matmul })).toEqual({ product: { ...a, data: Float64Array.of(9) } });
    expect((await run(document, { a: 1 }, { matmul })).warnings).toHaveLength(1);
  });

  test("an op keeps its policies, and a graph can stand for a function", async () => {
    let calls = 0;
    const flaky = op("flaky", ({ x }: X) => functions.odd({ x: x + calls++ }), { retry: { delayMs: 0 } });
    const add = graph("add", (input: Ref<X>) => flaky({ x: input.x }));
    expect(await run(one, { x: 2 }, { add })).toEqual({ result: { x: 3 }, warnings: [] });
  });

  test("cache, delay and enabled are obeyed", async () => {
    let calls = 0;
    const cached = code("tick", {}, { x: out("x") }, { cache: true, delay: 0.001 });
    const ops = { a: step("count", PARENT, { delay: 0.001 }), cached, off: last("add", PARENT, { enabled: false }) };
    expect(await resultOf(spec(ops, "a>cached"), { x: 3 }, { tick: () => ({ x: ++calls }) })).toEqual({ x: [1, 1, 1] });
  });

  test("a paused run resumes without calling finished ops again", async () => {
    let calls = 0;
    const registry = {
      ...functions,
      tick: ({ x }: X) => ({ x: x + ++calls }),
      ask: async ({ x }: X, ctx: OpContext) => ({ x: x + (await ctx.interrupt<number>("How much?")) }),
    };
    const ops = { a: step("tick", PARENT), b: step("ask", "main.a"), c: last("count", "main.b") };
    const loaded = loadGraph(spec(ops, "a>b b>c"), { registry });
    const engine = engineFor({ store: memoryStore() });
    const { interrupts } = await failure(engine.run(loaded, { x: 0 }, { id: "run" }));
    const { outcome } = await engine.resume(loaded, "run", { answers: { [interrupts![0]!.id]: 2 } });
    expect([await outcome, calls]).toEqual([{ status: "done", output: { x: [0, 1, 2] } }, 1]);
  });
});
