/** What the tests of remote calls run, in the test's process and in its workers. Files carry their notes and gates. */
import { appendFileSync, existsSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import {
  append,
  branch,
  collect,
  command,
  END,
  each,
  graph,
  iterate,
  node,
  op,
  overwrite,
  START,
  send,
  stateGraph,
  stream,
  wasmOp,
  workerOp,
} from "millrace";
import { matmul } from "millrace/ops";

const remote = "heavy";

export const notes = (file) => (existsSync(file) ? readFileSync(file, "utf8").split("\n").slice(0, -1) : []);
const note = (file, text) => appendFileSync(file, `${text}\n`);

async function opened(file, signal) {
  while (!existsSync(`${file}.open`)) await sleep(10, undefined, { signal });
}

class Refusal extends RangeError {
  name = "Refusal";
  status = 429;
  retry = () => {};
}

const uneven = op("uneven", async ({ n, ms }, ctx) => {
  await sleep(ms);
  if (n % 7 === 3) throw new Error(`no ${n}`);
  ctx.emit({ n });
  return { n, big: BigInt(n), key: ctx.idempotencyKey };
});
const parts = op("parts", async function* ({ n }, ctx) {
  for (let part = 0; part < n % 4; part++) {
    await sleep(part);
    ctx.token(`${n}.${part}`);
    yield { part, key: ctx.idempotencyKey };
  }
});
const even = graph("even", ({ n }) =>
  branch([[op("isEven", ({ n }) => ({ yes: n % 2 === 0 }))({ n }).yes, () => uneven({ n, ms: 1 }).key]]),
);
const spread = graph("spread", ({ n }) => stream(parts({ n }).key));
export const mixed = graph("mixed", ({ items }) => {
  const { item } = each({ items });
  const first = uneven(item, { remote, onError: "skip" });
  return collect({
    first,
    parts: collect(parts({ n: item.n }, { remote })),
    spread: collect(spread({ n: item.n }, { remote })),
    even: even({ n: item.n }, { remote, onError: { fallback: { failed: true } } }),
  });
});

const built = (file) => new URL(`../../fixtures/built/${file}`, import.meta.url);
const pooled = workerOp("pooled", { module: new URL("./remote-pooled.mjs", import.meta.url), remote });
const own = wasmOp("join", {
  wasm: built("faulty.wasm"),
  glue: built("faulty.js"),
  args: ["a", "b"],
  returns: "value",
  remote,
});
export const kinds = graph("kinds", ({ a }) => {
  const square = matmul({ a, b: a }).product;
  const cube = matmul({ a: square, b: a }, { remote }).product;
  return { fourth: matmul({ a: cube, b: a }).product, pooled: pooled({ n: 2 }), own: own({ a: "x", b: "y" }) };
});

const child = stateGraph("child", {
  channels: { log: append() },
  nodes: { inner: (state, ctx) => ({ log: [`${state.log.length} ${ctx.idempotencyKey}`] }) },
  edges: [
    [START, "inner"],
    ["inner", END],
  ],
});
export const stateful = stateGraph("stateful", {
  channels: { log: append(), count: overwrite(0) },
  nodes: {
    plan: node(() => command({ update: { count: 3 }, goto: [1, 2, 3].map((n) => send("work", { n })) }), { remote }),
    work: node(({ n, count }, ctx) => ({ log: [`${n * count} ${ctx.idempotencyKey}`] }), { remote }),
    child: node(child, { remote }),
  },
  edges: [
    [START, "plan"],
    ["work", "child"],
    ["child", END],
  ],
});

const refuse = op("refuse", () => {
  throw new Refusal("Too many", { cause: new TypeError("inner") });
});
const wrapped = graph("wrapped", () => refuse());
export const failing = graph("failing", ({ items }) => collect(wrapped(each({ items }), { remote })));

export const flaky = op(
  "flaky",
  async ({ file }, ctx) => {
    const ticket = await ctx.once("ticket", () => {
      note(`${file}.once`, "effect");
      return "T1";
    });
    note(file, ctx.idempotencyKey);
    if (notes(file).length < 3) throw new Error("not yet");
    ctx.span?.("inner", { attributes: { size: 2 } }).end();
    return { ticket, pid: process.pid };
  },
  { remote, retry: { attempts: 3, delayMs: 1 } },
);

export const held = op(
  "held",
  async ({ file, name = "" }, ctx) => {
    note(file, `start ${name}${process.pid}`);
    ctx.signal.addEventListener("abort", () => note(`${file}.aborted`, name));
    if (name !== "last") await opened(file, ctx.signal);
    return { name, pid: process.pid };
  },
  { remote },
);
export const many = graph("many", ({ file, items }) => collect(held({ file, name: each({ items }).item }).pid));
export const bargeIn = graph("bargeIn", ({ file, turns }) =>
  stream(held({ file, name: each({ items: turns }).item }, { concurrency: "latest" }).name),
);
export const journaled = graph("journaled", ({ file }) => {
  const first = held({ file, name: "last" });
  return op("ask", async ({ name }, ctx) => ({ name, answer: await ctx.interrupt() }))(first);
});

export const counter = op(
  "counter",
  async function* ({ file, count, stopAt, varies }, ctx) {
    try {
      for (let n = 0; n < count; n++) {
        note(file, process.pid);
        if (n === stopAt) await opened(file, ctx.signal);
        yield { n: varies ? process.pid : n };
      }
    } finally {
      note(`${file}.closed`, "closed");
    }
  },
  { remote, buffer: 4 },
);

const weigh = op("weigh", ({ model, n }) => ({ sum: model.weights[n], echo: model.weights.slice(0, 50_000) }), {
  remote,
});
export const large = graph("large", ({ weights, items }) =>
  collect(weigh({ model: { weights }, n: each({ items }).item })),
);

const leaf = op("leaf", ({ n }) => ({ n: n + 1 }), { remote });
const middle = graph("middle", ({ n }) => leaf({ n }), { remote });
const outer = graph("outer", ({ n }) => middle({ n }), { remote });
const range = op("range", function* ({ count }) {
  for (let n = 0; n < count; n++) yield { n };
});
export const nested = graph("nested", ({ items }) => collect(outer({ n: each({ items }).item }).n));
export const fed = graph("fed", ({ count }) => collect(leaf(range({ count }, { remote, buffer: 1 })).n));

export const asks = op("asks", (_, ctx) => ctx.interrupt().catch(() => ({ swallowed: true })), { remote });
export const scratches = op("scratches", (_, ctx) => ({ size: ctx.scratch.size }), { remote });
export const givesCode = op("givesCode", () => ({ run() {} }), { remote });
export const live = graph("live", () => leaf({ n: iterate(range({ count: 2 }).n) }));

const scale = (by) => op("scale", ({ n }) => ({ n: n * by }), { remote });
export const twins = graph("twins", ({ n }) => [scale(2)({ n }).n, scale(3)({ n }).n]);

const same = () => ({});
export const versioned = op("versioned", same, { remote, version: "1" });
/** The workers do not have these, since they are not exports. */
export const strangers = () => ({
  missing: op("missing", same, { remote }),
  version: op("versioned", same, { remote, version: "2" }),
  code: op("versioned", () => ({ other: true }), { remote, version: "1" }),
  shape: graph("middle", ({ n }) => leaf(leaf({ n })), { remote }),
  lookalike: graph("elsewhere", ({ n }) => scale(4)({ n })),
  unserved: op("unserved", same, { remote: "nobody" }),
});

export const killer = op(
  "killer",
  async ({ file }) => {
    note(file, process.pid);
    process.kill(process.pid, "SIGKILL");
    return {};
  },
  { remote },
);
