import fc from "fast-check";
import { append, branch, collect, each, graph, loop, op, overwrite, workerOp } from "millrace";
import { memoryStore } from "millrace/journal";
import { matmul } from "millrace/ops";
import { createTracer, memoryBackend } from "millrace/trace";
import { describe, expect, test } from "vitest";
import { aborted, engineFor, failure, gate, randomMatrix, range, sleep } from "../helpers.js";
import { chain, failOnce, interruptsOf, outputOf } from "../journal/helpers.js";
import { outline, traced } from "./helpers.js";

const pass = op("pass", (input: { n?: number }) => input);
const later = op("later", async (input: { n?: number }) => input);
const boom = op("boom", (_: object): object => {
  throw new Error("Boom");
});
const hang = op("hang", (_: object, { signal }) => aborted(signal));
const count = op("count", function* ({ to }: { to: number }) {
  for (let n = 0; n < to; n++) yield { n };
});

test("nested graphs, streams and skipped arms", async () => {
  const inner = graph("inner", (input) => later(input));
  const outer = graph("outer", () => {
    const { n } = count({ to: 2 });
    const chosen = branch([[n, () => inner({ n })]], () => pass({ n }));
    return { all: collect(chosen) };
  });
  const { engine, traces } = traced();
  await engine.run(outer, {}, { id: "r" });
  const [trace] = await traces();
  expect(trace).toMatchObject({ runId: "r", name: "outer", resumed: false, graph: { kind: "dataflow" } });
  expect(Math.abs(trace!.time - Date.now())).toBeLessThan(60_000);
  expect(outline(trace!.spans)).toEqual([
    "run outer",
    "  outer/count",
    "    item 0",
    "      outer/inner: skipped",
    "      outer/pass",
    "    item 1",
    "      outer/inner",
    "        outer/inner/later",
    "      outer/pass: skipped",
  ]);
  expect(trace!.spans[1]!.attributes).toMatchObject({ items: 2 });
});

test("loops and state graphs", async () => {
  const add = op("add", ({ n }: { n: number }) => ({ n: n + 1 }));
  const state = chain({ n: overwrite(0) }, { a: add, b: add }, "state");
  const both = graph("both", () => state(loop({ n: 0 }, (turn) => add(turn), { until: "n == 2", max: 5 })));
  const { engine, spans } = traced();
  expect(await engine.run(both, {})).toEqual({ n: 4 });
  expect(outline(await spans())).toEqual([
    "run both",
    "  both/loop",
    "    item 0",
    "      both/loop/add",
    "    item 1",
    "      both/loop/add",
    "  both/state",
    "    both/state/a",
    "    both/state/b",
  ]);
  expect((await spans()).at(-1)!.index).toBe(2);
});

test("attempts, a handler and a cache", async () => {
  const fail = failOnce();
  const flaky = graph("flaky", () => op("try", () => ({ ok: fail() }))());
  const work = graph("work", () => {
    const first = flaky({}, { retry: { delayMs: 0 }, cache: true });
    return hang({}, { after: first, timeoutMs: 1, onError: { handler: pass } });
  });
  const { engine, spans } = traced();
  await engine.run(work, {});
  expect(outline(await spans())).toEqual([
    "run work",
    "  work/flaky",
    "    attempt 1: error",
    "      work/flaky/try: error",
    "    attempt 2",
    "      work/flaky/try",
    "  work/hang",
    "    attempt 1: error",
    "    work/hang/onError",
  ]);
  expect((await spans()).map(({ error }) => error?.code).filter(Boolean)).toEqual([
    "OP_FAILED",
    "OP_FAILED",
    "TIMEOUT",
  ]);
  expect((await spans())[1]!.attributes).toEqual({ retries: 1 });
  await engine.run(work, {});
  expect((await spans())[1]!.attributes).toEqual({ cached: true });
});

test("a failure marks what it passed through, and cancels the rest", async () => {
  const inner = graph("inner", () => boom());
  const work = graph("work", () => {
    hang();
    return { all: collect(inner({ n: count({ to: 1e6 }, { buffer: 1 }).n })) };
  });
  const { engine, spans } = traced();
  await failure(engine.run(work, {}));
  expect(outline(await spans())).toEqual([
    "run work: error",
    "  work/hang: cancelled",
    "  work/count: cancelled",
    "    item 0: error",
    "      work/inner: error",
    "        work/inner/boom: error",
  ]);
  expect((await spans())[0]!.error).toEqual({ code: "OP_FAILED", message: expect.stringContaining("Boom") });
});

test("an item that a newer one replaces is cancelled", async () => {
  const answer = op("answer", ({ n }: { n: number }, { signal }) => (n === 0 ? aborted(signal) : { n }));
  const talk = graph("talk", () => ({ all: collect(answer(count({ to: 2 }), { concurrency: "latest" })) }));
  const { engine, spans } = traced();
  await engine.run(talk, {});
  expect(outline(await spans()).slice(2)).toEqual([
    "    item 0: cancelled",
    "      talk/answer: cancelled",
    "    item 1",
    "      talk/answer",
  ]);
});

describe("a generator's own spans keep their parent, and all end", () => {
  const source = (name: string) =>
    op(name, async function* (_: object, ctx) {
      const whole = ctx.span!(`${name} whole`);
      for (const n of range(2)) {
        const part = ctx.span!(`${name} part`);
        await sleep(1);
        part.end();
        yield { n };
      }
      whole.end();
    });

  test("when two yield in turn", async () => {
    const { engine, spans } = traced();
    await engine.run(
      graph("g", () => ({ a: collect(source("a")().n), b: collect(source("b")().n) })),
      {},
    );
    const under = (name) => [`  g/${name}`, ...["whole", "part", "part"].map((part) => `    custom ${name} ${part}`)];
    expect(outline(await spans())).toEqual(["run g", ...under("a"), ...under("b")]);
  });

  test("when it is abandoned", async () => {
    const { engine, spans } = traced();
    for await (const _ of engine.stream(source("a"), {}, {})) break;
    expect(outline(await spans()).slice(0, 4)).toEqual([
      "run a: cancelled",
      "  a: cancelled",
      "    custom a whole: cancelled",
      "    custom a part",
    ]);
  });

  test("when it pauses and is resumed", async () => {
    const asking = op("asking", async function* (_: object, ctx) {
      const span = ctx.span!("wait");
      yield { n: 0 };
      yield { n: await ctx.interrupt<number>("Next?") };
      span.end();
    });
    const work = graph("work", () => ({ all: collect(pass(asking())) }));
    const { engine, traces } = traced({}, { store: memoryStore() });
    await interruptsOf(engine.start(work, {}, { id: "r" }));
    await outputOf(engine.resume(work, "r", { answer: 1 }));
    const [first, second] = await traces();
    const item = (n: number) => [`    item ${n}`, "      work/pass"];
    expect(outline(first!.spans)).toEqual([
      "run work: paused",
      "  work/asking: paused",
      "    custom wait: paused",
      ...item(0),
    ]);
    expect(first!.spans.filter(({ error }) => error)).toEqual([]);
    expect(second).toMatchObject({ runId: "r", resumed: true });
    expect(outline(second!.spans)).toEqual(["run work", "  work/asking", "    custom wait", ...item(0), ...item(1)]);
    expect(second!.spans.filter(({ attributes }) => attributes?.replayed)).toHaveLength(1);
  });
});

describe("where an op ran", () => {
  const input = { a: randomMatrix(Float32Array, 300, 300), b: randomMatrix(Float32Array, 300, 300) };
  const bytes = { bytes_in: 2 * 360_000, bytes_out: 360_000 };
  const multiply = (placement) => graph("g", () => matmul(input, { placement }));

  test("inline, with the bytes copied", async () => {
    const { engine, spans } = traced();
    await engine.run(multiply("inline"), {});
    expect(await spans()).toMatchObject([{}, { attributes: { placement: "inline", ...bytes } }]);
  });

  test("on workers, inside the node's own time", async () => {
    const { engine, spans } = traced({}, { threads: 2 });
    await engine.run(multiply("pool"), {});
    const [, node, ...visits] = await spans();
    expect(node!.attributes).toMatchObject({ placement: "pool", ...bytes });
    expect(node!.attributes!.queued_us).toBeGreaterThan(0);
    expect(visits.length).toBeGreaterThan(0);
    for (const { kind, parent, index, start, end } of visits) {
      expect([kind, parent, index === 1 || index === 2]).toEqual(["worker", node!.id, true]);
      expect([start >= node!.start, end! > start, end! <= node!.end!]).toEqual([true, true, true]);
    }
  });

  test("each item's worker span is under that item's node", async () => {
    const meet = workerOp("meet", { module: new URL("../fixtures/worker-ops.mjs", import.meta.url) });
    const counter = new Int32Array(new SharedArrayBuffer(4));
    const work = graph("g", () => ({ all: collect(meet({ counter, parties: 2, n: count({ to: 2 }).n })) }));
    const { engine, spans } = traced({}, { threads: 2 });
    await engine.run(work, {});
    expect(outline(await spans()).slice(2)).toEqual(
      range(2).flatMap((n) => [`    item ${n}`, "      g/meet", `        worker ${n + 1}`]),
    );
  });

  test.each([{ concurrency: 1 }, { concurrency: 2, group: "one" }])("a wait behind %o is recorded", async (options) => {
    const second = gate();
    const slow = op("slow", async (_: object) => {
      for (const wait of [() => second.opened, () => sleep(5), () => sleep(20)]) await wait();
      return {};
    });
    const mark = op("mark", ({ n }: { n: number }) => ({ opened: n === 1 && second.open() }));
    const work = graph("g", () => {
      const item = count({ to: 2 });
      const all = collect(slow(item, options));
      mark(item);
      return { all };
    });
    const { engine, spans } = traced({}, { groups: { one: { concurrency: 1 } } });
    await engine.run(work, {});
    const calls = (await spans()).filter(({ kind, name }) => kind === "node" && name === "g/slow");
    expect(calls[1]!.attributes!.queued_us).toBeGreaterThan(10_000);
    expect((await spans()).filter(({ attributes }) => attributes?.blocking_us !== undefined)).toHaveLength(3);
  });
});

test("a long stream is sampled, and its summary accounts for every call, failures too", async () => {
  const check = op("check", ({ n }: { n: number }) => {
    if (n === 4321) throw new Error("Odd one");
    return { n };
  });
  const work = graph("g", () => ({ all: collect(check(count({ to: 1e5 }))) }));
  const { engine, spans } = traced({ maxItems: 100 });
  await failure(engine.run(work, {}));
  const kept = (await spans()).filter(({ kind, name }) => kind === "node" && name === "g/check");
  const summary = (await spans()).at(-1)!;
  expect(kept.length).toBeLessThan(200);
  expect(kept.at(-1)).toMatchObject({ status: "error", parent: 2 });
  expect(summary).toMatchObject({ kind: "summary", name: "g/check", attributes: { calls: 4322 - kept.length } });
});

test("a long cycle is sampled too", async () => {
  const { engine, spans } = traced({ maxItems: 10 });
  const add = op("add", ({ n }: { n: number }) => ({ n: n + 1 }));
  await engine.run(
    graph("g", () => loop({ n: 0 }, (turn) => add(turn), { until: "n == 5000", max: 5000 })),
    {},
  );
  expect((await spans()).length).toBeLessThan(60);
});

describe("values", () => {
  async function recorded(value: unknown, options = {}) {
    const { engine, spans } = traced({ values: true, ...options });
    await engine.run(pass, { value } as never);
    const { input, output } = (await spans())[1]!;
    expect(output).toBe(input);
    return input!;
  }

  test("are left out by default", async () => {
    const { engine, spans } = traced();
    await engine.run(pass, { n: 4711 });
    expect((await spans()).flatMap(({ input, output }) => input ?? output ?? [])).toEqual([]);
  });

  test("are JSON, whatever they hold", async () => {
    const circle: Record<string, unknown> = {};
    circle.self = circle;
    const value = [new Float32Array(9), new Map([["k", new Set([1n])]]), new Date(0), Number.NaN, () => 1, circle];
    expect(JSON.parse(await recorded(value)).value).toMatchObject([
      "Float32Array(9)",
      { k: ["1"] },
      "1970-01-01T00:00:00.000Z",
      "NaN",
      "(a function)",
      { self: { self: {} } },
    ]);
  });

  test("keep to their size", async () => {
    const values = fc.array(
      fc.oneof(fc.anything({ maxDepth: 2 }), fc.string({ unit: "binary", maxLength: 300, size: "max" })),
    );
    const property = fc.asyncProperty(values, async (value) => {
      const json = await recorded(value, { maxValueChars: 200 });
      expect(JSON.parse(json)).toHaveProperty("value");
      expect(json.length).toBeLessThan(450);
    });
    await fc.assert(property, { seed: 1, numRuns: 40 });
    expect(JSON.parse(await recorded("x".repeat(1e7))).value).toMatch(/^x{4000,4096}… \d+ more$/);
  });

  test("lose their secrets, and what the user names", async () => {
    const value = { apiKey: "a", note: "Use sk-abcdefghij0123456789abc", Email: "e", inputTokens: 5, password: 1234 };
    const hidden = {
      apiKey: "[redacted]",
      note: "[redacted]",
      Email: "[redacted]",
      inputTokens: 5,
      password: "[redacted]",
    };
    expect(JSON.parse(await recorded(value, { redact: ["email"] })).value).toEqual(hidden);
    const redact = (key, member) => (key === "Email" ? "?" : member);
    expect(JSON.parse(await recorded(value, { redact })).value).toEqual({ ...hidden, Email: "?" });
  });

  test("of a state, an item and a kernel's result in the arena", async () => {
    const a = randomMatrix(Float32Array, 2, 2);
    const work = graph("g", () => {
      const { product } = matmul({ a, b: a });
      matmul({ a: product, b: a });
      return {
        all: collect(chain({ log: append() }, { step: () => ({ log: "b" }) })({ log: each({ items: ["a"] }).item })),
      };
    });
    const { engine, spans } = traced({ values: true });
    await engine.run(work, {});
    const find = async (name) => (await spans()).find((span) => span.name === name)!;
    expect((await find("g/matmul")).output).toBe('{"product":{"data":"Float32Array(4)","rows":2,"cols":2}}');
    expect(await find("g/g/step")).toMatchObject({ input: '{"log":["a"]}', output: '{"log":"b"}' });
  });
});

test("a backend that hangs or throws does not touch the run or the other backends", async () => {
  const errors: unknown[] = [];
  const backends = [{ write: () => new Promise(() => {}) }, { write: () => Promise.reject(new Error("Down")) }];
  const memory = memoryBackend();
  const tracer = createTracer({
    backends: [...backends, memory],
    maxItems: Infinity,
    maxBacklogBytes: 100_000,
    onError: (error) => errors.push(error),
  });
  const engine = engineFor({ tracer });
  const work = graph("g", () => ({ all: collect(pass(count({ to: 3000 })).n) }));
  expect((await engine.run(work, {})).all).toHaveLength(3000);
  await engine.close();
  expect(memory.traces()[0]!.spans).toHaveLength(6002);
  expect(tracer.health.dropped).toBeGreaterThan(0);
  expect([errors.length, errors[0]]).toEqual([tracer.health.failures, new Error("Down")]);
});

test("a running span can be seen before it ends", async () => {
  const [started, release] = [gate(), gate<object>()];
  const wait = op("wait", () => {
    started.open();
    return release.opened;
  });
  const { engine, tracer, memory, spans } = traced();
  const run = engine.run(wait, {});
  await started.opened;
  await tracer.flush();
  expect(outline(memory.traces()[0]!.spans)).toEqual(["run wait: running", "  wait: running"]);
  release.open({});
  await run;
  expect(outline(await spans())).toEqual(["run wait", "  wait"]);
});

test("ctx.span is there only when the run is traced", async () => {
  const asks = op("asks", (_: object, ctx) => ({ has: ctx.span !== undefined }));
  const { engine, traces } = traced({ sample: 0 });
  expect([await engine.run(asks, {}), await engineFor().run(asks, {}), await traces()]).toEqual([
    { has: false },
    { has: false },
    [],
  ]);
  expect((await failure(() => createTracer({ backends: [Promise.resolve()] } as never))).message).toContain(
    "await otelBackend()",
  );
});
