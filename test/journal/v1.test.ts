// What format 1 wrote must open in every later version. Change the product to pass this, never the files.
// `.ci/durability` runs it again on node:sqlite.
import { spawnSync } from "node:child_process";
import { copyFileSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { op } from "millrace";
import { createTracer, fileBackend, readTraces, toChromeTrace } from "millrace/trace";
import { describe, expect, test } from "vitest";
import { graphsFor, specimens } from "../fixtures/v1/store-graphs.mjs";
import { engineFor, range } from "../helpers.js";
import { outline } from "../trace/helpers.js";
import { outputOf, temporaryFile } from "./helpers.js";
import { sqliteSite } from "./sites.js";

const FOLDER = join(import.meta.dirname, "../fixtures/v1");

function copyOf(name: string) {
  const path = temporaryFile(name);
  copyFileSync(join(FOLDER, name), path);
  return path;
}

function opened() {
  const store = sqliteSite(copyOf("store.db")).open();
  const calls: string[] = [];
  return { store, calls, engine: engineFor({ store }), ...graphsFor((call) => void calls.push(call)) };
}

const SHIPPED = {
  total: 60,
  why: "Refused",
  quickest: "quick",
  last: [2],
  size: "large",
  halved: 15,
  shelf: 7,
  ticket: "T-60",
  by: "Ada",
  lines: 3,
};
const notes = (added: string) => "note ".repeat(60) + added;
const FIRST_CHAT = {
  said: ["hi", "read", "signed", "bye"],
  profile: { name: "Ada", seen: 1 },
  notes: notes("+"),
  found: [1, 2],
};

describe("a store of format 1", () => {
  test("lists its runs, and every record of each can be read", async () => {
    const { store } = opened();
    const runs = await store.runs();
    expect(runs.map(({ id, graph, status, thread }) => [id, graph, status, thread])).toEqual([
      ["long", "counter", "running", undefined],
      ["crashed", "order", "running", undefined],
      ["values", "values", "paused", undefined],
      ["fork", "chat", "paused", "other"],
      ["chat 2", "chat", "paused", "Zoë"],
      ["chat 1", "chat", "done", "Zoë"],
      ["renamed", "order", "paused", undefined],
      ["paused", "order", "paused", undefined],
      ["cancelled", "order", "cancelled", undefined],
      ["failed", "order", "failed", undefined],
      ["done", "order", "done", undefined],
    ]);
    for (const { id, graph } of runs) {
      expect(await store.history(id, { limit: 1000 })).not.toEqual([]);
      expect((await store.inspect(id)).graph.name).toBe(graph);
    }
  });

  test("says how each run ended", async () => {
    const { store } = opened();
    expect((await store.getState("done")).output).toEqual(SHIPPED);
    expect((await store.getState("failed")).error).toMatchObject({ code: "OP_FAILED", node: "order/ship" });
    expect((await store.getState("paused")).interrupts).toEqual([{ id: "order/approve#0", value: { ticket: "T-60" } }]);
    expect((await store.inspect("renamed")).pausedAt).toEqual(["order/approve"]);
    expect((await store.getState("fork")).forkedFrom).toMatchObject({ id: "chat 1" });
    expect((await store.history("crashed")).map((saved) => saved.source === "node" && saved.result)).toEqual([
      { cost: 20 },
      { cost: 10 },
    ]);
  });

  test.each([
    { id: "done", answers: {}, called: [] },
    { id: "failed", answers: {}, called: ["ship"] },
    { id: "paused", answers: { "order/approve#0": "Ada" }, called: ["approve", "ship"] },
    { id: "cancelled", answers: { "order/approve#0": "Ada" }, called: ["approve", "ship"] },
    { id: "renamed", answers: { "order/check#0": "Ada" }, called: ["approve", "ship"] },
  ])("resumes the dataflow run $id, calling only $called", async ({ id, answers, called }) => {
    const { engine, order, calls } = opened();
    expect(await outputOf(engine.resume(order, id, { answers }))).toEqual(SHIPPED);
    expect(calls).toEqual(called);
  });

  test("takes over a run that crashed in the middle of a stream", async () => {
    const { engine, order, calls } = opened();
    expect((await engine.resume(order, "crashed").outcome).status).toBe("paused");
    expect(await outputOf(engine.resume(order, "crashed", { answer: "Ada" }))).toEqual(SHIPPED);
    expect(calls.filter((call) => call.startsWith("price"))).toEqual(["price 3"]);
  });

  test("has a thread's history, resumes it inside a subgraph after an update, and goes on with it", async () => {
    const { store, engine, chat, calls } = opened();
    const history = await store.history({ thread: "Zoë" });
    expect(history.map(({ source, step }) => `${source} ${step}`)).toEqual([
      "update 1",
      "step 1",
      "input 0",
      "step 4",
      "step 3",
      "step 2",
      "step 1",
      "input 0",
    ]);
    expect(history[3]!.values).toEqual(FIRST_CHAT);
    expect(await outputOf(engine.resume(chat, "chat 2", { answer: "yes" }))).toEqual({
      said: [...FIRST_CHAT.said, "ask", "read", "yes", "bye"],
      profile: { name: "Ada", seen: 5, mood: "calm" },
      notes: notes("++"),
      found: [1, 2, 1, 2],
    });
    expect(calls).toEqual(["tidy", "reply"]);
    expect((await store.getState({ thread: "Zoë" })).status).toBe("done");
    await engine.start(chat, {}, { thread: "Zoë" }).outcome;
    expect((await store.getState({ thread: "Zoë" })).values).toMatchObject({ notes: notes("+++") });
  });

  test("resumes a fork that is halfway through a join", async () => {
    const { engine, chat, calls } = opened();
    expect(await outputOf(engine.resume(chat, "fork"))).toEqual(FIRST_CHAT);
    expect(calls).toEqual(["tidy", "reply"]);
  });

  test("resumes and forks a long run that was pruned, took a snapshot and crashed", async () => {
    const { store, engine, counter, calls } = opened();
    const history = await store.history("long", { limit: 1000 });
    expect(history.map(({ values }) => values!.count)).toEqual(range(250).map((back) => 1290 - back));
    const whole = { count: 1300, hundreds: range(13).map((at) => 100 * (at + 1)) };
    expect(await outputOf(engine.resume(counter, "long"))).toEqual(whole);
    expect(calls).toEqual(range(10).map((at) => `tick ${1291 + at}`));
    expect(await outputOf(engine.resume(counter, (await store.fork("long", { step: 1050 })).id))).toEqual(whole);
  });

  test("gives back every kind of value, from an input, a result and the memory", async () => {
    const { store, engine, values, calls } = opened();
    const { given, made } = await outputOf(engine.resume(values, "values"));
    const kept = await store.memory.get(["users", "Zoë"], "values");
    expect(made).toStrictEqual(specimens());
    expect(kept).toStrictEqual(specimens());
    // A run copies its input, which fills an array's holes.
    expect(given).toStrictEqual({ ...specimens(), sparse: [undefined, "second"] });
    expect(calls).toEqual(["give"]);
  });

  test("can be pruned", async () => {
    const { store } = opened();
    expect(await store.prune({ keep: 0 })).toMatchObject({ runs: 4 });
    expect((await store.getState("chat 2")).values).toMatchObject({ said: [...FIRST_CHAT.said, "ask"] });
  });
});

test("a trace file of format 1 is read whole, before and after it is added to", async () => {
  const path = copyOf("trace.jsonl");
  const { traces, skipped } = readTraces(readFileSync(path));
  expect(skipped).toBe(0);
  expect(traces.map(({ runId, resumed, graph, spans }) => [runId, resumed, graph.kind, spans[0]!.status])).toEqual([
    ["done", false, "dataflow", "paused"],
    ["failed", false, "dataflow", "paused"],
    ["done", true, "dataflow", "ok"],
    ["failed", true, "dataflow", "error"],
    ["chat 1", false, "state", "ok"],
  ]);
  expect(JSON.parse(traces[2]!.spans[0]!.output!)).toEqual(SHIPPED);
  expect(traces[3]!.spans.at(-1)).toMatchObject({ name: "order/ship", error: { code: "OP_FAILED" } });
  expect(outline(traces[4]!.spans)).toEqual([
    "run chat",
    "  chat/plan",
    "  chat/review",
    "    chat/review/read",
    "    chat/review/sign",
    "  chat/look",
    "  chat/look",
    "  chat/tidy",
    "  chat/reply",
  ]);
  expect(toChromeTrace(traces).traceEvents.filter(({ name }) => name === "process_name")).toHaveLength(5);

  await using tracer = createTracer({ backends: [fileBackend(path)] });
  await engineFor({ tracer }).run(
    op("later", () => ({})),
    {},
  );
  await tracer.flush();
  expect(readTraces(readFileSync(path))).toMatchObject({ skipped: 0, traces: [...traces, { name: "later" }] });
});

test("the script that wrote the files will not write over one", () => {
  const path = copyOf("store.db");
  const { status, stderr } = spawnSync(process.execPath, [join(FOLDER, "write-store.mjs"), dirname(path)]);
  expect([status, String(stderr)]).toEqual([1, expect.stringContaining("must never change")]);
  expect(readFileSync(path).equals(readFileSync(join(FOLDER, "store.db")))).toBe(true);
});
