import { collect, createEngine, each, graph, op, presets, type Ref } from "millrace";
import { matmul } from "millrace/ops";
import { afterEach, describe, expect, test, vi } from "vitest";
import { aborted, engineFor, failure, gate, range, sleep } from "../helpers.js";

afterEach(() => void vi.useRealTimers());

const fakeClock = () => vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "performance"] });
const codeOf = (run: Promise<unknown>) =>
  run.then(
    () => "ok",
    (error) => error.code,
  );

/** An op that takes a moment, and counts how many of its calls overlap. */
function overlapping(options = {}) {
  const count = { now: 0, peak: 0, order: [] as number[] };
  const body = async ({ n }: { n: number }) => {
    count.order.push(n);
    count.peak = Math.max(count.peak, ++count.now);
    await sleep(2);
    count.now--;
    return { n };
  };
  return { work: op("work", body, options), count };
}

describe("a circuit breaker", () => {
  const call = (breaker: object) =>
    op("call", async ({ ok }: { ok: unknown }) => ((await ok) ? {} : Promise.reject(new Error("down"))), { breaker });

  test("opens after failures in a row, tries again later, and closes after enough successes", async () => {
    fakeClock();
    const engine = engineFor();
    const work = call({ failures: 2, resetMs: 1000, successes: 2 });
    const codes: string[] = [];
    for (const step of [
      false,
      true,
      false,
      false,
      true,
      999,
      true,
      1,
      true,
      false,
      true,
      1000,
      true,
      true,
      false,
      true,
    ]) {
      if (typeof step === "number") vi.advanceTimersByTime(step);
      else codes.push(await codeOf(engine.run(work, { ok: step })));
    }
    const [failed, open] = ["OP_FAILED", "CIRCUIT_OPEN"];
    expect(codes).toEqual([failed, "ok", failed, failed, open, open, "ok", failed, open, "ok", "ok", failed, "ok"]);
  });

  test("lets one trial through at a time, and a cancelled trial makes way for the next", async () => {
    fakeClock();
    const engine = engineFor();
    const work = call({ failures: 1, resetMs: 10 });
    await failure(engine.run(work, { ok: false }));
    vi.advanceTimersByTime(10);
    const controller = new AbortController();
    const trial = codeOf(engine.run(work, { ok: gate().opened }, { signal: controller.signal }));
    expect(await codeOf(engine.run(work, { ok: true }))).toBe("CIRCUIT_OPEN");
    controller.abort();
    expect([await trial, await codeOf(engine.run(work, { ok: true }))]).toEqual(["CANCELLED", "ok"]);
  });

  test("is shared by name, belongs to one engine, stops retries and leads to onError", async () => {
    const engine = engineFor();
    const breaker = { name: "api", failures: 2 };
    const retried = graph("g", () => call(breaker)({ ok: false }, { retry: { attempts: 9, delayMs: 0 } }));
    expect((await failure(engine.run(retried))).message).toMatch(/circuit breaker is open.*after 3 attempts/);
    const other = graph("g", () => call(breaker)({ ok: true }, { onError: { fallback: { spare: true } } }));
    expect([await engine.run(other), await engineFor().run(other)]).toEqual([{ spare: true }, {}]);
  });
});

describe("a group", () => {
  test("limits the calls of all runs together, in the order that they asked", async () => {
    const engine = engineFor({ groups: { api: { concurrency: 3 } } });
    const { work, count } = overlapping({ group: "api" });
    await Promise.all(range(30).map((n) => engine.run(work, { n })));
    expect(count).toEqual({ now: 0, peak: 3, order: range(30) });
  });

  test("starts no more than its rate in any stretch, retries included", async () => {
    fakeClock();
    const engine = engineFor({ groups: { api: { rate: { calls: 2, perMs: 100 } } } });
    const starts: number[] = [];
    const zero = performance.now();
    const work = op(
      "work",
      () => (starts.push(performance.now() - zero) === 1 ? Promise.reject(new Error("busy")) : {}),
      { group: "api", retry: { delayMs: 0 } },
    );
    const all = Promise.all(range(4).map(() => engine.run(work)));
    for (
      let ended = false;
      !ended;
      ended = await Promise.race([all.then(() => true), vi.runAllTimersAsync().then(() => false)])
    );
    expect(starts).toEqual([0, 0, 100, 100, 200]);
  });

  test("gets its slots back from calls that fail, time out or are cancelled, and does not time the wait", async () => {
    const engine = engineFor({ groups: { one: { concurrency: 1 } }, defaults: { group: "one" } });
    const hang = op("hang", (_, { signal }) => aborted(signal));
    const [running, waiting] = [engine.start(hang), engine.start(hang)];
    const timed = codeOf(sleep(1).then(() => engine.run(graph("g", () => hang({}, { timeoutMs: 5 })))));
    const failing = codeOf(sleep(2).then(() => engine.run(op("bad", () => Promise.reject(new Error("no"))))));
    const last = sleep(3).then(() => engine.run(op("quick", () => ({ ok: true }), { timeoutMs: 20 })));
    await sleep(50);
    waiting.cancel();
    running.cancel();
    expect([await timed, await failing, await last]).toEqual(["TIMEOUT", "OP_FAILED", { ok: true }]);
  });

  test("that is unknown, or that a call would wait on itself for, is an error", async () => {
    const engine = engineFor({ groups: { api: { concurrency: 1 } } });
    const { work } = overlapping({ group: "api" });
    expect((await failure(engineFor({ groups: { db: {} } }).run(work, { n: 0 }))).message).toMatch(
      /no group "api".*has "db"/,
    );
    const nested = graph("outer", () => work({ n: 0 }), { group: "api" });
    const fed = graph("g", () => collect(work({ n: each({ items: range(99) }, { group: "api" }).item })));
    expect((await failure(engine.run(nested))).message).toMatch(/same group as "outer"/);
    expect((await failure(engine.run(fed))).message).toMatch(/same group as "each"/);
  });
});

describe("a cache", () => {
  function counted(cache: object | true) {
    let calls = 0;
    const engine = engineFor();
    const work = op("work", (_: { x: unknown }) => ({ call: [++calls] }), { cache });
    return async (...inputs: unknown[]) => {
      const results: number[] = [];
      for (const x of inputs) results.push((await engine.run(work, { x })).call.pop()!);
      return results;
    };
  }

  test("tells apart inputs that only look alike, and hands out copies", async () => {
    const inputs = () => [
      1,
      "1",
      1n,
      0,
      -0,
      null,
      undefined,
      Number.NaN,
      "null",
      [1, 2],
      ["1,2"],
      [[1], 2],
      { 0: 1 },
      new Set([1, 2]),
      new Map([[1, 2]]),
      [[1, 2]],
      new Date(1),
      Uint8Array.of(1, 0),
      Int8Array.of(1, 0),
      Uint16Array.of(1),
      Uint8Array.of(9, 1, 1).subarray(1),
      new Uint8Array(20_000),
      new Uint8Array(20_000).fill(1, 19_999),
    ];
    const run = counted(true);
    const calls = range(inputs().length).map((n) => n + 1);
    expect([await run(...inputs()), await run(...inputs())]).toEqual([calls, calls]);
  });

  test.each([
    {
      rule: "drops the least recently used",
      cache: { maxEntries: 2 },
      inputs: ["a", "b", "a", "c", "a", "b"],
      calls: [1, 2, 1, 3, 1, 4],
    },
    {
      rule: "keeps within its bytes",
      cache: { maxBytes: 1000 },
      inputs: [..."aabaa"].map((text) => text.repeat(600)),
      calls: [1, 1, 2, 3, 3],
    },
    {
      rule: "uses its own key",
      cache: { key: ({ x }) => x.id },
      inputs: [{ id: 1, f() {} }, { id: 1 }, { id: 2 }],
      calls: [1, 1, 2],
    },
  ])("$rule", async ({ cache, inputs, calls }) => {
    expect(await counted(cache)(...inputs)).toEqual(calls);
  });

  test("forgets after its ttlMs", async () => {
    fakeClock();
    const run = counted({ ttlMs: 100 });
    expect(await run("a", "a")).toEqual([1, 1]);
    vi.advanceTimersByTime(100);
    expect(await run("a")).toEqual([2]);
  });

  test("keeps no failure or fallback", async () => {
    let calls = 0;
    const engine = engineFor();
    const work = op("work", () => (++calls === 1 ? Promise.reject(new Error("once")) : { calls }), {
      cache: true,
      onError: { fallback: { calls: 0 } },
    });
    expect([await engine.run(work), await engine.run(work), await engine.run(work)]).toEqual([
      { calls: 0 },
      { calls: 2 },
      { calls: 2 },
    ]);
  });

  test("works between kernels", async () => {
    const engine = engineFor({ threads: 0 });
    const flow = graph("g", (m: Ref<{ data: Float64Array; rows: number; cols: number }>) => {
      const cube = matmul({ a: matmul({ a: m, b: m }).product, b: m }, { cache: true }).product;
      return matmul({ a: cube, b: m }).product.data[0];
    });
    const results: unknown[] = [];
    for (const n of [2, 3, 2]) results.push(await engine.run(flow, { data: Float64Array.of(n), rows: 1, cols: 1 }));
    expect(results).toEqual([16, 81, 16]);
    expect(engine.stats()).toMatchObject({ inlineCalls: 8, arenaBytesInUse: 0 });
  });

  test("refuses what it cannot compare, and an op that yields", async () => {
    expect((await failure(counted(true)(() => {}))).message).toMatch(/cannot compare a function.*cache: \{ key \}/);
    expect((await failure(() => graph("g", () => collect(each({ items: [] }, { cache: true }))))).message).toMatch(
      /yields cannot have a "cache"/,
    );
  });
});

describe("admission", () => {
  test("queues runs past maxRuns, refuses those past the queue, and takes more once there is room", async () => {
    const engine = engineFor({ maxRuns: 2, maxQueuedRuns: 3 });
    const { work, count } = overlapping();
    const codes = range(6).map((n) => codeOf(engine.run(work, { n })));
    expect(() => engine.start(work, { n: 6 })).toThrow(/refused: 2 runs are going and 3 are waiting/);
    expect((await failure(engine.stream(work, { n: 7 }).next())).code).toBe("QUEUE_FULL");
    expect(await Promise.all(codes)).toEqual(["ok", "ok", "ok", "ok", "ok", "QUEUE_FULL"]);
    await engine.run(work, { n: 8 });
    expect(count).toEqual({ now: 0, peak: 2, order: [0, 1, 2, 3, 4, 8] });
  });

  test("a waiting run can time out, be cancelled or be closed without ever starting", async () => {
    const engine = engineFor({ maxRuns: 1 });
    const { work, count } = overlapping();
    engine.start(op("hang", (_, { signal }) => aborted(signal)));
    const [cancelled, closed] = [engine.start(work, { n: 0 }), engine.start(work, { n: 1 })];
    await sleep(1);
    expect(await codeOf(engine.run(work, { n: 2 }, { timeoutMs: 5 }))).toBe("TIMEOUT");
    cancelled.cancel();
    await engine.close();
    expect([await cancelled.outcome, await closed.outcome, count.order]).toEqual([
      { status: "cancelled" },
      { status: "cancelled" },
      [],
    ]);
  });

  test.each([
    { preset: "throughput", peak: 300, refused: 0 },
    { preset: "lowLatency", peak: 256, refused: 44 },
    { preset: "lowMemory", peak: 8, refused: 0 },
  ])("the $preset preset runs $peak of 300 at once and refuses $refused", async ({ preset, peak, refused }) => {
    const engine = engineFor(presets[preset]);
    const release = gate();
    let started = 0;
    const hold = op("hold", () => {
      if (++started === peak) setTimeout(() => release.open(expect(started).toBe(peak)), 20);
      return release.opened.then(() => ({}));
    });
    const codes = await Promise.all(range(300).map(() => codeOf(engine.run(hold))));
    expect(codes.filter((code) => code !== "ok")).toEqual(range(refused).map(() => "QUEUE_FULL"));
  });
});

test.each([
  { options: { maxQueuedRuns: 5 }, says: 'runs queue only with "maxRuns"' },
  { options: { groups: { api: { rate: { calls: 5 } } } }, says: 'The group "api": "rate" must be { calls, perMs }' },
  { options: { defaults: { concurrency: 2 } }, says: 'There is no option "defaults.concurrency"' },
  { options: { store: "runs.db" }, says: '"store" must be a store, such as' },
])("a wrong engine option is refused: $says", async ({ options, says }) => {
  expect((await failure(() => createEngine(options))).message).toContain(says);
});

test.each([
  { feature: "ctx.interrupt", run: (engine) => engine.run(op("a", (_, context) => context.interrupt())) },
  { feature: "ctx.memory", run: (engine) => engine.run(op("a", (_, context) => context.memory)) },
  { feature: "Pausing", run: (engine) => engine.run(op("a", () => ({}), { pauseAfter: true })) },
  {
    feature: 'The option "thread"',
    run: (engine) =>
      engine.run(
        op("a", () => ({})),
        {},
        { thread: "t" },
      ),
  },
  {
    feature: "engine.resume",
    run: (engine) =>
      engine.resume(
        op("a", () => ({})),
        "r",
      ),
  },
])("$feature says that it needs a store", async ({ feature, run }) => {
  const error = await failure(() => run(engineFor({ defaults: { retry: 9, onError: "skip" } })));
  expect(error).toMatchObject({
    code: "NO_STORE",
    message: expect.stringContaining(`${feature} needs a run with a store`),
  });
});
