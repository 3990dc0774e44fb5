import {
  append,
  branch,
  collect,
  END,
  each,
  expr,
  first,
  graph,
  iterate,
  loop,
  op,
  overwrite,
  type Ref,
  START,
  scratch,
  send,
  stateGraph,
  stream,
} from "millrace";
import { matmul } from "millrace/ops";
import { describe, expect, test } from "vitest";
import { aborted, failure, gate, range, sleep } from "../../helpers.js";
import { chain, errorOf, failOnce, type NewStore, outputOf, setUp, stumble } from "../helpers.js";

/** Adds 1, notes each call, and fails the first time that it is given `failsAt`. */
function adder(failsAt?: number) {
  const calls: number[] = [];
  const fail = failOnce();
  const add = op("add", async ({ n }: { n: number }) => {
    calls.push(n);
    if (n === failsAt) fail();
    return { n: n + 1 };
  });
  return { add, calls };
}

export function describeReplay(newStore: NewStore) {
  /** Runs a graph to its failure, and resumes it on another engine. */
  async function failAndResume(flow, input = {}, options = {}) {
    const { engine, another } = await setUp(newStore);
    expect((await errorOf(engine.start(flow, input, { id: "r", ...options }))).runId).toBe("r");
    return outputOf(another().resume(flow, "r"));
  }

  describe("resuming", () => {
    test("a chain runs only what is missing", async () => {
      const { add, calls } = adder(2);
      const flow = graph("g", (input: Ref<{ n: number }>) => add(add(add(add(input)))));
      expect(await failAndResume(flow, { n: 0 })).toEqual({ n: 4 });
      expect(calls).toEqual([0, 1, 2, 2, 3]);
    });

    test("inside a loop inside a nested graph inside a stream", async () => {
      const { add, calls } = adder(11);
      const climb = graph("climb", (input: Ref<{ n: number }>) =>
        loop(input, (state) => add(state), { until: "n % 10 == 3" }),
      );
      const flow = graph("g", () => ({ all: collect(climb({ n: each({ items: [0, 10, 20] }).item }).n) }));
      expect(await failAndResume(flow)).toEqual({ all: [3, 13, 23] });
      expect(calls).toEqual([0, 1, 2, 10, 11, 11, 12, 20, 21, 22]);
    });

    test("an op starts only once what it was given has been saved", async () => {
      const { store, engine } = await setUp(newStore);
      const look = op("look", async () => ({ saved: (await store.history("r")).map((point) => point.result) }));
      const flow = graph("g", () => look({}, { after: adder().add({ n: 0 }) }));
      expect(await engine.run(flow, {}, { id: "r" })).toEqual({ saved: [{ n: 1 }] });
    });

    test("half of a parallel super-step: saved branches stay, and the rest keep their keys (pitfall 6)", async () => {
      const keys: string[] = [];
      const fail = failOnce();
      const work = async ({ n }, context) => {
        keys.push(context.idempotencyKey);
        if (n === 1) await sleep(20).then(fail);
        return { log: n };
      };
      const edges = [
        [START, () => range(3).map((n) => send("work", { n }))],
        ["work", END],
      ] as const;
      expect(await failAndResume(stateGraph("g", { channels: { log: append() }, nodes: { work }, edges }))).toEqual({
        log: [0, 1, 2],
      });
      expect(keys).toEqual(["r:g/work:1.0", "r:g/work:1.1", "r:g/work:1.2", "r:g/work:1.1"]);
    });

    test("a router's choice and a join's arrivals are kept", async () => {
      const fail = failOnce();
      const choices = ["b", "never"];
      const flow = stateGraph("g", {
        channels: { log: append() },
        nodes: {
          a: () => ({ log: "a" }),
          b: fail,
          c: () => ({ log: "c" }),
          d() {},
          e: () => ({ log: "e" }),
          join: () => ({ log: "join" }),
        },
        edges: [
          [START, "a"],
          ["a", () => choices.shift()!],
          ["b", ["c", "d"]],
          ["d", "e"],
          ["e", END],
          [["a", "c"], "join"],
          ["join", END],
        ],
      });
      expect(await failAndResume(flow)).toEqual({ log: ["a", "c", "e", "join"] });
    });

    test("a subgraph goes on from its own last step, and still hands over all that it wrote", async () => {
      let calls = 0;
      const child = chain(
        { log: append() },
        { one: () => ({ log: ++calls }), fail: failOnce(), two: (state) => ({ log: state.log.length }) },
        "child",
      );
      expect(await failAndResume(chain({ log: append() }, { child }), { log: ["x", "y"] })).toEqual({
        log: ["x", "y", 1, 3],
      });
    });

    test("a cancelled run can be resumed, and one that is done gives its output again", async () => {
      const { engine, another } = await setUp(newStore);
      const { add, calls } = adder();
      const waiting = gate();
      let hangs = true;
      const hang = op("hang", (input: { n: number }, context) => {
        waiting.open();
        return hangs ? aborted(context.signal) : input;
      });
      const flow = graph("g", () => hang(add({ n: 0 })));
      const run = engine.start(flow);
      await waiting.opened;
      await engine.close();
      hangs = false;
      expect(await outputOf(another().resume(flow, run.id))).toEqual({ n: 1 });
      hangs = true;
      expect(await outputOf(another().resume(flow, run.id))).toEqual({ n: 1 });
      expect(calls).toEqual([0]);
    });

    test("kernels are recomputed rather than stored, unless they are not pure", async () => {
      const { store, engine, another } = await setUp(newStore);
      const m = { data: Float64Array.of(2), rows: 1, cols: 1 };
      const stop = stumble();
      const flow = graph("g", () => {
        const kept = matmul({ a: m, b: m }, { pure: false, name: "kept" }).product;
        return stop({ data: matmul({ a: kept, b: matmul({ a: kept, b: m }).product }).product.data });
      });
      await errorOf(engine.start(flow, {}, { id: "r" }));
      expect(await store.history("r")).toMatchObject([
        { node: "g/kept", result: { product: { data: Float64Array.of(4) } } },
      ]);
      const second = another();
      expect(await outputOf(second.resume(flow, "r"))).toEqual({ data: Float64Array.of(32) });
      expect(second.stats()).toMatchObject({ inlineCalls: 2, arenaBytesInUse: 0 });
    });

    test("the scratch map comes back as it was at each point", async () => {
      const note = op("note", ({ text }: { text: string }, context) => ({
        count: (context.scratch.get("notes") as string[]).push(text),
      }));
      const stop = stumble();
      const flow = graph("g", () => {
        const one = note({ text: "one" });
        const early = expr("count > 0 ? length : -1", { count: one.count, length: scratch("notes").length });
        return stop({ early, notes: scratch("notes") }, { after: note({ text: "two" }, { after: early }) });
      });
      expect(await failAndResume(flow, {}, { scratch: { notes: ["seed"] } })).toEqual({
        early: 2,
        notes: ["seed", "one", "two"],
      });
    });

    test("the winner of first() wins again", async () => {
      const after = op("after", async ({ ms }: { ms: number }) => sleep(ms).then(() => ({ ms })));
      const stop = stumble();
      const flow = graph("g", () => {
        const slow = after({ ms: 30 });
        return stop({ winner: first(slow.ms, after({ ms: 1 }).ms) }, { after: slow });
      });
      expect(await failAndResume(flow)).toEqual({ winner: 1 });
    });

    test.each([
      { shape: "a graph that yields", nested: true, words: ["0a", "0b", "1a", "2a", "2b"] },
      {
        shape: "one graph",
        nested: false,
        words: [
          ["0a", "0b"],
          ["2a", "2b"],
        ],
      },
    ])('in $shape, what "latest" cancelled stays cancelled and the rest stays finished', async ({ nested, words }) => {
      const started: number[] = [];
      const [spoke, finished] = [gate(), gate()];
      const turns = op("turns", async function* () {
        yield { n: 0 };
        await finished.opened;
        await sleep(30);
        yield { n: 1 };
        await spoke.opened;
        await sleep(30);
        yield { n: 2 };
      });
      const answer = op("answer", async function* ({ n }: { n: number }, context) {
        started.push(n);
        yield { word: `${n}a` };
        if (n === 1) spoke.open();
        if (n === 1) await aborted(context.signal);
        yield { word: `${n}b` };
        finished.open();
      });
      const heard: string[] = [];
      const hear = op("hear", ({ word }: { word: string }) => ({ word, count: heard.push(word) }));
      const reply = () => hear(answer(turns(), { concurrency: "latest" }));
      const talk = graph("talk", () => stream(reply()));
      const stop = stumble();
      const flow = graph("g", () => stop({ words: nested ? collect(talk().word) : collect(collect(reply().word)) }));
      expect(await failAndResume(flow)).toEqual({ words });
      expect([started, heard]).toEqual([
        [0, 1, 2],
        ["0a", "0b", "1a", "2a", "2b"],
      ]);
    });

    test("what onError decided stands, and the op is not tried again", async () => {
      let calls = 0;
      const bad = op("bad", (_: { n: number }): { n: number } => {
        throw new Error(`Call ${++calls}`);
      });
      const stop = stumble();
      const flow = graph("g", () => {
        const n = each({ items: [1] }).item;
        return stop({
          skipped: collect(bad({ n }, { onError: "skip" })),
          instead: bad({ n: 0 }, { onError: { fallback: { n: -1 } } }),
        });
      });
      expect(await failAndResume(flow)).toEqual({ skipped: [], instead: { n: -1 } });
      expect(calls).toBe(2);
    });

    test("a retried graph goes on with its last attempt, unmixed with earlier ones", async () => {
      let attempt = 0;
      const draw = op("draw", () => ({ n: ++attempt }));
      const gatekeep = op("gatekeep", ({ n }: { n: number }) => {
        if (n === 2) fail();
        return { n };
      });
      const fail = failOnce();
      const check = op("check", ({ n }: { n: number }) => (n === 1 ? Promise.reject(new Error("Bad draw")) : { n }));
      const inner = graph("inner", () => check(gatekeep(draw())));
      expect(await failAndResume(graph("g", () => inner({}, { retry: { attempts: 2, delayMs: 0 } })))).toEqual({
        n: 2,
      });
      expect(attempt).toBe(2);
    });

    test("ids are not reused, and an unknown one is named", async () => {
      const { engine } = await setUp(newStore);
      const { add } = adder();
      await engine.run(add, { n: 0 }, { id: "r" });
      expect((await failure(engine.run(add, { n: 0 }, { id: "r" }))).code).toBe("RUN_EXISTS");
      expect((await failure(engine.run(chain({}, { a() {} }), {}, { id: "r", thread: "t" }))).code).toBe("RUN_EXISTS");
      expect(await errorOf(engine.resume(add, "other"))).toMatchObject({
        code: "RUN_NOT_FOUND",
        message: expect.stringContaining('"other"'),
      });
    });

    test("a run that is going cannot be resumed", async () => {
      const { engine, another } = await setUp(newStore);
      const [started, release] = [gate(), gate<object>()];
      const hold = op("hold", () => {
        started.open();
        return release.opened;
      });
      const run = engine.start(hold);
      await started.opened;
      expect((await errorOf(another().resume(hold, run.id))).code).toBe("RUN_CONFLICT");
      release.open({ ok: true });
      expect(await outputOf(run)).toEqual({ ok: true });
    });

    test("a run with durable: false leaves nothing", async () => {
      const { store, engine } = await setUp(newStore);
      await engine.run(
        op("live", () => ({ socket: () => {} })),
        {},
        { durable: false },
      );
      expect(await store.runs()).toEqual([]);
    });
  });

  describe("generators", () => {
    test("one that had ended is not run again, nor is the op that read all its items", async () => {
      let calls = 0;
      const draws = op("draws", function* () {
        for (const n of range(3)) yield { n: n + 10 * calls };
        calls++;
      });
      const total = op("total", async ({ items }: { items: AsyncIterable<number> }) => {
        let sum = 100 * calls++;
        for await (const n of items) sum += n;
        return { sum };
      });
      const stop = stumble();
      const flow = graph("g", () => {
        const { n } = draws();
        return stop({ all: collect(n), sum: total({ items: iterate(n) }).sum });
      });
      expect(await failAndResume(flow)).toMatchObject({ all: [0, 1, 2] });
      expect(calls).toBe(2);
    });

    /** A generator that fails after its first list, and gives its second when it is run again. */
    function unfinished(...lists: number[][]) {
      const { add, calls } = adder();
      const source = op("source", async function* () {
        for (const n of lists.shift()!) yield { n };
        if (lists.length > 0) await sleep(100).then(failOnce());
      });
      return { calls, flow: graph("g", () => stream(add(source()))) };
    }

    test("one that had not starts again, and work on the items that it had given is not repeated", async () => {
      const { flow, calls } = unfinished([1, 2], [1, 2, 3]);
      expect(await failAndResume(flow)).toEqual([{ n: 2 }, { n: 3 }, { n: 4 }]);
      expect(calls).toEqual([1, 2, 3]);
    });

    test.each([
      { again: [1, 5, 3], says: /its item 1 was not what it had been/ },
      { again: [1], says: /ended before the 2 items/ },
    ])("one that then gives $again fails clearly", async ({ again, says }) => {
      const { flow, calls } = unfinished([1, 2], again);
      const error = await failure(failAndResume(flow));
      expect(error).toMatchObject({ code: "REPLAY_MISMATCH", node: "g/source", message: expect.stringMatching(says) });
      expect(calls).toEqual([1, 2]);
    });

    test("a reader of engine.stream gets only items that have been saved", async () => {
      const { store, engine } = await setUp(newStore);
      const { add } = adder();
      for await (const { n } of engine.stream(
        graph("g", () => stream(add({ n: each({ items: range(5) }).item }))),
        {},
        { id: "r" },
      )) {
        expect((await store.history("r")).map((point) => point.result)).toContainEqual({ n });
      }
      expect((await store.getState("r")).status).toBe("done");
    });

    test("20,000 items are saved and replayed", async () => {
      const many = op("many", function* () {
        for (const n of range(20_000)) yield { n };
      });
      const stop = stumble();
      expect(await failAndResume(graph("g", () => stop({ all: collect(many().n) })))).toEqual({ all: range(20_000) });
    });
  });

  describe("a changed graph (pitfall 7)", () => {
    async function stopped(flow, input = {}) {
      const { engine, another } = await setUp(newStore);
      await errorOf(engine.start(flow, input, { id: "r" }));
      return (changed, options = {}) => another().resume(changed, "r", options);
    }

    test("each difference in a dataflow graph is named, and may be declared", async () => {
      const { add, calls } = adder(1);
      const resume = await stopped(graph("g", () => add(add({ n: 0 }, { name: "first" }), { name: "second" })));
      const renamed = graph("g", () => add(add({ n: 0 }, { name: "one" }), { name: "second" }));
      expect(await errorOf(resume(renamed))).toMatchObject({
        code: "GRAPH_CHANGED",
        message: expect.stringContaining(
          'the node "first" is gone; the node "second" has changed; the node "one" is new',
        ),
      });
      const longer = graph("h", () => add(add(add({ n: 0 }, { name: "one" }), { name: "second" }), { name: "third" }));
      const renames = { nodes: { first: "one" } };
      expect((await errorOf(resume(longer, { renames }))).message).toContain(
        'it was "g", and is now "h"; the node "third" is new.',
      );
      expect(await outputOf(resume(longer, { renames: { ...renames, graph: "g" }, acceptChanges: ["third"] }))).toEqual(
        { n: 3 },
      );
      expect(calls).toEqual([0, 1, 1, 2]);
    });

    test("a changed condition is a difference", async () => {
      const stop = stumble();
      const build = (test: string) => graph("g", () => stop({ x: branch([[expr(test), () => 1]], () => 2) }));
      const resume = await stopped(build("1 < 2"));
      expect((await errorOf(resume(build("1 > 2")))).message).toContain('the node "expr" has changed');
    });

    test("a renamed channel and node keep their values, a finished sibling's writes included, for good", async () => {
      let [calls, failures] = [0, 2];
      const flaky = () => sleep(20).then(() => (failures-- > 0 ? Promise.reject(new Error("Not yet")) : {}));
      const build = (channel: string, name: string) =>
        stateGraph("g", {
          channels: { [channel]: append() },
          nodes: { [name]: () => ({ [channel]: ++calls }), flaky },
          edges: [
            [START, [name, "flaky"]],
            [[name, "flaky"], END],
          ],
        });
      const resume = await stopped(build("old", "before"), { old: ["given"] });
      const changed = build("fresh", "after");
      expect((await errorOf(resume(changed))).message).toMatch(/the channel "old" is gone; the channel "fresh" is new/);
      const renames = { nodes: { before: "after" }, channels: { old: "fresh" } };
      expect((await errorOf(resume(changed, { renames }))).code).toBe("OP_FAILED");
      expect(await outputOf(resume(changed))).toEqual({ fresh: ["given", 1] });
    });

    test("a channel is dropped only when that is accepted", async () => {
      const fail = failOnce();
      const resume = await stopped(chain({ a: overwrite(1), b: overwrite(2) }, { fail }));
      const changed = chain({ a: overwrite(0), c: overwrite(3) }, { fail });
      expect((await errorOf(resume(changed, { acceptChanges: ["c"] }))).message).toContain('the channel "b" is gone.');
      expect(await outputOf(resume(changed, { acceptChanges: ["b", "c"] }))).toEqual({ a: 1, c: 3 });
    });
  });
}
