import { collect, createEngine, each, expr, graph, loop, op, stream } from "millrace";
import { expect, test } from "vitest";
import { collectGarbage, failure, range } from "../helpers.js";

const engine = createEngine({ threads: 0 });
const add = op("add", ({ x }) => ({ x: x + 1 }));
const chainOf = (length, next) => graph("chain", (input) => range(length).reduce(next, input));
const countTo = (until, max) => graph("count", () => loop({ x: 0 }, (state) => add(state), { until, max }));

test.each([
  { kind: "synchronous ops", next: (last) => add({ x: last.x }) },
  { kind: "async ops", next: (last) => op("add", async ({ x }) => ({ x: x + 1 }))(last) },
  { kind: "expressions", next: (last) => ({ x: expr("x + 1", { x: last.x }) }) },
])("a chain of 50,000 $kind works", async ({ next }) => {
  expect(await engine.run(chainOf(50_000, next), { x: 0 })).toEqual({ x: 50_000 });
});

test("a chain of 50,000 ops works in a stream", async () => {
  const long = graph("long", () =>
    collect(range(50_000).reduce((last) => add(last), { x: each({ items: [0, 1] }).item }).x),
  );
  expect(await engine.run(long)).toEqual([50_000, 50_001]);
});

test("50,000 ops side by side meet at one join", async () => {
  const sum = op("sum", ({ all }) => ({ total: all.reduce((total, x) => total + x) }));
  const wide = graph("wide", (input) => sum({ all: range(50_000).map(() => add(input).x) }));
  expect(await engine.run(wide, { x: 1 })).toEqual({ total: 100_000 });
});

test("a loop of a million turns works", async () => {
  expect(await engine.run(countTo("x == 1e6", 1e6))).toEqual({ x: 1e6 });
});

test("graphs nest 20,000 deep, and give a result, yield or fail from there", async () => {
  const nest = (inner, wrap = (ref) => ref) =>
    range(20_000).reduce((last) => graph("g", (input) => wrap(last(input))), inner);
  expect(await engine.run(nest(add), { x: 1 })).toEqual({ x: 2 });
  expect(await engine.run(nest(each, stream), { items: ["a"] })).toEqual([{ item: "a", index: 0 }]);
  expect((await failure(engine.run(nest(op("bad", () => 0))))).code).toBe("INVALID_OUTPUT");
});

test("10,000 generators feed one another", async () => {
  const once = op("once", function* ({ x }) {
    yield { x: x + 1 };
  });
  const deep = graph("deep", (input) => stream(range(10_000).reduce((last) => once(last), input)));
  expect(await engine.run(deep, { x: 0 })).toEqual([{ x: 10_000 }]);
});

test("a chain lets go of each value once it has been read", async () => {
  let early: WeakRef<object>;
  const make = op("make", () => {
    const big = {};
    early = new WeakRef(big);
    return { big, x: 0 };
  });
  const look = op("look", async () => {
    await collectGarbage();
    return { kept: early.deref() !== undefined };
  });
  expect(await engine.run(graph("chain", () => look(add({ x: make().x }))))).toEqual({ kept: false });
});

test.each([
  { work: "a synchronous loop", endless: countTo("false", Infinity) },
  {
    work: "a synchronous stream",
    endless: graph(
      "s",
      () =>
        void add(
          op("ones", function* () {
            for (;;) yield { x: 1 };
          })(),
        ),
    ),
  },
  {
    work: "a loop of resolved promises",
    endless: graph("p", () => loop({}, () => op("now", async () => ({}))(), { until: "false", max: Infinity })),
  },
])("timers still fire during $work", async ({ endless }) => {
  expect((await failure(engine.run(endless, {}, { timeoutMs: 20 }))).code).toBe("TIMEOUT");
});

test("timers still fire while callers run short graphs back to back", async () => {
  let fired = false;
  setTimeout(() => {
    fired = true;
  }, 5);
  const caller = async () => {
    while (!fired) await engine.run(add, { x: 0 });
  };
  await Promise.all(range(20).map(caller));
  expect(fired).toBe(true);
});
