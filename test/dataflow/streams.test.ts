import { branch, collect, createEngine, each, expr, graph, iterate, op, stream } from "millrace";
import { describe, expect, test } from "vitest";
import { collectGarbage, failure, gate, range, seeded, sleep, toArray } from "../helpers.js";

const engine = createEngine({ threads: 0 });
const count = op("count", function* ({ to }) {
  for (let n = 0; n < to; n++) yield { n };
});
const double = op("double", ({ n }) => ({ n: 2 * n }));
const doubleLater = op("doubleLater", async ({ n }) => ({ n: 2 * n }));
const sum = op("sum", ({ all }) => ({ total: all.reduce((total, n) => total + n, 0) }));
const STAGES = [
  { kind: "synchronous", stage: double },
  { kind: "async", stage: doubleLater },
];

describe("collect and stream", () => {
  test("collect closes only the innermost stream, and gives [] for no items", async () => {
    const nested = graph("nested", () => collect(collect(double(count({ to: count({ to: 4 }).n })).n)));
    expect(await engine.run(nested)).toEqual([[], [0], [0, 2], [0, 2, 4]]);
  });

  test("a graph that returns stream() yields like a generator op", async () => {
    const inner = graph("inner", (input) => {
      const outer = count(input);
      return stream({ outer: outer.n, inner: count({ to: outer.n }).n });
    });
    const outer = graph("outer", (input) => collect(expr("item.outer * 10 + item.inner", { item: inner(input) })));
    expect(await engine.run(outer, { to: 4 })).toEqual([10, 20, 21, 30, 31, 32]);
  });

  test("engine.stream gives one item for an op that does not yield", async () => {
    expect(await toArray(engine.stream(double, { n: 2 }))).toEqual([{ n: 4 }]);
  });

  test("items wait for an input that is not streamed", async () => {
    const late = op("late", () => sleep(10).then(() => ({ base: 100 })));
    const offset = graph("offset", () => collect(expr("n + base", { n: count({ to: 200 }).n, base: late().base })));
    expect(await engine.run(offset)).toEqual(range(200).map((n) => n + 100));
  });

  test("items may wait for the total of their own stream, however long it is", async () => {
    const shares = graph("shares", () => {
      const { n } = count({ to: 1000 });
      return collect(expr("n / total", { n, total: sum({ all: collect(n) }).total }));
    });
    expect(await engine.run(shares)).toEqual(range(1000).map((n) => n / 499_500));
  });

  test("a branch without otherwise filters", async () => {
    const odd = graph("odd", () => {
      const { n } = count({ to: 6 });
      return collect(double(branch([[expr("n % 2", { n }), () => ({ n })]])).n);
    });
    expect(await engine.run(odd)).toEqual([2, 6, 10]);
  });

  test("a branch whose arms open streams is the chosen arm's stream", async () => {
    const route = graph("route", () => {
      const { n } = count({ to: 4 });
      return stream(
        branch([
          [expr("n == 0", { n }), () => count({ to: 100 }).n],
          [expr("n == 1", { n }), () => "one"],
          [expr("n == 3", { n }), () => each({ items: ["a", "b"] }).item],
        ]),
      );
    });
    expect(await engine.run(route)).toEqual([...range(100), "one", "a", "b"]);
  });

  test.each(STAGES)(
    "items finished before a failure are delivered before it, after a $kind stage",
    async ({ stage }) => {
      const faulty = op("faulty", async function* () {
        yield* range(5).map((n) => ({ n }));
        await sleep(5);
        throw new Error("lost");
      });
      const items = engine.stream(graph("g", () => stream(stage(faulty()).n)));
      const seen = [];
      const reading = (async () => {
        for await (const n of items) {
          seen.push(n);
          await sleep(10);
        }
      })();
      expect(await failure(reading)).toMatchObject({ code: "OP_FAILED", node: "g/faulty" });
      expect(seen).toEqual([0, 2, 4, 6, 8]);
      expect(await items.next()).toEqual({ done: true, value: undefined });
    },
  );
});

describe("concurrency", () => {
  test("10,000 uneven items run eight at a time and come back in order (pitfall 18)", async () => {
    const [random, restDone] = [seeded(5), gate()];
    let [running, most, finished] = [0, 0, 0];
    const uneven = op("uneven", async ({ n }) => {
      most = Math.max(most, ++running);
      // The first item outlasts all the others, which it could not if free slots waited for it.
      if (n === 0) await restDone.opened;
      for (let turns = random() * 3; turns >= 1; turns--) await new Promise(setImmediate);
      running--;
      if (++finished === 9999) restDone.open();
      return { n };
    });
    expect(await engine.run(graph("map", () => collect(uneven(count({ to: 10_000 }), { concurrency: 8 }).n)))).toEqual(
      range(10_000),
    );
    expect(most).toBe(8);
  });

  test("the default is one at a time, in order, even across nested streams and behind a wider stage", async () => {
    const log = [];
    const shuffle = op("shuffle", ({ n }) => sleep(6 - 2 * n).then(() => ({ n })));
    const speak = op("speak", async ({ outer, n }) => {
      log.push(`${outer}.${n}`);
      await sleep(1);
      log.push("end");
      return {};
    });
    await engine.run(
      graph("g", () => {
        const outer = count({ to: 2 }).n;
        speak({ outer, n: shuffle(count({ to: 3, outer }, { concurrency: 2 }), { concurrency: 6 }).n });
      }),
    );
    expect(log).toEqual(["0.0", "0.1", "0.2", "1.0", "1.1", "1.2"].flatMap((item) => [item, "end"]));
  });

  test("stages overlap", async () => {
    const secondStarted = gate();
    const early = op("early", ({ n }) => {
      if (n === 1) secondStarted.open();
      return { n };
    });
    const late = op("late", ({ n }) => secondStarted.opened.then(() => ({ n })));
    expect(await engine.run(graph("g", () => collect(late(early(count({ to: 2 }))).n)))).toEqual([0, 1]);
  });
});

describe.each(STAGES)("backpressure through a $kind stage (pitfall 19)", ({ stage }) => {
  function endless() {
    const made: WeakRef<object>[] = [];
    const source = op("source", function* () {
      for (let n = 0; ; n++) {
        const item = { n };
        made.push(new WeakRef(item));
        yield item;
      }
    });
    return { made, source };
  }

  test.each([
    { buffer: undefined, most: 64 },
    { buffer: 4, most: 4 },
  ])("a stalled reader holds the generator $most items ahead", async ({ buffer, most }) => {
    const { made, source } = endless();
    const items = engine.stream(graph("g", () => stream(stage(source({}, { buffer })))));
    for (const n of range(500)) expect((await items.next()).value).toEqual({ n: 2 * n });
    await sleep(20);
    expect(made.length).toBeLessThanOrEqual(500 + most);
    await collectGarbage();
    // Optimised code may hold on to the closure that it was compiled for, and so to an item or two.
    expect(range(499).filter((n) => made[n].deref() !== undefined).length).toBeLessThan(4);
    await items.return();
  });

  test("it reaches through nested graphs and iterate", async () => {
    const { made, source } = endless();
    const relay = op("relay", async function* ({ items }) {
      yield* items;
    });
    const inner = graph("inner", () => stream(relay({ items: iterate(stage(source())) })));
    const items = engine.stream(graph("outer", () => stream(stage(inner()))));
    expect((await items.next()).value).toEqual({ n: 0 });
    await sleep(50);
    expect(made.length).toBeLessThanOrEqual(3 * 64 + 4);
    await items.return();
  });

  test("it holds when items read the total of another stream", async () => {
    const { made, source } = endless();
    const items = engine.stream(
      graph("g", () => stream({ item: stage(source()), total: sum({ all: collect(count({ to: 3 }).n) }).total })),
    );
    expect((await items.next()).value).toEqual({ item: { n: 0 }, total: 3 });
    await sleep(20);
    expect(made.length).toBeLessThanOrEqual(65);
    await items.return();
  });
});

describe("iterate", () => {
  const take = op("take", async ({ items, most }) => {
    const taken = [];
    for await (const item of items) if (taken.push(item) === most) break;
    return { taken };
  });

  test("one op can merge two streams", async () => {
    const zip = op("zip", async function* ({ left, right }) {
      const rights = right[Symbol.asyncIterator]();
      for await (const a of left) yield { pair: [a, (await rights.next()).value] };
    });
    const zipped = graph("zipped", () =>
      collect(zip({ left: iterate(count({ to: 200 }).n), right: iterate(doubleLater(count({ to: 200 })).n) }).pair),
    );
    expect(await engine.run(zipped)).toEqual(range(200).map((n) => [n, 2 * n]));
  });

  test.each(STAGES)("leaving early stops an endless generator behind a $kind stage", async ({ stage }) => {
    let cleaned = false;
    const endless = op("endless", async function* () {
      try {
        for (let n = 0; ; n++) yield { n };
      } finally {
        await sleep(1);
        cleaned = true;
      }
    });
    expect(await engine.run(graph("g", () => take({ items: iterate(stage(endless()).n), most: 3 })))).toEqual({
      taken: [0, 2, 4],
    });
    expect(cleaned).toBe(true);
  });

  test("leaving early, or never starting, does not cut short the stream's other readers", async () => {
    const shared = graph("shared", () => {
      const { n } = count({ to: 500 });
      branch([[false, () => take({ items: iterate(n), most: 1 })]]);
      return { some: take({ items: iterate(n), most: 2 }).taken, all: collect(n).length };
    });
    expect(await engine.run(shared)).toEqual({ some: [0, 1], all: 500 });
  });

  test("reading after the op has finished is an error, not a shortened stream", async () => {
    const leak = op("leak", ({ items }) => ({ items }));
    const error = await failure(engine.run(graph("g", () => take(leak({ items: iterate(count({ to: 500 }).n) })))));
    expect(error.cause).toMatchObject({ code: "STREAM_CLOSED" });
  });
});

describe("a live input", () => {
  test.each([
    { reader: "each", source: each },
    {
      reader: "a generator op",
      source: op("read", async function* ({ items }) {
        for await (const item of items) yield { item };
      }),
    },
  ])("read by $reader, gives each answer before the next item exists", async ({ source }) => {
    const answers = [];
    let answered = gate();
    async function* microphone() {
      for (const n of [1, 2, 3]) {
        yield n;
        await answered.opened;
        answered = gate();
      }
    }
    const live = graph("live", (input) => stream(doubleLater({ n: source({ items: input.audio }).item })));
    for await (const { n } of engine.stream(live, { audio: microphone() })) {
      answers.push(n);
      answered.open();
    }
    expect(answers).toEqual([2, 4, 6]);
  });

  test("that has gone silent is closed on cancellation", async () => {
    let closed = false;
    const silent = {
      [Symbol.asyncIterator]: () => ({
        next: () => new Promise(() => {}),
        return: async () => {
          closed = true;
        },
      }),
    };
    expect((await failure(engine.run(each, { items: silent }, { timeoutMs: 10 }))).code).toBe("TIMEOUT");
    expect(closed).toBe(true);
  });

  test.each([undefined, "text", 5])("each refuses %j", async (items) => {
    expect(await failure(engine.run(each, { items }))).toMatchObject({ code: "INVALID_INPUT", node: "each" });
  });
});
