import { append, END, graph, op, overwrite, START, stateGraph, stream } from "millrace";
import { describe, expect, test } from "vitest";
import { failure, gate, range, sleep } from "../../helpers.js";
import { chain, errorOf, failOnce, interruptsOf, type NewStore, outputOf, setUp } from "../helpers.js";

const counter = stateGraph("counter", {
  channels: { count: overwrite(0), until: overwrite(3), log: append<number | string>() },
  nodes: { tick: (state) => ({ count: state.count + 1, log: state.count }) },
  edges: [
    [START, "tick"],
    ["tick", (state) => (state.count < state.until ? "tick" : END)],
  ],
});

const chat = chain(
  { said: append<string>(), profile: overwrite("none") },
  {
    reply: async (state, context) => ({
      said: state.said.at(-1) === "ask" ? await context.interrupt() : `re:${state.said.length}`,
    }),
  },
  "chat",
);

const ids = (runs) => runs.map((run) => run.id);

export function describeHistory(newStore: NewStore) {
  describe("state and history", () => {
    test("each checkpoint has its own values, versions and next nodes, in pages", async () => {
      const { store, engine } = await setUp(newStore);
      await engine.run(counter, { until: 2 }, { id: "r" });
      const last = {
        step: 2,
        values: { count: 2, until: 2, log: [0, 1] },
        versions: { count: 2, until: 1, log: 2 },
        next: [],
      };
      expect(await store.getState("r")).toMatchObject({
        id: "r",
        graph: "counter",
        status: "done",
        output: last.values,
        ...last,
      });
      const page = await store.history("r", { limit: 2 });
      expect(page).toMatchObject([
        { source: "step", ran: ["tick"], ...last },
        { step: 1, values: { log: [0] }, next: ["tick"] },
      ]);
      const rest = await store.history("r", { before: page[1]!.checkpoint });
      expect(rest).toMatchObject([{ source: "input", step: 0, values: { count: 0, log: [] } }]);
      expect(await store.history("r", { before: rest[0]!.checkpoint })).toEqual([]);
    });

    test("find gives a run or a thread's latest, and nothing for one that is not there", async () => {
      const { store, engine } = await setUp(newStore);
      await engine.run(chat, {}, { id: "one", thread: "t" });
      await engine.run(chat, {}, { id: "two", thread: "t" });
      expect(await store.find("one")).toMatchObject({ id: "one", graph: "chat", thread: "t", status: "done" });
      expect(await store.find({ thread: "t" })).toMatchObject({ id: "two" });
      expect([await store.find("t"), await store.find({ thread: "one" })]).toEqual([undefined, undefined]);
    });

    test("inspect gives a run's graph, its input, its nodes' results and where it is paused", async () => {
      const { store, engine } = await setUp(newStore);
      const double = op("double", ({ n }: { n: number }) => ({ n: 2 * n }));
      const flow = graph("flow", (input) => double(double(input), { name: "again" }));
      await interruptsOf(engine.start(flow, { n: 1 }, { id: "flow", pauseBefore: ["again"] }));
      expect(await store.inspect("flow")).toMatchObject({
        graph: { name: "flow", kind: "dataflow", order: ["input", "double", "again"] },
        input: { n: 1 },
        results: [{ node: "flow/double", item: [], kind: "result", value: { n: 2 } }],
        pausedAt: ["flow/again"],
      });

      await engine.run(counter, { until: 2 }, { id: "counter" });
      const { results, pausedAt } = await store.inspect("counter");
      expect(results).toMatchObject([
        { node: "counter/tick", kind: "step", step: 1, value: { count: { set: 1 } } },
        { node: "counter/tick", kind: "step", step: 2, value: { count: { set: 2 }, log: { keep: 1, add: [1] } } },
      ]);
      expect(pausedAt).toEqual([]);
      expect((await failure(store.inspect("none"))).code).toBe("RUN_NOT_FOUND");
    });

    test("a fork is refused if it is given two points to start from", async () => {
      const { store, engine } = await setUp(newStore);
      await engine.run(counter, {}, { id: "r" });
      expect((await failure(store.fork("r", { checkpoint: 0, step: 2 }))).message).toMatch(/not both/);
      expect(await store.runs()).toHaveLength(1);
    });

    test("a run that is done stays so while its items are replayed, and if that is cancelled", async () => {
      const { store, engine } = await setUp(newStore);
      const [reached, release] = [gate(), gate()];
      let isReplay = false;
      const recomputed = op(
        "recomputed",
        async ({ item }: { item: number }) => {
          if (isReplay) reached.open();
          if (isReplay) await release.opened;
          return { item };
        },
        { pure: true },
      );
      const items = op("items", function* () {
        yield* [{ item: 1 }, { item: 2 }];
      });
      const flow = graph("flow", () => stream(recomputed(items({}))));
      await engine.run(flow, {}, { id: "r" });
      isReplay = true;
      const replay = engine.resume(flow, "r");
      await reached.opened;
      expect((await store.find("r"))!.status).toBe("done");
      replay.cancel();
      expect(await replay.outcome).toEqual({ status: "cancelled" });
      expect((await store.find("r"))!.status).toBe("done");
      release.open();
      expect(await outputOf(engine.resume(flow, "r"))).toEqual([{ item: 1 }, { item: 2 }]);
    });

    test("a failed run shows its error and its last whole step", async () => {
      const { store, engine } = await setUp(newStore);
      await errorOf(engine.start(counter, {}, { id: "r", maxSteps: 2 }));
      expect(await store.getState("r")).toMatchObject({
        status: "failed",
        error: { code: "STEP_LIMIT" },
        step: 2,
        next: ["tick"],
      });
      expect((await outputOf(engine.resume(counter, "r", { maxSteps: 3 }))).count).toBe(3);
    });

    test("a long run is whole across its snapshots", async () => {
      const { store, engine } = await setUp(newStore);
      await errorOf(engine.start(counter, { until: 2500 }, { id: "r", maxSteps: 2400, scratch: { kept: 1 } }));
      expect((await outputOf(engine.resume(counter, "r"))).log).toEqual(range(2500));
      const early = await store.fork("r", { step: 7 });
      expect((await store.getState(early.id)).values!.log).toEqual(range(7));
    });

    test("an update goes through the reducers, and keeps a paused step's finished work", async () => {
      const { store, engine } = await setUp(newStore);
      let calls = 0;
      const flow = stateGraph("g", {
        channels: { log: append() },
        nodes: {
          quick: () => ({ log: ++calls }),
          ask: async (state, context) => ({ log: await context.interrupt(state.log) }),
        },
        edges: [
          [START, ["quick", "ask"]],
          [["quick", "ask"], END],
        ],
      });
      const [{ id }] = await interruptsOf(engine.start(flow, { log: "given" }, { id: "r" }));
      expect(await store.updateState(flow, "r", { log: "edit" })).toMatchObject({
        status: "paused",
        values: { log: ["given", "edit"] },
        interrupts: [{ id }],
      });
      expect((await failure(store.updateState(flow, "r", { typo: 1 }))).code).toBe("UNKNOWN_CHANNEL");
      expect(await interruptsOf(engine.resume(flow, "r"))).toEqual([{ id, value: ["given", "edit"] }]);
      expect(await outputOf(engine.resume(flow, "r", { answers: { [id]: "yes" } }))).toEqual({
        log: ["given", "edit", 1, "yes"],
      });
      expect((await store.history("r")).map((point) => point.source)).toEqual(["step", "update", "input"]);
    });

    test("an update as a node routes afresh, even after the end", async () => {
      const { store, engine } = await setUp(newStore);
      await engine.run(counter, {}, { id: "r" });
      expect(await store.updateState(counter, "r", { until: 4 }, { asNode: "tick" })).toMatchObject({
        status: "paused",
        next: ["tick"],
      });
      expect((await outputOf(engine.resume(counter, "r"))).log).toEqual([0, 1, 2, 3]);
    });

    test.each([0, 1, 2, 3])("a fork from step %i goes its own way, and leaves the run as it was", async (step) => {
      const { store, engine } = await setUp(newStore);
      const output = await engine.run(counter, {}, { id: "r" });
      expect(await store.fork("r", { step, id: "f" })).toMatchObject({ id: "f", status: "paused" });
      await store.updateState(counter, "f", { log: "fork" });
      expect((await outputOf(engine.resume(counter, "f"))).log).toEqual([
        ...range(step),
        "fork",
        ...range(3).slice(step),
      ]);
      expect((await store.getState("r")).output).toEqual(output);
      expect((await store.getState("f")).forkedFrom!.id).toBe("r");
      expect((await failure(store.fork("r", { step: 9 }))).message).toContain("has no step 9");
    });

    test("a dataflow run is forked after any node", async () => {
      const { store, engine } = await setUp(newStore);
      let draws = 0;
      const draw = op("draw", () => ({ n: ++draws }));
      const flow = graph("g", () => {
        const one = draw();
        return [one.n, draw({}, { after: one }).n];
      });
      await engine.run(flow, {}, { id: "r" });
      const history = await store.history("r");
      expect(history).toMatchObject([
        { node: "g/draw#2", result: { n: 2 } },
        { node: "g/draw", result: { n: 1 } },
      ]);
      const { id } = await store.fork("r", { checkpoint: history[1]!.checkpoint });
      expect(await outputOf(engine.resume(flow, id))).toEqual([1, 3]);
    });

    test("runs are listed newest first, by filter and in pages", async () => {
      const { store, engine } = await setUp(newStore);
      for (const id of ["z", "a", "m"]) await engine.run(counter, {}, { id });
      await interruptsOf(engine.start(chat, { said: "ask" }, { id: "p", thread: "t" }));
      expect(ids(await store.runs())).toEqual(["p", "m", "a", "z"]);
      expect(ids(await store.runs({ graph: "counter", limit: 1, before: "m" }))).toEqual(["a"]);
      expect(await store.runs({ status: "paused", thread: "t" })).toMatchObject([
        { id: "p", thread: "t", graph: "chat", createdAt: expect.any(Date) },
      ]);
    });
  });

  describe("threads", () => {
    test("carry state from run to run, apart from one another", async () => {
      const { store, engine, another } = await setUp(newStore);
      await engine.run(chat, { said: "a", profile: "Ada" }, { thread: "t", id: "one" });
      await engine.run(chat, { said: "other" }, { thread: "u" });
      expect(await another().run(chat, { said: "b" }, { thread: "t" })).toEqual({
        said: ["a", "re:1", "b", "re:3"],
        profile: "Ada",
      });
      expect((await store.getState({ thread: "t" })).versions).toEqual({ said: 4, profile: 1 });
      expect((await store.history({ thread: "t" })).map((point) => point.values!.said.length)).toEqual([4, 3, 2, 1]);
      expect(await outputOf(engine.resume(chat, "one"))).toEqual({ said: ["a", "re:1"], profile: "Ada" });
      expect((await failure(store.updateState(chat, "one", { profile: "late" }))).code).toBe("RUN_CONFLICT");
      await store.updateState(chat, { thread: "t" }, { profile: "Grace" });
      expect((await engine.run(chat, {}, { thread: "t" })).profile).toBe("Grace");
    });

    test("a paused run holds its thread until it is resumed or given up", async () => {
      const { store, engine } = await setUp(newStore);
      await interruptsOf(engine.start(chat, { said: "ask" }, { thread: "t", id: "r" }));
      expect((await failure(engine.run(chat, { said: "b" }, { thread: "t" }))).message).toMatch(/unfinished run, "r"/);
      await store.abandon("r");
      expect((await engine.run(chat, { said: "b" }, { thread: "t" })).said).toEqual(["ask", "b", "re:2"]);
      expect((await errorOf(engine.resume(chat, "r", { answer: "late" }))).code).toBe("RUN_CONFLICT");
    });

    test("a run that fails before its input is merged leaves the thread's state, and can be resumed", async () => {
      const { engine } = await setUp(newStore);
      let route = () => "a";
      const flow = stateGraph("g", {
        channels: { log: append() },
        nodes: { a() {} },
        edges: [
          [START, () => route()],
          ["a", END],
        ],
      });
      await engine.run(flow, { log: 1 }, { thread: "t" });
      const fail = failOnce();
      route = () => fail() ?? "a";
      await errorOf(engine.start(flow, { log: 2 }, { thread: "t", id: "r" }));
      expect(await outputOf(engine.resume(flow, "r"))).toEqual({ log: [1, 2] });
    });

    test("a fork may start a thread, and a thread's channels may be added to or renamed", async () => {
      const { store, engine } = await setUp(newStore);
      await engine.run(chat, { said: "a" }, { thread: "t" });
      await outputOf(engine.resume(chat, (await store.fork({ thread: "t" }, { thread: "u" })).id));
      const changed = chain({ lines: append(), profile: overwrite(""), extra: overwrite(1) }, { other() {} }, "chat");
      expect((await failure(engine.run(changed, {}, { thread: "u" }))).message).toContain(
        'the channel "said" is gone.',
      );
      const renames = { channels: { said: "lines" } };
      for (const _ of range(2)) {
        expect(await engine.run(changed, {}, { thread: "u", renames })).toEqual({
          lines: ["a", "re:1"],
          profile: "none",
          extra: 1,
        });
      }
    });

    test("only a state graph has one", async () => {
      const { engine } = await setUp(newStore);
      expect(
        (
          await failure(
            engine.run(
              op("plain", () => ({})),
              {},
              { thread: "t" },
            ),
          )
        ).message,
      ).toMatch(/Only a state graph/);
    });
  });

  describe("pruning (pitfall 11)", () => {
    test("by count and by age, sparing paused runs", async () => {
      const { store, engine } = await setUp(newStore);
      await interruptsOf(engine.start(chat, { said: "ask" }, { id: "paused" }));
      for (const id of ["a", "b", "c"]) await engine.run(counter, {}, { id });
      expect(await store.prune({ olderThanMs: 60_000 })).toEqual({ runs: 0, checkpoints: 0 });
      expect((await store.prune({ keep: 2 })).runs).toBe(1);
      expect(ids(await store.runs())).toEqual(["c", "b", "paused"]);
      await sleep(10);
      expect((await store.prune({ olderThanMs: 1 })).runs).toBe(2);
      expect((await failure(store.getState("b"))).code).toBe("RUN_NOT_FOUND");
      expect((await outputOf(engine.resume(chat, "paused", { answer: "yes" }))).said).toEqual(["ask", "yes"]);
      expect((await engine.run(counter, {}, { id: "a" })).count).toBe(3);
    });

    test("a paused run keeps every key that it had from pruned runs of its thread, and a fork outlives its source", async () => {
      const { store, engine } = await setUp(newStore);
      await engine.run(chat, { said: "a", profile: "Ada" }, { thread: "t", id: "first" });
      await store.fork("first", { id: "fork" });
      await engine.run(chat, { said: "b" }, { thread: "t" });
      await interruptsOf(engine.start(chat, { said: "ask" }, { thread: "t", id: "r" }));
      expect((await store.prune({ keep: 0 })).runs).toBe(2);
      expect(await outputOf(engine.resume(chat, "r", { answer: "yes" }))).toEqual({
        said: ["a", "re:1", "b", "re:3", "ask", "yes"],
        profile: "Ada",
      });
      expect((await store.getState("fork")).values).toEqual({ said: ["a", "re:1"], profile: "Ada" });
    });

    test("a run's early checkpoints go, and it still resumes", async () => {
      const { store, engine } = await setUp(newStore);
      await errorOf(engine.start(counter, { until: 12 }, { id: "r", maxSteps: 10 }));
      expect(await store.prune({ keepSteps: 3 })).toEqual({ runs: 0, checkpoints: 8 });
      expect((await store.history("r")).map((point) => point.step)).toEqual([10, 9, 8]);
      expect((await failure(store.fork("r", { checkpoint: 1 }))).message).toContain("has no checkpoint 1");
      expect(await outputOf(engine.resume(counter, "r"))).toEqual({ count: 12, until: 12, log: range(12) });
    });
  });
}
