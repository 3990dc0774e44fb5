// Checked by `types.test.ts`, never run. Each @ts-expect-error is a mistake that must not compile.
import {
  branch,
  collect,
  createEngine,
  each,
  expr,
  first,
  graph,
  iterate,
  loop,
  op,
  type Ref,
  scratch,
  stream,
  wasmOp,
  workerOp,
} from "millrace";
import { type Matrix, matmul, topK } from "millrace/ops";
import { expectTypeOf } from "vitest";
import { z } from "zod";

const engine = createEngine();
const words = op("words", function* ({ text }: { text: string }) {
  for (const word of text.split(" ")) yield { word };
});
const shout = op("shout", async ({ text }: { text: string }, ctx) => ({
  result: text.toUpperCase(),
  aborted: ctx.signal.aborted,
}));
const add = op("add", ({ n, by = 1 }: { n: number; by?: number }) => ({ n: n + by }));
const now = op("now", () => ({ at: new Date() }));

const loud = graph("loud", (input: Ref<{ text: string }>) => {
  const item = words({ text: input.text });
  return { results: collect(shout({ text: item.word }, { concurrency: 8 }).result) };
});
const live = graph("live", (input: Ref<{ lines: AsyncIterable<string> }>) =>
  stream({ word: words({ text: each({ items: input.lines }).item }).word }),
);

expectTypeOf(await engine.run(loud, { text: "a b" })).toEqualTypeOf<{ results: string[] }>();
expectTypeOf(await engine.run(words, { text: "a b" })).toEqualTypeOf<{ word: string }[]>();
expectTypeOf(await engine.run(now)).toEqualTypeOf<{ at: Date }>();
declare const lines: AsyncIterable<string>;
for await (const item of engine.stream(live, { lines })) expectTypeOf(item).toEqualTypeOf<{ word: string }>();
const outcome = await engine.start(add, { n: 1 }).outcome;
if (outcome.status === "done") expectTypeOf(outcome.output).toEqualTypeOf<{ n: number }>();
// @ts-expect-error: the input is mistyped
await engine.run(loud, { text: 1 });
// @ts-expect-error: the input is missing
await engine.run(loud);

const total = op("total", async ({ all }: { all: AsyncIterable<{ n: number }> }) => ({ all }));
const deep = op("deep", (input: { list: { name: string }[]; pair: [string, number]; when: Date }) => input);

const forms = graph("forms", (input: Ref<{ n: number; text: string; list: number[]; user?: { name: string } }>) => {
  deep({ list: [{ name: input.text }, { name: "literal" }], pair: [input.text, input.list.length], when: now().at });
  total({ all: iterate(add({ n: each({ items: input.list }).item })) });
  add({ n: expr("n + 1", { n: input.n }), by: scratch("step") }, { after: [now(), input] });
  add(
    loop({ n: input.n, done: false }, ({ n }) => ({ n: expr("n + 1", { n }), done: expr<boolean>("n > 3", { n }) }), {
      until: "done",
    }),
  );
  // @ts-expect-error: an expression with a stated type is checked
  add({ n: expr<string>("'one'") });
  // @ts-expect-error: a misspelt field
  add({ n: input.m });
  // @ts-expect-error: a misspelt field of an output
  shout({ text: shout({ text: "" }).reslt });
  // @ts-expect-error: a ref of the wrong type
  add({ n: input.text });
  // @ts-expect-error: a ref of the wrong type, deep inside
  deep({ list: [{ name: input.n }], pair: ["", 0], when: new Date() });
  // @ts-expect-error: a whole output of the wrong shape
  add(shout({ text: "" }));
  // @ts-expect-error: a missing argument
  add({ by: 1 });
  // @ts-expect-error: an argument that the op does not take
  add({ n: 1, bye: 1 });
  // @ts-expect-error: the field may be absent
  shout({ text: input.user.name });
  // @ts-expect-error: a branch with no otherwise may be skipped
  add({ n: branch([[input.n, () => add({ n: 1 })]]).n });
  // @ts-expect-error: a ref has no methods
  input.text.trim();
  // @ts-expect-error: a number is not a list
  each({ items: input.n });
  // @ts-expect-error: the body gives a different state
  loop({ n: 0 }, () => ({ n: "one" }), { until: "n" });
  // @ts-expect-error: an unknown option
  add({ n: 1 }, { concurency: 2 });
  return {
    either: branch(
      [
        [expr("n > 1", { n: input.n }), () => input.n],
        [input.text, () => ({ text: input.text })],
      ],
      () => null,
    ),
    winner: first(input.n, input.text),
    counted: loop({ n: 0 }, (state) => add({ n: state.n }), { until: "n > 3", max: 5 }).n,
    nested: loud({ text: input.text }).results[0],
  };
});
expectTypeOf(await engine.run(forms, { n: 1, text: "", list: [] })).toEqualTypeOf<{
  either: number | { text: string } | null;
  winner: number | string;
  counted: number;
  nested: string;
}>();

// @ts-expect-error: an op returns an object
op("bare", () => 1);

const parsed = op("parsed", ({ n, by }) => ({ sum: String(n + by) }), {
  input: z.object({ n: z.number(), by: z.number().default(1) }),
  output: z.object({ sum: z.string().transform(Number) }),
});
expectTypeOf(await engine.run(parsed, { n: 1 })).toEqualTypeOf<{ sum: number }>();
// @ts-expect-error: the result does not fit the output schema
op("wrong", () => ({ sum: 1 }), { output: z.object({ sum: z.string() }) });
const checked = graph("checked", (input) => add({ n: input.n }), { input: z.object({ n: z.number() }) });
expectTypeOf(await engine.run(checked, { n: 1 })).toEqualTypeOf<{ n: number }>();

const search = graph("search", (input: Ref<{ a: Matrix<Float32Array>; query: Float32Array }>) =>
  topK({ vectors: matmul({ a: input.a, b: input.a }).product, query: input.query, k: 3, metric: "dot" }),
);
const corpus = engine.share(new Float32Array(4));
expectTypeOf(
  (await engine.run(search, { a: { data: corpus, rows: 2, cols: 2 }, query: corpus })).indices,
).toEqualTypeOf<Uint32Array>();

declare function primes(input: { below: number }): Generator<{ prime: number }>;
expectTypeOf(
  await engine.run(workerOp<typeof primes>("primes", { module: "", yields: true }), { below: 9 }),
).toEqualTypeOf<{ prime: number }[]>();
// @ts-expect-error: a generator must be declared as one
workerOp<typeof primes>("primes", { module: "" });
// @ts-expect-error: not a field of the input
wasmOp<{ text: string }, { n: number }>("count", { wasm: "", glue: "", args: ["txt"] });
