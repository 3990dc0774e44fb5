import { branch, collect, createEngine, each, expr, first, graph, loop, op, scratch } from "millrace";
import { describe, expect, test } from "vitest";
import { collectGarbage, engineFor, failure, gate, range, sleep } from "../helpers.js";

const engine = createEngine({ threads: 0 });
const add = op("add", ({ x, by = 1 }) => ({ x: x + by }));
const echo = op("echo", (input) => input);

describe("ops", () => {
  test.each([
    { kind: "function", body: ({ x }) => ({ x }), expected: { x: 1 } },
    { kind: "async function", body: async ({ x }) => ({ x }), expected: { x: 1 } },
    {
      kind: "generator",
      body: function* ({ x }) {
        yield* [{ x }, { x: 2 }];
      },
      expected: [{ x: 1 }, { x: 2 }],
    },
    {
      kind: "async generator",
      body: async function* ({ x }) {
        yield { x };
      },
      expected: [{ x: 1 }],
    },
  ])("a $kind runs by itself", async ({ body, expected }) => {
    expect(await engine.run(op("alone", body), { x: 1 })).toEqual(expected);
  });

  test.each([42, "text", null, undefined, [1]])("a result of %j is an error that names the node", async (value) => {
    for (const body of [
      () => value,
      async () => value,
      function* () {
        yield value;
      },
      async function* () {
        yield value;
      },
    ]) {
      const bad = op("bad", body);
      const error = await failure(engine.run(graph("outer", () => void bad())));
      expect(error).toMatchObject({ code: "INVALID_OUTPUT", node: "outer/bad" });
      expect(error.message).toMatch(/an op must (return|yield) an object/);
    }
    const perItem = graph("items", () => collect(op("bad", () => value)({ x: each({ items: [1] }).item })));
    expect(await failure(engine.run(perItem))).toMatchObject({ code: "INVALID_OUTPUT", node: "items/bad", item: [0] });
  });

  test("a plain function that returns a generator is told to be one", async () => {
    const wrapped = op("wrapped", () =>
      (function* () {
        yield {};
      })(),
    );
    expect((await failure(engine.run(wrapped))).message).toContain("function*");
  });

  test("an op's own error is the cause, and the path goes through nested graphs and items", async () => {
    const thrown = Object.assign(new Error("no credit"), { status: 402 });
    const pay = op("pay", ({ n }) => {
      if (n === 2) throw thrown;
      return {};
    });
    const inner = graph("inner", (input) => pay({ n: input.n }));
    const outer = graph("outer", () => collect(inner({ n: each({ items: [0, 1, 2] }).item }, { name: "billing" })));
    const error = await failure(engine.run(outer));
    expect(error).toMatchObject({ code: "OP_FAILED", node: "outer/billing/pay", item: [2] });
    expect(error.cause).toBe(thrown);
    expect(error.message).toBe('Node "outer/billing/pay" failed at item 2: no credit');
  });

  test("throwing something that is not an Error still fails the run", async () => {
    const error = await failure(engine.run(op("odd", () => Promise.reject(undefined))));
    expect(error).toMatchObject({ code: "OP_FAILED", node: "odd" });
  });

  test("ctx has the resources and a key for each run, node and item", async () => {
    const closed = [];
    const db = { [Symbol.asyncDispose]: async () => void closed.push("db") };
    const own = engineFor({ resources: { db } });
    const look = op("look", (_, { resources, idempotencyKey }) => ({ same: resources.db === db, idempotencyKey }));
    const keys = graph("keys", () => collect(look({ n: each({ items: [7, 7] }).item })));
    expect(await own.run(keys, {}, { id: "r1" })).toEqual([
      { same: true, idempotencyKey: "r1:keys/look:0" },
      { same: true, idempotencyKey: "r1:keys/look:1" },
    ]);
    await Promise.all([own.close(), own[Symbol.asyncDispose]()]);
    expect(closed).toEqual(["db"]);
    expect((await failure(own.run(keys))).code).toBe("ENGINE_CLOSED");
  });

  test.each([
    { call: () => engine.run(() => ({})), code: "INVALID_ARGUMENT", says: "Expected an op or a graph" },
    { call: () => engine.run(add, 3), code: "INVALID_INPUT", says: "takes one object" },
    { call: () => engine.run(add, {}, { timeout: 5 }), code: "INVALID_ARGUMENT", says: 'no option "timeout"' },
    { call: () => createEngine({ threads: -1 }), code: "INVALID_ARGUMENT", says: '"threads" must be a whole number' },
    { call: () => op(({ x }) => ({ x })), code: "INVALID_ARGUMENT", says: "takes a name and a function" },
    { call: () => add({ x: 1 }), code: "OUTSIDE_GRAPH", says: "engine.run(op, input)" },
  ])("misuse says: $says", async ({ call, code, says }) => {
    expect(await failure(call)).toMatchObject({ code, message: expect.stringContaining(says) });
  });
});

describe("refs", () => {
  test("arguments hold refs and literals at any depth", async () => {
    const when = new Date(0);
    const deep = graph("deep", (input) =>
      echo({ list: [input.a[1].b, { n: input.a.length }], when, missing: input.none.deeper, whole: input }),
    );
    const input = { a: [0, { b: "x" }] };
    expect(await engine.run(deep, input)).toEqual({ list: ["x", { n: 2 }], when, missing: undefined, whole: input });
  });

  test("a ref cannot reach a prototype, and __proto__ is an ordinary key", async () => {
    const nosy = graph("nosy", (input) => ({
      a: input.constructor,
      b: Reflect.get(input.list, "__proto__"),
      ["__proto__"]: input.list,
    }));
    const result = await engine.run(nosy, { list: [1] });
    expect(Object.entries(result)).toEqual([
      ["a", undefined],
      ["b", undefined],
      ["__proto__", [1]],
    ]);
  });

  test("many field names stay distinct once they are hot", async () => {
    const names = range(30).map((n) => `f${n}`);
    const rotate = graph("rotate", (input) =>
      Object.fromEntries(names.map((name, n) => [name, input[names[(n + 1) % 30]]])),
    );
    const input = Object.fromEntries(names.map((name, n) => [name, n]));
    for (let run = 0; run < 2500; run++) await engine.run(rotate, input);
    expect(Object.values(await engine.run(rotate, input))).toEqual([...range(30).slice(1), 0]);
  });

  test("a node runs whether or not its output is used, and `after` orders it", async () => {
    const log = [];
    const note = op("note", async ({ text, ms }) => {
      await sleep(ms);
      log.push(text);
      return {};
    });
    await engine.run(
      graph("ordered", () => void note({ text: "second", ms: 0 }, { after: [note({ text: "first", ms: 15 })] })),
    );
    expect(log).toEqual(["first", "second"]);
  });

  test("scratch is one map per run, seeded by the caller and shared with nested graphs", async () => {
    const bump = op("bump", (_, ctx) => ({ size: ctx.scratch.set("n", ctx.scratch.get("n") + 1).size }));
    const inner = graph("inner", () => bump());
    const outer = graph("outer", () => echo({ n: scratch("n") }, { after: inner({}, { after: bump() }) }));
    const seed = { n: 10 };
    expect(
      await Promise.all([engine.run(outer, {}, { scratch: seed }), engine.run(outer, {}, { scratch: seed })]),
    ).toEqual([{ n: 12 }, { n: 12 }]);
  });
});

describe("joins", () => {
  test("a short and a long branch meet at a join that runs once (pitfall 15)", async () => {
    const calls = [];
    const join = op("join", (input) => ({ count: calls.push(input) }));
    await engine.run(
      graph("uneven", (input) => join({ short: add(input).x, long: add(add(add(input))).x })),
      { x: 0 },
    );
    expect(calls).toEqual([{ short: 1, long: 3 }]);
  });

  test("a join runs once with what exists when an input is skipped or a fan-out is empty (pitfall 16)", async () => {
    const calls = [];
    const join = op("join", (input) => ({ count: calls.push(input) }));
    const partial = graph("partial", (input) => {
      const maybe = branch([[input.go, () => add({ x: 1 })]]);
      return join({
        skipped: add({ x: maybe.x }).x,
        there: add({ x: 5 }).x,
        none: collect(each({ items: input.items }).item),
      });
    });
    expect(await engine.run(partial, { go: false, items: [] })).toEqual({ count: 1 });
    expect(calls).toEqual([{ skipped: undefined, there: 6, none: [] }]);
  });

  test("a successor starts while an unrelated op is still running (pitfall 17)", async () => {
    const successorRan = gate();
    const slow = op("slow", () => successorRan.opened.then(() => ({ done: true })));
    const quick = op("quick", () => sleep(5).then(() => ({})));
    const successor = op("successor", () => ({ opened: successorRan.open() }));
    const both = graph("both", () => {
      const waited = slow();
      successor(quick());
      return waited;
    });
    expect(await engine.run(both)).toEqual({ done: true });
  });

  test("first gives the earliest value, and the others still finish", async () => {
    const [used, log] = [gate(), []];
    const slow = op("slow", () => used.opened.then(() => ({ x: log.push("slow") })));
    const use = op("use", ({ x }) => {
      log.push("use");
      used.open();
      return { x };
    });
    const race = graph("race", () => use({ x: first(slow().x, branch([[false, () => 0]]), add({ x: 41 }).x) }));
    expect(await engine.run(race)).toEqual({ x: 42 });
    expect(log).toEqual(["use", "slow"]);
  });
});

describe("branch", () => {
  const ran = [];
  const label = op("label", ({ text }) => {
    ran.push(text);
    return { text };
  });
  const grade = graph("grade", ({ score }) =>
    branch(
      [
        [expr("score == null", { score }), () => label({ text: "absent" })],
        [
          expr("score >= 90", { score }),
          () =>
            branch([[expr("score == 100", { score }), () => label({ text: "perfect" })]], () => label({ text: "A" })),
        ],
        [expr("score >= 50", { score }), () => label({ text: "pass" })],
      ],
      () => label({ text: "fail" }),
    ),
  );

  test.each([
    [null, "absent"],
    [100, "perfect"],
    [90, "A"],
    [50, "pass"],
    [3, "fail"],
  ])("a score of %s runs only the arm %s", async (score, text) => {
    ran.length = 0;
    expect(await engine.run(grade, { score })).toEqual({ text });
    expect(ran).toEqual([text]);
  });

  test("the result does not wait for what an untaken arm would have read", async () => {
    const used = gate();
    const slow = op("slow", () => used.opened.then(() => ({ x: 0 })));
    const use = op("use", ({ x }) => ({ x, opened: used.open() }));
    const eager = graph("eager", () => {
      const late = slow();
      return use({ x: branch([[true, () => 1]], () => late.x) }).x;
    });
    expect(await engine.run(eager)).toBe(1);
  });
});

describe("loop", () => {
  const count = (options) =>
    graph("count", (input) => loop({ x: 0 }, (state) => add({ x: state.x, by: input.step }), options));

  test("feeds its result back, reads outer refs, and may stop on its last allowed turn", async () => {
    expect(await engine.run(count({ until: "x >= 10", max: 4 }), { step: 3 })).toEqual({ x: 12 });
  });

  test("runs its body before the first test", async () => {
    expect(await engine.run(count({ until: "true" }), { step: 3 })).toEqual({ x: 3 });
  });

  test("fails on reaching max", async () => {
    expect(await failure(engine.run(count({ until: "x >= 10", max: 3 }), { step: 3 }))).toMatchObject({
      code: "LOOP_LIMIT",
      node: "count/loop",
    });
  });

  test("fails at once if until names a field that the state lacks", async () => {
    const error = await failure(engine.run(count({ until: "y == null" }), { step: 1 }));
    expect(error).toMatchObject({
      code: "EXPRESSION_FAILED",
      message: expect.stringContaining('"y" is not defined; the names are x'),
    });
  });

  test("nests, with a state that is not an object and a ref from two levels out", async () => {
    const nested = graph("nested", (input) =>
      loop(0, (outer) => loop(outer, (inner) => add({ x: inner, by: input.step }).x, { until: "state % 6 == 0" }), {
        until: "state > 12",
      }),
    );
    expect(await engine.run(nested, { step: 2 })).toBe(18);
  });
});

describe("overlapping runs (pitfall 14)", () => {
  test("share no literal, loop state, scratch or event", async () => {
    const push = op("push", async ({ list, id }, ctx) => {
      list.push(id);
      ctx.scratch.set("ids", [...(ctx.scratch.get("ids") ?? []), id]);
      ctx.emit(id);
      await sleep(id % 3);
      return { list };
    });
    const shared = graph("shared", ({ id }) => {
      const once = push({ list: [], id });
      const twice = loop({ list: [] }, (state) => push({ list: state.list, id }), { until: "len(list) == 2" });
      return { once: once.list, twice: twice.list, ids: scratch("ids") };
    });
    const runs = range(100).map((id) => engine.start(shared, { id }));
    for (const [id, run] of runs.entries()) {
      expect((await run.outcome).output).toEqual({ once: [id], twice: [id, id], ids: [id, id, id] });
      const heard = [];
      for await (const event of run.events()) heard.push(event.data);
      expect(heard).toEqual([id, id, id]);
    }
  });

  test("can be garbage-collected once finished, failed or cancelled", async () => {
    const signal = new AbortController().signal;
    const work = op("work", async ({ fail }) => {
      await sleep(1);
      if (fail) throw new Error("failed");
      return {};
    });
    const held = await Promise.all(
      range(30).map(async (id) => {
        const input = { fail: id % 3 === 1 };
        const run = engine.start(
          graph("whole", (all) => ({ all, done: work(all) })),
          input,
          { signal, timeoutMs: 1e6 },
        );
        if (id % 3 === 2) run.cancel();
        await run.outcome;
        return new WeakRef(input);
      }),
    );
    await sleep(10);
    await collectGarbage();
    expect(held.filter((ref) => ref.deref() !== undefined)).toEqual([]);
  });
});
