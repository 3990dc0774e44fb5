import { branch, collect, createEngine, each, graph, iterate, op, type Ref } from "millrace";
import { describeGraph } from "millrace/spec";
import { createTracer, memoryBackend, type SpanRecord } from "millrace/trace";
import { expect, test } from "vitest";
import { analyse } from "../../src/server/viewer/analysis/index.js";

/** Times are in milliseconds. A span's id is its place in the list, after the run's 1. A name may end in ":kind". */
type Row = [parent: number, name: string, start: number, end: number, more?: Partial<SpanRecord>];
type Any = Ref<{ items: number[] }>;

const ASYNC = { attributes: { blocking_us: 0 } };
const [a, b, c] = ["a", "b", "c"].map((name) => op(name, (input: object) => ({ input, flag: true })));
const diamond = graph("g", (input: Any) => c!({ left: a!(input), right: b!(input) }));
const stream = graph("g", (input: Any) => c!({ all: collect(a!(each({ items: input.items }))) }));
const live = graph("g", (input: Any) => c!({ all: iterate(a!(each({ items: input.items }))) }));
const inner = graph("inner", (input: Any) => ({ left: a!(input), right: b!(input) }));
const nested = graph("g", (input: Any) => c!(inner(input)));
const merged = graph("g", (input: Any) => ({ b: b!(input), c: c!({ x: branch([[a!(input).flag, () => 1]]) }) }));

function analysed(of: Parameters<typeof describeGraph>[0], rows: Row[]) {
  const end = Math.max(...rows.map((row) => row[3]));
  const spans = [[0, ":run", 0, end] as Row, ...rows].map(([parent, text, start, end, more], at) => {
    const [name, kind = "node"] = text.split(":");
    return { id: at + 1, parent, kind, name: `g/${name}`, start: 1000 * start, end: 1000 * end, status: "ok", ...more };
  });
  return analyse(describeGraph(of), [{ id: "t", time: 0, spans: spans as SpanRecord[] }], 0);
}

test.each<{ rule: string; of: Parameters<typeof describeGraph>[0]; rows: Row[]; path: string }>([
  {
    rule: "takes the slower of two branches",
    of: diamond,
    rows: [
      [1, "a", 0, 30, ASYNC],
      [1, "b", 0, 10, ASYNC],
      [1, "c", 30, 35],
    ],
    path: "a wait 30, c loop 5",
  },
  {
    rule: "follows edges through a branch, and not what happened to end last",
    of: merged,
    rows: [
      [1, "a", 0, 10, ASYNC],
      [1, "b", 0, 11, ASYNC],
      [1, "c", 12, 20],
    ],
    path: "a wait 10, run wait 2, c loop 8",
  },
  {
    rule: "counts ops that took turns at the event loop",
    of: diamond,
    rows: [
      [1, "a", 0, 10],
      [1, "b", 10, 30],
      [1, "c", 30, 35],
    ],
    path: "a loop 10, b loop 20, c loop 5",
  },
  {
    rule: "counts them however short their turns were",
    of: diamond,
    rows: [
      [1, "a", 0, 0.125],
      [1, "b", 0.125, 0.25],
      [1, "c", 0.25, 1],
    ],
    path: "a loop 0.125, b loop 0.125, c loop 0.75",
  },
  {
    rule: "blames the op that kept another's wait from ending",
    of: diamond,
    rows: [
      [1, "a", 0, 41, ASYNC],
      [1, "b", 0, 40],
      [1, "c", 41, 45],
    ],
    path: "b loop 40, a wait 1, c loop 4",
  },
  {
    rule: "goes into a nested graph",
    of: nested,
    rows: [
      [1, "inner", 0, 20],
      [2, "inner/a", 0, 5, ASYNC],
      [2, "inner/b", 0, 20, ASYNC],
      [1, "c", 20, 25],
    ],
    path: "inner/b wait 20, c loop 5",
  },
  {
    rule: "follows the queue for a worker",
    of: diamond,
    rows: [
      [1, "a", 0, 10, ASYNC],
      [1, "b", 0, 30, ASYNC],
      [2, "a:worker", 0, 10, { index: 1 }],
      [3, "b:worker", 10, 30, { index: 1 }],
      [1, "c", 30, 31],
    ],
    path: "a worker 10, b worker 20, c loop 1",
  },
  {
    rule: "takes in attempts and the wait between them",
    of: diamond,
    rows: [
      [1, "a", 0, 30],
      [2, "a:attempt", 0, 5, { status: "error" }],
      [2, "a:attempt", 25, 30],
      [1, "c", 30, 31],
    ],
    path: "a loop 5, a wait 20, a loop 5, c loop 1",
  },
  {
    rule: "blames a slow generator, and only its last item",
    of: stream,
    rows: [
      [1, "each", 0, 20, ASYNC],
      [2, "each:item", 10, 13],
      [3, "a", 10, 13, ASYNC],
      [2, "each:item", 20, 23],
      [5, "a", 20, 23, ASYNC],
      [1, "c", 23, 25],
    ],
    path: "each wait 10, each wait 10, a wait 3, c loop 2",
  },
  {
    rule: "goes from a stream's reader to its items, and along their queue",
    of: live,
    rows: [
      [1, "c", 0, 21, ASYNC],
      [1, "each", 0, 0],
      [3, "each:item", 0, 10],
      [4, "a", 0, 10, ASYNC],
      [3, "each:item", 0, 20],
      [6, "a", 10, 20, { attributes: { blocking_us: 0, queued_us: 10_000 } }],
    ],
    path: "a wait 10, a wait 10, c wait 1",
  },
])("the critical path $rule", async ({ of, rows, path }) => {
  const steps = (await analysed(of, rows)).path;
  const words = steps.map(
    ({ call, where, start, end }) => `${call.path.slice(2) || "run"} ${where} ${(end - start) / 1000}`,
  );
  expect(words.join(", ")).toBe(path);
});

test("the ranking counts calls that were sampled out", async () => {
  const { ranking } = await analysed(stream, [
    [1, "each", 0, 90, ASYNC],
    [2, "each:item", 0, 10],
    [3, "a", 0, 10],
    [1, "c", 90, 110, ASYNC],
    [1, "a:summary", 10, 90, { attributes: { calls: 8, total_us: 80_000 } }],
  ]);
  expect(ranking.map(({ node, verdict, share }) => [node.path, verdict, Math.round(110 * share)])).toEqual([
    ["g/a", "wasm", 90],
    ["g/c", "wait", 20],
  ]);
});

test("the ranking adds up an op that matters only over all its nodes", async () => {
  const wide = graph("g", (input: Any) => Array.from({ length: 30 }, (_, at) => a!(input, { name: `n${at}` })));
  const { ranking } = await analysed(
    wide,
    Array.from({ length: 30 }, (_, at): Row => [1, `n${at}`, at, at + 1]),
  );
  expect(ranking).toMatchObject([{ nodes: 30, share: 1, verdict: "wasm" }]);
});

test.each([diamond, stream, live, nested, merged])("a real run's path covers it without gap or overlap", async (of) => {
  const memory = memoryBackend();
  const engine = createEngine({ threads: 0, tracer: createTracer({ backends: [memory], maxItems: 20 }) });
  await engine.run(of, { items: Array.from({ length: 100 }, (_, at) => at) });
  await engine.close();
  const { path, length, nodes } = await analyse(describeGraph(of), memory.traces(), Date.now());
  expect([...path.map(({ start }) => start), length]).toEqual([0, ...path.map(({ end }) => end)]);
  expect([...nodes.values()].filter(({ place }) => place === undefined)).toEqual([]);
});
