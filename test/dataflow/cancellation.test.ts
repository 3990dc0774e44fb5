import { getEventListeners } from "node:events";
import { branch, collect, createEngine, each, expr, graph, iterate, op, stream } from "millrace";
import { describe, expect, onTestFinished, test } from "vitest";
import { aborted, engineFor, failure, gate, range, sleep, toArray } from "../helpers.js";

const engine = createEngine({ threads: 0 });
const hang = op("hang", (_, { signal }) => aborted(signal));

describe("stopping a run (pitfall 20)", () => {
  /** A nested graph with a generator and an open request, beside an op that can be told to fail. */
  function scene() {
    const [log, requested, trouble] = [[], gate(), gate()];
    const ticks = op("ticks", async function* () {
      try {
        for (let n = 0; ; n++) yield { n };
      } finally {
        await sleep(2);
        log.push("cleanup");
      }
    });
    const request = op("request", async ({ n }, { signal }) => {
      if (n === 0) return { n };
      requested.open();
      return aborted(signal).finally(() => log.push("aborted"));
    });
    const later = op("later", ({ n }) => ({ n, logged: log.push(`later ${n}`) }));
    const sibling = op("sibling", () => trouble.opened.then(() => Promise.reject(new Error("boom"))));
    const inner = graph("inner", () => stream(request(ticks())));
    const outer = graph("outer", () => {
      sibling();
      return stream(later(inner()));
    });
    return { outer, log, requested: requested.opened.then(() => sleep(2)), fail: trouble.open };
  }
  const STOPPED = ["later 0", "aborted", "cleanup"];

  test("when the reader leaves the loop", async () => {
    const { outer, log, requested, fail } = scene();
    for await (const _ of engine.stream(outer)) {
      await requested;
      break;
    }
    expect(log).toEqual(STOPPED);
    fail();
    await sleep(10);
    expect(log).toEqual(STOPPED);
  });

  test("when the signal aborts", async () => {
    const { outer, log, requested } = scene();
    const controller = new AbortController();
    requested.then(() => controller.abort("enough"));
    expect(await failure(engine.run(outer, {}, { signal: controller.signal }))).toMatchObject({
      code: "CANCELLED",
      cause: "enough",
    });
    expect(log).toEqual(STOPPED);
  });

  test("when a sibling fails", async () => {
    const { outer, log, requested, fail } = scene();
    requested.then(fail);
    expect(await engine.start(outer).outcome).toMatchObject({ status: "failed", error: { node: "outer/sibling" } });
    expect(log).toEqual(STOPPED);
  });

  test("when it is cancelled", async () => {
    const { outer, log, requested } = scene();
    const run = engine.start(outer);
    requested.then(() => run.cancel());
    expect(await run.outcome).toEqual({ status: "cancelled" });
    expect(log).toEqual(STOPPED);
  });

  test("when the engine closes", async () => {
    const { outer, log, requested } = scene();
    const own = engineFor();
    requested.then(() => own.close());
    expect((await failure(toArray(own.stream(outer)))).code).toBe("ENGINE_CLOSED");
    expect(log).toEqual(STOPPED);
  });

  test("before it starts, no op runs", async () => {
    let calls = 0;
    const counted = op("counted", () => ({ calls: ++calls }));
    expect((await failure(engine.run(counted, {}, { signal: AbortSignal.abort() }))).code).toBe("CANCELLED");
    const run = engine.start(counted);
    run.cancel();
    expect(await run.outcome).toEqual({ status: "cancelled" });
    await engine.stream(counted).return();
    expect(calls).toBe(0);
  });

  test("from inside one of its own ops", async () => {
    const [controller, log] = [new AbortController(), []];
    const source = op("source", function* () {
      try {
        for (let n = 0; ; n++) yield { n };
      } finally {
        log.push("cleanup");
      }
    });
    const stop = op("stop", ({ n }) => ({ n, stopped: n === 1 && controller.abort() }));
    const note = op("note", ({ n }) => ({ logged: log.push(n) }));
    expect(
      (
        await failure(
          engine.run(
            graph("g", () => void note(stop(source()))),
            {},
            { signal: controller.signal },
          ),
        )
      ).code,
    ).toBe("CANCELLED");
    expect(log).toEqual([0, "cleanup"]);
  });

  test("drops buffered items, even when the generator has finished", async () => {
    const controller = new AbortController();
    const items = engine.stream(each, { items: range(10) }, { signal: controller.signal });
    await items.next();
    controller.abort();
    expect((await failure(items.next())).code).toBe("CANCELLED");
  });

  test("does not wait for an op or a generator that ignores its signal", async () => {
    const deaf = op("deaf", () => new Promise(() => {}));
    const stuck = op("stuck", async function* () {
      yield await new Promise(() => {});
    });
    const error = await failure(
      engine.run(
        graph("g", () => void [deaf(), stuck()]),
        {},
        { timeoutMs: 10 },
      ),
    );
    expect(error).toMatchObject({
      code: "TIMEOUT",
      message: expect.stringContaining('Still running: "g/deaf", "g/stuck"'),
    });
  });

  test("releases an op that is waiting on iterate", async () => {
    let released = false;
    const wait = op("wait", async ({ items }) => {
      try {
        return { all: await toArray(items) };
      } finally {
        released = true;
      }
    });
    const silent = op("silent", async function* (_, { signal }) {
      yield await aborted(signal);
    });
    await failure(
      engine.run(
        graph("g", () => wait({ items: iterate(silent()) })),
        {},
        { timeoutMs: 10 },
      ),
    );
    expect(released).toBe(true);
  });
});

test("a node's timeoutMs applies to each call and names the node", async () => {
  const slowAtTwo = op("slowAtTwo", async ({ item }, { signal }) => (item === 2 ? aborted(signal) : {}), {
    timeoutMs: 30,
  });
  const error = await failure(engine.run(graph("g", () => void slowAtTwo(each({ items: range(5) })))));
  expect(error).toMatchObject({ code: "TIMEOUT", node: "g/slowAtTwo", item: [2] });
  expect(await failure(engine.run(graph("whole", () => hang(), { timeoutMs: 5 })))).toMatchObject({
    code: "TIMEOUT",
    node: "whole",
  });
});

test("one signal serves 1,000 runs of a 50-wide fan-out with no warning or leftover listener (pitfall 21)", async () => {
  const warnings = [];
  const onWarning = (warning) => warnings.push(warning);
  process.on("warning", onWarning);
  onTestFinished(() => void process.off("warning", onWarning));
  const { signal } = new AbortController();
  const listen = op("listen", async (_, ctx) => ({ listening: ctx.signal.addEventListener("abort", () => {}) }));
  const wide = graph("wide", () => range(50).map(() => listen()));
  const runs = range(1000).map(() => engine.run(wide, {}, { signal }));
  expect(getEventListeners(signal, "abort")).toHaveLength(1);
  await Promise.all(runs);
  await sleep(0);
  expect(getEventListeners(signal, "abort")).toEqual([]);
  expect(warnings).toEqual([]);
});

describe('concurrency "latest"', () => {
  function conversation() {
    const [bargeIn, log] = [gate(), []];
    async function* turns() {
      yield "old";
      await bargeIn.opened;
      yield "new";
    }
    const answer = op("answer", async function* ({ turn }, { signal }) {
      const said = [];
      try {
        for (const n of range(turn === "old" ? 20 : 3)) {
          yield { word: `${turn}${n}` };
          said.push(n);
        }
        if (turn === "old") await aborted(signal);
      } finally {
        log.push(`${turn} ended after ${said.length}`);
      }
    });
    return { turns: turns(), bargeIn: bargeIn.open, answer, log };
  }

  test.each(["in the graph", "behind iterate", "in a nested graph"])(
    "a barge-in drops the old turn's queued output, %s (pitfall 22)",
    async (shape) => {
      const { turns, bargeIn, answer, log } = conversation();
      const speak = op("speak", async ({ word }) => ({ word }));
      const relay = op("relay", async function* ({ items }) {
        yield* items;
      });
      const nested = graph("nested", (input) => stream(speak(answer(input))));
      const call = graph("call", (input) => {
        const turn = { turn: each({ items: input.turns }).item };
        if (shape === "in a nested graph") return stream(nested(turn, { concurrency: "latest" }));
        const words = speak(answer(turn, { concurrency: "latest" }));
        return stream(shape === "behind iterate" ? relay({ items: iterate(words) }) : words);
      });
      const heard = [];
      for await (const { word } of engine.stream(call, { turns })) {
        if (heard.push(word) !== 2) continue;
        await sleep(20);
        bargeIn();
        await sleep(20);
      }
      expect(heard).toEqual(["old0", "old1", "new0", "new1", "new2"]);
      expect(log).toEqual(["old ended after 20", "new ended after 3"]);
    },
  );

  test("cancels from that node on, and leaves the item's other work alone", async () => {
    const cancelled = [];
    const think = op("think", async ({ item }) => ({ item }));
    const act = op("act", async ({ item }, { signal }) =>
      item === 3 ? { item } : aborted(signal).finally(() => cancelled.push(item)),
    );
    const record = op("record", ({ item }) => sleep(3).then(() => ({ item })));
    async function* slowly() {
      for (const item of [1, 2, 3]) yield await sleep(5).then(() => item);
    }
    const both = graph("both", (input) => {
      const items = each(input);
      return {
        acted: collect(act(think(items, { concurrency: "latest" })).item),
        recorded: collect(record(items).item),
      };
    });
    expect(await engine.run(both, { items: slowly() })).toEqual({ acted: [3], recorded: [1, 2, 3] });
    expect(cancelled).toEqual([1, 2]);
  });

  test("an item that is filtered out does not interrupt", async () => {
    const reply = op("reply", ({ item }) => sleep(10).then(() => ({ item })));
    const filtered = graph("filtered", () => {
      const { item } = each({ items: ["speech", "noise", "noise"] });
      return collect(
        reply(branch([[expr("item == 'speech'", { item }), () => ({ item })]]), { concurrency: "latest" }).item,
      );
    });
    expect(await engine.run(filtered)).toEqual(["speech"]);
  });
});

describe("events", () => {
  test("tell of nodes and of what ops emit, in order", async () => {
    const talk = op("talk", ({ item }, { emit }) => ({ said: emit(`saw ${item}`) }));
    const run = engine.start(graph("g", () => void [branch([[false, () => hang()]]), talk(each({ items: ["a"] }))]));
    const events = await toArray(run.events());
    expect(events.filter(({ node }) => node !== "g/each")).toEqual([
      { type: "node", phase: "skip", node: "g/hang", item: [] },
      { type: "node", phase: "start", node: "g/talk", item: [0] },
      { type: "custom", node: "g/talk", item: [0], data: "saw a" },
      { type: "node", phase: "end", node: "g/talk", item: [0] },
    ]);
  });

  test("all reach a quick listener, while a stalled one is told how many it missed", async () => {
    const run = engine.start(graph("g", () => void op("quick", () => ({}))(each({ items: range(10_000) }))));
    const [quick, stalled] = [toArray(run.events()), run.events()];
    expect(await quick).toHaveLength(20_002);
    const late = await toArray(stalled);
    expect(late[0]).toEqual({ type: "missed", count: 20_002 - (late.length - 1) });
    expect(late.length).toBeLessThan(5000);
  });
});
