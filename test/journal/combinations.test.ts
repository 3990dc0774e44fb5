// Where policies, streams, pauses and edits to a stored run meet.
import {
  append,
  collect,
  END,
  graph,
  type HandlerInput,
  iterate,
  merge,
  node,
  op,
  overwrite,
  START,
  send,
  stateGraph,
  stream,
} from "millrace";
import { memoryStore } from "millrace/journal";
import { describe, expect, test } from "vitest";
import { engineFor, failure, gate, range, sleep } from "../helpers.js";
import { chain, errorOf, failOnce, interruptsOf, outputOf, stumble } from "./helpers.js";

function stored(options = {}) {
  const store = memoryStore();
  return { store, engine: engineFor({ store, ...options }) };
}

const soon = { delayMs: 0 };
const r = { id: "r" };
const ask = op("ask", async ({ q }: { q?: unknown }, context) => ({ answer: await context.interrupt(q) }));
const never = op("never", () => new Promise<object>(() => {}));
const count = op("count", function* ({ to }: { to: number }) {
  for (const n of range(to)) yield { n };
});

describe("policies", () => {
  test("an op that has read part of a live iterable is not retried on the rest", async () => {
    const fail = failOnce();
    const total = op("total", async ({ items }: { items: AsyncIterable<number> }) => {
      for await (const _ of items) fail();
      return {};
    });
    const flow = graph("g", () => total({ items: iterate(count({ to: 5 }).n) }));
    expect((await failure(engineFor({ defaults: { retry: soon } }).run(flow))).message).toBe(
      'Node "g/total" failed: The first time',
    );
    const grouped = graph("g", () => total({ items: iterate(count({ to: 5 }, { group: "one" }).n) }, { group: "one" }));
    expect((await failure(engineFor({ groups: { one: { concurrency: 1 } } }).run(grouped))).message).toMatch(
      /same group as "count"/,
    );
  });

  test("a retried graph asks about its new draft, rather than reusing the old approval", async () => {
    const { engine } = stored();
    let drafts = 0;
    const mail = stumble();
    const inner = graph("inner", () => mail(ask(op("draft", () => ({ q: ++drafts }))())));
    const flow = graph("g", () => inner({}, { retry: soon }));
    const [first] = await interruptsOf(engine.start(flow, {}, r));
    const [second] = await interruptsOf(engine.resume(flow, "r", { answer: "yes to 1" }));
    expect([first.value, second.value, first.id === second.id]).toEqual([1, 2, false]);
    expect(await outputOf(engine.resume(flow, "r", { answer: "yes to 2" }))).toEqual({ answer: "yes to 2" });
  });

  test("a graph that asks in each attempt still runs out of them, and has them again once the run has failed", async () => {
    const { engine } = stored();
    const inner = graph("inner", () => op("bad", () => Promise.reject(new Error("Always")))(ask()));
    const flow = graph("g", () => inner({}, { retry: { attempts: 2, ...soon } }));
    const statuses = [(await engine.start(flow, {}, r).outcome).status];
    for (const _ of range(4)) {
      statuses.push((await engine.resume(flow, "r", statuses.at(-1) === "paused" ? { answer: 1 } : {}).outcome).status);
    }
    expect(statuses).toEqual(["paused", "paused", "failed", "paused", "failed"]);
  });

  test.each(["op", "graph"])(
    "a pause in the handler of a failed %s resumes in the handler, with the same failure",
    async (kind) => {
      const { engine } = stored();
      const handler = op("handler", async ({ error, cause }: HandlerInput, context) => ({
        said: [await context.interrupt(), error.code, cause.message],
      }));
      const bad = stumble();
      const work = kind === "op" ? bad : graph("inner", () => bad());
      const flow = graph("g", () => work({}, { onError: { handler } }));
      await interruptsOf(engine.start(flow, {}, r));
      expect(await outputOf(engine.resume(flow, "r", { answer: "by hand" }))).toEqual({
        said: ["by hand", "OP_FAILED", "The first time"],
      });
    },
  );

  test("a generator that fails before it has given its items again reports its own error", async () => {
    const { engine } = stored();
    let calls = 0;
    const source = op("source", async function* () {
      if (++calls === 2) throw new Error("No connection");
      yield { n: 1 };
      if (calls === 1) await gate().opened;
    });
    const use = stumble();
    const flow = graph("g", () => collect(use(source({}, { onError: "skip" }))));
    await errorOf(engine.start(flow, {}, r));
    expect((await errorOf(engine.resume(flow, "r"))).message).toContain("No connection");
    expect(await outputOf(engine.resume(flow, "r"))).toEqual([{ n: 1 }]);
  });

  test("a question from an attempt that has timed out does not stop the next", async () => {
    let calls = 0;
    const late = op("late", async (_, context) => ({
      answer: await sleep(++calls === 1 ? 130 : 0).then(() => context.interrupt(calls)),
    }));
    const flow = graph("g", () => late({}, { timeoutMs: 100, retry: { delayMs: 100, jitter: 0 } }));
    expect(await interruptsOf(stored().engine.start(flow))).toMatchObject([{ value: 2 }]);
  });

  test("a graph keeps its timeout while something in it is still at work beside a question", async () => {
    const inner = graph("inner", () => [ask(), never()]);
    expect(await errorOf(stored().engine.start(graph("g", () => inner({}, { timeoutMs: 20 }))))).toMatchObject({
      code: "TIMEOUT",
      node: "g/inner",
    });
  });

  test("a generator that waits behind a question gives up its group's slot", async () => {
    let others = 0;
    const other = op("other", () => ({ calls: ++others }), { group: "one" });
    const flow = graph("g", () => [collect(ask({ q: count({ to: 200 }, { group: "one" }).n })), other()]);
    expect(await interruptsOf(stored({ groups: { one: { concurrency: 1 } } }).engine.start(flow))).toHaveLength(1);
    expect(others).toBe(1);
  });

  test("a state graph's own fallback is its stored output, and its own cache cannot hide a thread", async () => {
    const { store, engine } = stored();
    const build = (options) =>
      stateGraph("g", {
        channels: { log: append() },
        nodes: { a: failOnce() },
        edges: [
          [START, "a"],
          ["a", END],
        ],
        ...options,
      });
    await engine.run(build({ onError: { fallback: { log: ["instead"] } } }), {}, r);
    expect((await store.getState("r")).output).toEqual({ log: ["instead"] });
    expect((await failure(engine.run(build({ cache: true }), {}, { thread: "t" }))).message).toMatch(/has a cache/);
  });
});

describe("replay", () => {
  test("a nested graph's items need not be objects", async () => {
    const { engine } = stored();
    const numbers = graph("numbers", () => stream(count({ to: 2 }).n));
    const flow = graph("g", () => ask({ q: collect(numbers()) }));
    await interruptsOf(engine.start(flow, {}, r));
    expect(await outputOf(engine.resume(flow, "r", { answer: 1 }))).toEqual({ answer: 1 });
  });

  test("the input is what it was when the run was started", async () => {
    const { engine } = stored();
    const input = { n: 0 };
    const echo = op("echo", ({ n }: typeof input) => ({ n }));
    expect(await Promise.all(range(3).map((n) => engine.run(echo, Object.assign(input, { n }))))).toEqual([
      { n: 0 },
      { n: 1 },
      { n: 2 },
    ]);
  });

  test("an unfinished op's scratch entry is not saved with a sibling's", async () => {
    const { engine } = stored();
    const bump = op("bump", async (_, { scratch, interrupt }) => {
      scratch.set("n", Number(scratch.get("n") ?? 0) + 1);
      await interrupt();
      return Object.fromEntries(scratch);
    });
    const other = op("other", (_, { scratch }) => ({ size: scratch.set("other", true).size }));
    const flow = graph("g", () => [bump(), other()][0]);
    await interruptsOf(engine.start(flow, {}, r));
    expect(await outputOf(engine.resume(flow, "r", { answer: 1 }))).toEqual({ n: 1, other: true });
  });

  test("an effect that is under way when a sibling fails is saved", async () => {
    const { engine } = stored();
    let charges = 0;
    const pay = op("pay", async (_, { once }) => ({
      receipt: await once("charge", () => sleep(1200).then(() => ++charges)),
    }));
    const fail = failOnce();
    const flow = graph("g", () => [pay(), op("bad", () => sleep(10).then(() => ({ failed: fail() })))()][0]);
    await errorOf(engine.start(flow, {}, r));
    expect(await outputOf(engine.resume(flow, "r"))).toEqual({ receipt: 1 });
  });

  test("a fan-out of 20,000 merges its keys", async () => {
    const flow = stateGraph("g", {
      channels: { seen: merge() },
      nodes: { note: ({ n }) => ({ seen: { [`key${n}`]: n } }) },
      edges: [
        [START, () => range(20_000).map((n) => send("note", { n }))],
        ["note", END],
      ],
    });
    expect(Object.values((await engineFor().run(flow, {})).seen)).toEqual(range(20_000));
  });
});

describe("edits to a paused run", () => {
  test("calls that asNode replaces leave no results behind for the new ones", async () => {
    const { store, engine } = stored();
    const flow = stateGraph("g", {
      channels: { todo: overwrite(["a", "risky"]), done: append() },
      nodes: {
        plan() {},
        work: async ({ job }, context) => ({ done: job === "risky" ? await context.interrupt() : job }),
      },
      edges: [
        [START, "plan"],
        ["plan", ({ todo }) => todo.map((job) => send("work", { job }))],
        ["work", END],
      ],
    });
    await interruptsOf(engine.start(flow, {}, r));
    expect(await store.updateState(flow, "r", { todo: ["x", "y"] }, { asNode: "plan" })).toMatchObject({
      interrupts: [],
      next: ["work", "work"],
    });
    expect((await outputOf(engine.resume(flow, "r"))).done).toEqual(["x", "y"]);
    expect((await store.history("r")).map((point) => point.source)).toEqual(["step", "update", "step", "input"]);
  });

  test.each([{ list: ["X", "Y", "Z"] }, { list: null }])(
    "a subgraph that has started keeps its own state when its parent is given $list",
    async ({ list }) => {
      const { store, engine } = stored();
      const channels = { list: overwrite<string[]>(), seen: overwrite() };
      const look = async (state, context) => ({ seen: (await context.interrupt()) && state.list });
      const flow = chain(channels, {
        child: chain(channels, { add: (state) => ({ list: [...state.list, "child"] }), look }, "child"),
      });
      await interruptsOf(engine.start(flow, { list: ["a", "b"] }, r));
      await store.updateState(flow, "r", { list });
      expect((await outputOf(engine.resume(flow, "r", { answer: true }))).seen).toEqual(["a", "b", "child"]);
    },
  );

  test("a renamed channel follows into a waiting send and a finished subgraph's writes", async () => {
    const { engine } = stored();
    const build = (name: string) => {
      const channels = { [name]: append() };
      const child = node(chain(channels, { write: () => ({ [name]: "child" }) }, "child"), { retry: 2 });
      const echo = async (state, context) => ({ [name]: (await context.interrupt()) && state[name] });
      return stateGraph("g", {
        channels,
        nodes: { child, echo },
        edges: [
          [START, () => ["child", send("echo", { [name]: "sent" })]],
          [["child", "echo"], END],
        ],
      });
    };
    await interruptsOf(engine.start(build("old"), {}, r));
    const renames = { channels: { old: "fresh", "child/old": "fresh" } };
    expect(await outputOf(engine.resume(build("fresh"), "r", { answer: true, renames }))).toEqual({
      fresh: ["child", "sent"],
    });
  });
});
