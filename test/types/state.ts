// Checked by the type checker only.
import {
  append,
  command,
  createEngine,
  END,
  type Failure,
  graph,
  merge,
  node,
  op,
  overwrite,
  type Ref,
  reducer,
  START,
  send,
  stateGraph,
} from "millrace";
import { memoryStore } from "millrace/journal";
import { matmul, topK } from "millrace/ops";

const store = memoryStore();
const engine = createEngine({ store, defaults: { retry: 2 }, groups: { api: { concurrency: 2 } } });

const counter = stateGraph("counter", {
  channels: { count: overwrite(0), log: append<string>() },
  nodes: { tick: (state, _ctx) => ({ count: state.count + 1, log: ["tick"] }) },
  edges: [
    [START, "tick"],
    ["tick", (state) => (state.count < 3 ? "tick" : END)],
  ],
});
export const counted: { count: number; log: string[] } = await engine.run(counter, {});
export const nested = graph("nested", (input: Ref<{ n: number }>) => counter({ count: input.n }).log);
// @ts-expect-error: a wrong input
engine.run(counter, { count: "one" });

const shout = op("shout", ({ text }: { text: string }) => ({ result: text.toUpperCase() }), {
  cache: { key: (input: { text: string }) => input.text },
});
const matrix = { data: new Float32Array(1), rows: 1, cols: 1 };

export const everything = stateGraph("everything", {
  channels: {
    text: overwrite(""),
    matrix: overwrite(matrix),
    total: reducer(0, (sum, words: string[]) => sum + words.length),
    facts: merge<{ a?: number }>(),
    log: append<string>().pipe((log) => log.slice(-3)),
    errors: append<Failure>(),
  },
  nodes: {
    quiet() {},
    counter,
    shout: node(shout, { input: (state) => ({ text: state.text }), output: (shouted) => ({ text: shouted.result }) }),
    square: node(matmul, { input: { a: "matrix", b: "matrix" }, output: { matrix: "product" } }),
    literal: node(topK, { input: (state) => ({ vectors: state.matrix, query: [1], k: 1, metric: "dot" }) }),
    // @ts-expect-error: not one of the metrics
    misspelt: node(topK, { input: (state) => ({ vectors: state.matrix, query: [1], k: 1, metric: "dots" }) }),
    // @ts-expect-error: a field is missing
    lacking: node(topK, { input: (state) => ({ vectors: state.matrix, k: 1 }) }),
    retried: node(async (state, ctx) => ({ total: [state.text, await ctx.interrupt<string>()] }), {
      retry: 3,
      onError: "record",
    }),
    leave: (state) => (state.total > 1 ? command({ goto: END, update: { facts: { a: 1 } } }) : { log: "stay" }),
    work: node((state: { word: string }) => ({ log: state.word })),
    // @ts-expect-error: a wrong write
    wrong: () => ({ text: 1 }),
    // @ts-expect-error: a wrong input for the op
    misfed: node(shout, { input: (state) => ({ text: state.total }) }),
  },
  edges: [
    [START, ["quiet", "counter"]],
    [["quiet", "counter"], "shout"],
    ["shout", (state) => state.log.map((word) => send("work", { word })), ["work"]],
    ["work", async (state) => state.total > 0, { true: "leave", false: END }],
    // @ts-expect-error: an unknown node
    ["leave", "typo"],
  ],
});

const run = engine.resume(counter, "id", { answers: { a: 1 } });
for await (const event of run.events({ kinds: ["tokens"] })) if (event.type !== "missed") event.text.length;
for await (const { values } of engine.steps(counter)) values.count.toFixed();
(await store.updateState(counter, { thread: "t" }, { log: "more" })).values?.log.join();
