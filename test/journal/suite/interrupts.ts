import {
  append,
  collect,
  END,
  each,
  graph,
  iterate,
  loop,
  node,
  op,
  overwrite,
  type Ref,
  START,
  send,
  stateGraph,
  stream,
} from "millrace";
import { describe, expect, test } from "vitest";
import { failure, range, sleep } from "../../helpers.js";
import { chain, errorOf, failOnce, interruptsOf, type NewStore, outputOf, setUp } from "../helpers.js";

/** Asks its input, and notes each time that it starts. */
function asker() {
  const starts: unknown[] = [];
  const ask = op("ask", async ({ q }: { q: unknown }, context) => {
    starts.push(q);
    return { answer: await context.interrupt(q) };
  });
  return { ask, starts };
}

const values = (interrupts) => interrupts.map((interrupt) => interrupt.value);

export function describeInterrupts(newStore: NewStore) {
  describe("interrupts", () => {
    test("an effect before a pause happens once, and its result is reused (pitfall 1)", async () => {
      const { store, engine, another } = await setUp(newStore);
      let charges = 0;
      const pay = op("pay", async (_, context) => {
        const receipt = await context.once("charge", async () => ({ number: ++charges }));
        return { receipt, approved: await context.interrupt({ receipt }) };
      });
      const interrupts = [{ id: "pay#0", value: { receipt: { number: 1 } } }];
      expect(await failure(engine.run(pay, {}, { id: "r" }))).toMatchObject({ code: "PAUSED", runId: "r", interrupts });
      expect(await store.getState("r")).toMatchObject({ status: "paused", interrupts });
      expect(await outputOf(another().resume(pay, "r", { answer: false }))).toEqual({
        receipt: { number: 1 },
        approved: false,
      });
      expect(charges).toBe(1);
    });

    const sends = (ask) =>
      stateGraph("g", {
        channels: { answer: append() },
        nodes: { ask },
        edges: [
          [START, () => ["a", "b", "c"].map((q) => send("ask", { q }))],
          ["ask", END],
        ],
      });
    const branches = (ask) => graph("g", () => ({ answer: ["a", "b", "c"].map((q) => ask({ q }).answer) }));
    const items = (ask) =>
      graph("g", () => ({
        answer: collect(ask({ q: each({ items: ["a", "b", "c"] }).item }, { concurrency: 3 }).answer),
      }));

    test.each([{ build: sends }, { build: branches }, { build: items }])(
      "three $build.name pause together, and each gets its own answer in any order (pitfalls 2 and 3)",
      async ({ build }) => {
        const { engine, another } = await setUp(newStore);
        const { ask, starts } = asker();
        const flow = build(ask);
        const resume = (options) => another().resume(flow, "r", options);
        const asked = await interruptsOf(engine.start(flow, {}, { id: "r" }));
        const [a, b, c] = asked.map(({ id }) => id) as [string, string, string];
        expect(values(asked)).toEqual(["a", "b", "c"]);
        expect((await errorOf(resume({ answer: "which?" }))).code).toBe("AMBIGUOUS_ANSWER");
        expect((await errorOf(resume({ answers: { [c]: "C", typo: 1 } }))).code).toBe("UNKNOWN_INTERRUPT");
        expect(await interruptsOf(resume({}))).toEqual(asked);
        expect(await interruptsOf(resume({ answers: { [c]: "C" } }))).toEqual(asked.slice(0, 2));
        expect(await outputOf(resume({ answers: { [b]: "B", [a]: "A" } }))).toEqual({ answer: ["A", "B", "C"] });
        // Calls that run side by side may start in any order.
        const byResume = [starts.slice(0, 3), starts.slice(3, 4), starts.slice(4)].map((some) => some.toSorted());
        expect(byResume).toEqual([["a", "b", "c"], ["c"], ["a", "b"]]);
      },
    );

    test("one op may ask several things, at once or in turn", async () => {
      const { engine } = await setUp(newStore);
      const quiz = op("quiz", async (_, { interrupt }) => ({
        answers: [...(await Promise.all([interrupt("a"), interrupt("b")])), await interrupt("c")],
      }));
      expect(values(await interruptsOf(engine.start(quiz, {}, { id: "r" })))).toEqual(["a", "b"]);
      expect(values(await interruptsOf(engine.resume(quiz, "r", { answers: { "quiz#1": 2 } })))).toEqual(["a"]);
      expect(values(await interruptsOf(engine.resume(quiz, "r", { answers: { "quiz#0": undefined } })))).toEqual(["c"]);
      expect(await outputOf(engine.resume(quiz, "r", { answer: 3 }))).toEqual({ answers: [undefined, 2, 3] });
    });

    test("two subgraphs deep in a loop, each turn asks afresh and the parents finish (pitfall 4)", async () => {
      const { engine, another } = await setUp(newStore);
      const channels = { n: overwrite(0) };
      const inner = chain(
        channels,
        { ask: async (state, context) => ({ n: state.n + (await context.interrupt(state.n)) }) },
        "inner",
      );
      const outer = chain(channels, { inner, double: (state) => ({ n: 2 * state.n }) }, "outer");
      const flow = graph("g", (input: Ref<{ n: number }>) => loop(input, (state) => outer(state), { until: "n > 20" }));
      expect(await interruptsOf(engine.start(flow, { n: 1 }, { id: "r" }))).toEqual([
        { id: "g/loop/outer/inner/ask@0.1.0.1.0#0", value: 1 },
      ]);
      expect(values(await interruptsOf(another().resume(flow, "r", { answer: 2 })))).toEqual([6]);
      expect(await outputOf(another().resume(flow, "r", { answer: 5 }))).toEqual({ n: 22 });
    });

    test("of two callers resuming at once, one wins and later nodes run once (pitfall 5)", async () => {
      const { engine, another } = await setUp(newStore);
      const { ask } = asker();
      const later: unknown[] = [];
      const flow = graph("g", () => op("later", (input) => ({ count: later.push(input) }))(ask({ q: 1 })));
      for (const round of range(5)) {
        const run = engine.start(flow);
        const [{ id }] = await interruptsOf(run);
        const outcomes = await Promise.all(
          [engine, another()].map((caller) => caller.resume(flow, run.id, { answers: { [id]: true } }).outcome),
        );
        expect(outcomes.map((outcome) => outcome.error?.code ?? outcome.status).sort()).toEqual([
          "RUN_CONFLICT",
          "done",
        ]);
        expect((await errorOf(engine.resume(flow, run.id, { answers: { [id]: true } }))).code).toBe("RUN_CONFLICT");
        expect(later).toHaveLength(round + 1);
      }
    });

    test("a resume that failed may be repeated with the same answer, but not with another", async () => {
      const { engine } = await setUp(newStore);
      const fail = failOnce();
      const ask = op("ask", async (_, context) => ({ answer: await context.interrupt(), failed: fail() }));
      await interruptsOf(engine.start(ask, {}, { id: "r" }));
      expect((await errorOf(engine.resume(ask, "r", { answers: { "ask#0": "yes" } }))).code).toBe("OP_FAILED");
      expect((await errorOf(engine.resume(ask, "r", { answers: { "ask#0": "no" } }))).code).toBe("RUN_CONFLICT");
      expect(await outputOf(engine.resume(ask, "r", { answers: { "ask#0": "yes" } }))).toEqual({ answer: "yes" });
    });

    test("other work finishes first, and waiting is not timed, retried or caught", async () => {
      const { engine } = await setUp(newStore, { groups: { one: { concurrency: 1 } } });
      const seen: string[] = [];
      const ask = op("ask", async (_, context) => ({
        answer: await context.interrupt().catch(() => seen.push("caught")),
      }));
      const slow = op("slow", () => sleep(300).then(() => ({ count: seen.push("slow") })));
      const flow = graph("g", () => [
        ask({}, { timeoutMs: 200 }),
        ask({}, { timeoutMs: 200, retry: 3, group: "one" }),
        slow({}, { group: "one" }),
      ]);
      const asked = await interruptsOf(engine.start(flow, {}, { id: "r" }));
      const answers = Object.fromEntries(asked.map(({ id }, at) => [id, at]));
      expect(await outputOf(engine.resume(flow, "r", { answers }))).toEqual([
        { answer: 0 },
        { answer: 1 },
        { count: 1 },
      ]);
      expect(seen).toEqual(["slow"]);
    });

    test.each(["op", "graph"])("a run pauses while a reading %s waits for the paused item", async (kind) => {
      const { engine } = await setUp(newStore);
      const join = op("join", async ({ items }: { items: AsyncIterable<unknown> }) => {
        let text = "";
        for await (const item of items) text += item;
        return { text };
      });
      const reader =
        kind === "op" ? join : graph("reader", (input: Ref<{ items: AsyncIterable<unknown> }>) => join(input));
      const { ask } = asker();
      const flow = graph("g", () => reader({ items: iterate(ask({ q: each({ items: [1, 2] }).item }).answer) }));
      expect(values(await interruptsOf(engine.start(flow, {}, { id: "r" })))).toEqual([1]);
      expect(values(await interruptsOf(engine.resume(flow, "r", { answer: "a" })))).toEqual([2]);
      expect(await outputOf(engine.resume(flow, "r", { answer: "b" }))).toEqual({ text: "ab" });
    });

    test("a generator may ask, and a stream's reader gets the items before the pause", async () => {
      const { engine } = await setUp(newStore);
      const talk = op("talk", async function* (_, context) {
        yield { word: "before" };
        yield { word: await context.interrupt<string>() };
      });
      const flow = graph("g", () => stream(talk()));
      const reader = engine.stream(flow, {}, { id: "r" });
      expect((await reader.next()).value).toEqual({ word: "before" });
      expect((await failure(reader.next())).code).toBe("PAUSED");
      expect(await outputOf(engine.resume(flow, "r", { answer: "after" }))).toEqual([
        { word: "before" },
        { word: "after" },
      ]);
    });

    test("an interrupt's id outlives a rename", async () => {
      const { engine } = await setUp(newStore);
      const { ask } = asker();
      const build = (name: string) => graph("g", () => ask({ q: 1 }, { name }));
      const [{ id }] = await interruptsOf(engine.start(build("old"), {}, { id: "r" }));
      const options = { renames: { nodes: { old: "fresh" } }, answers: { [id]: 5 } };
      expect(await outputOf(engine.resume(build("fresh"), "r", options))).toEqual({ answer: 5 });
    });
  });

  describe("pausing at named nodes", () => {
    function logged(calls: string[], names: string) {
      return Object.fromEntries([...names].map((name) => [name, () => ({ log: `${name}${calls.push(name)}` })]));
    }

    test("a state graph pauses between super-steps, and keeps its lists", async () => {
      const { store, engine, another } = await setUp(newStore);
      const calls: string[] = [];
      const flow = chain(
        { log: append() },
        { ...logged(calls, "ab"), sub: chain({ log: append() }, logged(calls, "cd"), "sub") },
      );
      const options = { id: "r", pauseAfter: ["a"], pauseBefore: ["sub/d"] };
      expect(values(await interruptsOf(engine.start(flow, {}, options)))).toEqual([{ after: "a" }]);
      expect(await store.getState("r")).toMatchObject({ values: { log: ["a1"] }, next: ["b"] });
      expect(values(await interruptsOf(another().resume(flow, "r")))).toEqual([{ before: "sub/d" }]);
      expect(calls).toEqual(["a", "b", "c"]);
      expect(await outputOf(another().resume(flow, "r"))).toEqual({ log: ["a1", "b2", "c3", "d4"] });
    });

    test("a node's own option pauses it on each turn of a cycle", async () => {
      const { engine } = await setUp(newStore);
      const flow = stateGraph("g", {
        channels: { n: overwrite(0) },
        nodes: { tick: node((state) => ({ n: state.n + 1 }), { pauseBefore: true }) },
        edges: [
          [START, "tick"],
          ["tick", (state) => (state.n < 2 ? "tick" : END)],
        ],
      });
      expect(await interruptsOf(engine.start(flow, {}, { id: "r" }))).toMatchObject([{ id: "g/tick@1#before" }]);
      expect(await interruptsOf(engine.resume(flow, "r"))).toMatchObject([{ id: "g/tick@2#before" }]);
      expect(await outputOf(engine.resume(flow, "r"))).toEqual({ n: 2 });
    });

    test("a dataflow graph pauses before and after its nodes", async () => {
      const { engine } = await setUp(newStore);
      const calls: string[] = [];
      const step = (name: string) => op(name, () => ({ count: calls.push(name) }));
      const [a, b] = [step("a"), step("b")];
      const flow = graph("g", () => b({}, { after: a({}, { pauseAfter: true }) }));
      expect(values(await interruptsOf(engine.start(flow, {}, { id: "r", pauseBefore: ["b"] })))).toEqual([
        { after: "a" },
      ]);
      expect(values(await interruptsOf(engine.resume(flow, "r")))).toEqual([{ before: "b" }]);
      expect(calls).toEqual(["a"]);
      expect(await outputOf(engine.resume(flow, "r"))).toEqual({ count: 2 });
      expect((await failure(engine.run(flow, {}, { pauseBefore: ["c"] }))).message).toMatch(
        /names "c", which is not a node. The graph has: a, b/,
      );
    });
  });
}
