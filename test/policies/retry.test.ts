import { collect, each, graph, type HandlerInput, op, type Ref, stream } from "millrace";
import { matmul } from "millrace/ops";
import { afterEach, describe, expect, test, vi } from "vitest";
import { aborted, engineFor, failure, gate, range, sleep } from "../helpers.js";

afterEach(() => void vi.useRealTimers());

const soon = { delayMs: 0 };

/** Throws `thrown` on its first `failures` calls, and notes when each was made. */
function flaky(failures: number, options = {}, thrown: object = new Error("busy")) {
  const calls: number[] = [];
  const body = (_: object) => {
    if (calls.push(Date.now()) <= failures) throw thrown;
    return { calls: calls.length };
  };
  return { work: op("work", body, options), calls };
}

async function waitsOf(retry: object, thrown?: object) {
  vi.useFakeTimers();
  const { work, calls } = flaky(Infinity, { retry }, thrown);
  const { outcome } = engineFor().start(work);
  for (
    let ended = false;
    !ended;
    ended = await Promise.race([outcome.then(() => true), vi.runAllTimersAsync().then(() => false)])
  );
  return calls.slice(1).map((at, index) => at - calls[index]!);
}

describe("retry", () => {
  test.each([
    { rule: "doubles from 100 ms, for three attempts", retry: { jitter: 0 }, waits: [100, 200] },
    {
      rule: "grows by its factor up to its cap",
      retry: { attempts: 5, delayMs: 10, factor: 3, maxDelayMs: 100, jitter: 0 },
      waits: [10, 30, 90, 100],
    },
    { rule: "honours retryAfterMs", retry: { jitter: 0 }, thrown: { retryAfterMs: 150 }, waits: [150, 200] },
    { rule: "gives up if that is over the cap", retry: {}, thrown: { retryAfterMs: 86_400_000 }, waits: [] },
    { rule: "leaves an error that says it is not retryable", retry: {}, thrown: { retryable: false }, waits: [] },
    {
      rule: "asks its own rule",
      retry: { attempts: 9, jitter: 0, when: (error, attempt) => error.status === 503 && attempt < 2 },
      thrown: { status: 503 },
      waits: [100],
    },
  ])("$rule", async ({ retry, thrown, waits }) => {
    expect(await waitsOf(retry, thrown)).toEqual(waits);
  });

  test("jitter takes off up to its share", async () => {
    const waits = await waitsOf({ attempts: 40, delayMs: 1000, factor: 1, jitter: 0.5 });
    expect(waits.every((ms) => ms >= 500 && ms <= 1000)).toBe(true);
    expect(new Set(waits).size).toBeGreaterThan(10);
  });

  test("the last failure is the run's, with the count of attempts", async () => {
    const error = await failure(engineFor().run(flaky(9, { retry: soon }).work));
    expect(error).toMatchObject({
      code: "OP_FAILED",
      message: 'Node "work" failed: busy (after 3 attempts)',
      cause: { message: "busy" },
    });
  });

  test.each([
    { rule: "the engine's applies", engine: 2, calls: 2 },
    { rule: "the op's replaces it", engine: 2, own: 3, calls: 3 },
    { rule: "the node's replaces that", engine: 2, own: 3, node: 4, calls: 4 },
    { rule: "false turns it off", engine: 2, node: false, calls: 1 },
  ])("$rule, once, however deep the graphs", async ({ engine, own, node, calls: expected }) => {
    const retry = (attempts) => ({ retry: attempts && { attempts, ...soon } });
    const { work, calls } = flaky(9, retry(own));
    const inner = graph("inner", () => work({}, retry(node)));
    await failure(engineFor({ defaults: retry(engine) }).run(graph("g", () => inner())));
    expect(calls).toHaveLength(expected);
  });

  test("a wrong result is not retried", async () => {
    let calls = 0;
    expect((await failure(engineFor().run(op("bad", () => ++calls as never, { retry: soon })))).code).toBe(
      "INVALID_OUTPUT",
    );
    expect(calls).toBe(1);
  });

  test("each attempt has its own timeout and signal, the same key, and the input as it was (pitfall 12)", async () => {
    const seen: unknown[] = [];
    const signals: AbortSignal[] = [];
    const work = op("work", ({ list }: { list: number[] }, context) => {
      seen.push([context.idempotencyKey, list.push(0)]);
      return signals.push(context.signal) < 3 ? aborted(context.signal) : { ok: true };
    });
    const flow = graph("g", (input: Ref<{ list: number[] }>) => work(input, { timeoutMs: 10, retry: soon }));
    expect(await engineFor().run(flow, { list: [] }, { id: "r" })).toEqual({ ok: true });
    expect(seen).toEqual(range(3).map(() => ["r:g/work:", 1]));
    expect(signals.map((signal) => signal.reason?.code)).toEqual(["TIMEOUT", "TIMEOUT", undefined]);
  });

  test("ctx.once is not repeated by a retry of its op or of a graph around it, unless it threw", async () => {
    const effects: string[] = [];
    let calls = 0;
    const pay = op("pay", async (_, { once }) => {
      const receipt = await once("charge", () => effects.push("charge"));
      await once("mail", () => (effects.push("mail") === 2 ? Promise.reject(new Error("down")) : 0));
      if (++calls < 3) throw new Error("busy");
      return { receipt };
    });
    const flow = graph("g", () => pay({}, { retry: { attempts: 2, ...soon } }), { retry: soon });
    expect(await engineFor().run(flow)).toEqual({ receipt: 1 });
    expect(effects).toEqual(["charge", "mail", "mail"]);
  });

  test("nor when the graph around it yields between two attempts, and so can no longer be retried", async () => {
    let [charges, calls] = [0, 0];
    const pay = op("pay", async (_, { once }) => {
      await once("charge", () => ++charges);
      return ++calls === 1 ? Promise.reject(new Error("busy")) : {};
    });
    const late = op("late", () => sleep(5).then(() => ({ items: [1] })));
    const inner = graph("inner", () => {
      pay({}, { retry: { delayMs: 40 } });
      return stream(each(late()));
    });
    await engineFor().run(graph("g", () => collect(inner({}, { retry: 2 }))));
    expect([charges, calls]).toEqual([1, 2]);
  });

  test("a graph is retried whole, and its first attempt's other nodes are stopped", async () => {
    const { work } = flaky(1);
    const signals: AbortSignal[] = [];
    const wait = op("wait", (_, { signal }) => (signals.push(signal) === 1 ? aborted(signal) : { waited: true }));
    const inner = graph("inner", () => [wait().waited, work().calls]);
    expect(await engineFor().run(graph("g", () => inner({}, { retry: soon })))).toEqual([true, 2]);
    expect(signals.map((signal) => signal.aborted)).toEqual([true, false]);
  });

  test("a generator is retried only until it has yielded", async () => {
    let calls = 0;
    const source = op(
      "source",
      function* () {
        if (++calls > 1) yield { n: calls };
        throw new Error(`Call ${calls}`);
      },
      { retry: { attempts: 5, ...soon } },
    );
    const items = engineFor().stream(source);
    expect((await items.next()).value).toEqual({ n: 2 });
    expect((await failure(items.next())).message).toContain("Call 2");
  });

  test("a retried item keeps its place", async () => {
    const failed = new Set<number>();
    const work = op("work", ({ n }: { n: number }) =>
      n % 3 === 0 && !failed.has(n) ? Promise.reject(failed.add(n)) : { n },
    );
    const flow = graph("g", () =>
      stream(work({ n: each({ items: range(200) }).item }, { retry: soon, concurrency: 8 }).n),
    );
    expect(await engineFor().run(flow)).toEqual(range(200));
  });

  test("cancelling ends the wait for the next attempt", async () => {
    const { work, calls } = flaky(9, { retry: { delayMs: 20 } });
    const run = engineFor().start(work);
    for await (const event of run.events()) if (event.phase === "retry") run.cancel();
    await sleep(50);
    expect([await run.outcome, calls.length]).toEqual([{ status: "cancelled" }, 1]);
  });

  test("an engine's timeouts cover each op and each run, but not a stream", async () => {
    const hang = op("hang", (_, { signal }) => aborted(signal));
    const slow = op("slow", async function* () {
      yield { ms: await sleep(30) };
    });
    const engine = engineFor({ defaults: { timeoutMs: 10 } });
    expect((await failure(engine.run(hang))).message).toBe(
      'Node "hang" failed: It did not finish within its timeoutMs of 10.',
    );
    expect(await engine.run(slow)).toHaveLength(1);
    const error = await failure(engineFor({ runTimeoutMs: 10 }).run(graph("g", () => hang({}, { retry: 2 }))));
    expect(error).toMatchObject({
      code: "TIMEOUT",
      node: "g/hang",
      message: expect.stringContaining("The run did not finish"),
    });
  });
});

describe("onError", () => {
  const half = op("half", ({ n }: { n: number }) => {
    if (n % 2 === 1) throw new RangeError(`${n} is odd`);
    return { n: n / 2 };
  });
  const explain = op("explain", ({ input, error, cause }: HandlerInput<{ n: number }>) => ({
    n: `${input.n} ${error.code} ${error.item} ${cause.name}`,
  }));
  const halves = (options, work = half) =>
    graph("g", () => collect(work({ n: each({ items: [2, 3, 4] }).item }, options).n));

  describe.each([
    { kind: "an op", work: half },
    { kind: "a graph", work: graph("inner", (input: Ref<{ n: number }>) => half(input)) },
  ])("on $kind", ({ work }) => {
    test.each([
      { onError: "skip", expected: [1, 2] },
      { onError: { fallback: { n: -1 } }, expected: [1, -1, 2] },
      { onError: { handler: explain }, expected: [1, "3 OP_FAILED 1 RangeError", 2] },
    ])("gives $expected", async ({ onError, expected }) => {
      expect(await engineFor().run(halves({ onError }, work))).toEqual(expected);
    });
  });

  test('"fail" overrides the engine, and a handler that fails fails the run', async () => {
    expect((await failure(engineFor({ defaults: { onError: "skip" } }).run(halves({ onError: "fail" })))).item).toEqual(
      [1],
    );
    const handler = graph("handler", () => half({ n: 5 }));
    const error = await failure(engineFor({ defaults: { onError: { handler } } }).run(halves({})));
    expect(error).toMatchObject({ node: "g/half/onError/half", cause: { message: "5 is odd" } });
  });

  test.each([
    { onError: "skip", expected: [1, 2] },
    { onError: { fallback: { n: -1 } }, expected: [1, 2, -1] },
    { onError: { handler: op("last", () => ({ n: -2 })) }, expected: [1, 2, -2] },
  ])("ends a generator with $expected", async ({ onError, expected }) => {
    const source = op("source", async function* () {
      yield* [{ n: 1 }, { n: 2 }];
      throw new Error("cut off");
    });
    expect(await engineFor().run(graph("g", () => collect(source({}, { onError, buffer: 1 }).n)))).toEqual(expected);
  });

  test("a kernel's handler gets ordinary arrays, and the arena is left empty", async () => {
    const engine = engineFor({ threads: 0 });
    const m = { data: Float32Array.of(2), rows: 1, cols: 1 };
    const handler = op("handler", ({ input, error }: HandlerInput<{ a: typeof m }>) => ({
      product: [error.code, input.a.data],
    }));
    const wrong = { data: new Float32Array(2), rows: 2, cols: 1 };
    const flow = graph(
      "g",
      () => matmul({ a: matmul({ a: m, b: m }).product, b: wrong }, { onError: { handler } }).product,
    );
    expect(await engine.run(flow)).toEqual(["SHAPE_MISMATCH", Float32Array.of(4)]);
    expect(engine.stats().arenaBytesInUse).toBe(0);
  });

  test("cancelling is not an error to handle", async () => {
    const started = gate();
    const hang = op(
      "hang",
      (_, { signal }) => {
        started.open();
        return aborted(signal);
      },
      { onError: { fallback: {} } },
    );
    const run = engineFor().start(hang);
    await started.opened;
    run.cancel();
    expect(await run.outcome).toEqual({ status: "cancelled" });
  });
});

test.each([
  { options: { retry: { tries: 2 } }, says: 'There is no option "retry.tries"' },
  { options: { retry: 0 }, says: '"retry" must be a whole number from 1' },
  { options: { retry: { jitter: 2 } }, says: '"retry.jitter" must be a number from 0 to 1' },
  { options: { onError: "ignore" }, says: '"onError" must be "fail", "skip", { fallback } or { handler }' },
  { options: { onError: { handler: () => ({}) } }, says: '"onError.handler" must be an op that does not yield' },
  { options: { onError: { fallback: 5 } }, says: '"onError.fallback" must be an object' },
  { options: { cache: { ttlMs: 0 } }, says: '"cache.ttlMs" must be a number from 1' },
])("a wrong policy is refused: $says", async ({ options, says }) => {
  expect((await failure(() => op("work", () => ({}), options))).message).toContain(says);
});
