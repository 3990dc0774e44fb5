// The same runs without a tracer and with one that writes to a file. A sample includes writing its spans.
import assert from "node:assert/strict";
import { join } from "node:path";
import { collect, createEngine, graph, op } from "millrace";
import { createTracer, fileBackend } from "millrace/trace";

const add = op("add", ({ n }) => ({ n: n + 1 }));
const wait = op("wait", async ({ n }) => ({ n: n + 1 }));
const count = op("count", function* ({ to }) {
  for (let n = 0; n < to; n++) yield { n };
});

/** @param {number} length */
function chainOf(length, step = add) {
  const work = graph("chain", (input) => Array.from({ length }).reduce(({ n }) => step({ n }), input));
  return { work, ops: length, check: ({ n }) => n === length };
}

const WORK = {
  short: () => chainOf(3),
  long: () => chainOf(500),
  async: () => chainOf(500, wait),
  stream: () => ({
    work: graph("stream", () => ({ all: collect(add(add(add(count({ to: 10_000 })))).n) })),
    ops: 30_000,
    check: ({ all }) => all.at(-1) === 10_002,
  }),
};

/** Gives milliseconds for each op. @param {keyof WORK} name @param {string | null} folder where the trace goes, if anywhere */
export async function perOp(name, folder) {
  const { work, ops, check } = WORK[name]();
  const tracer = folder ? createTracer({ backends: [fileBackend(join(folder, `${name}.jsonl`))] }) : undefined;
  const engine = createEngine({ tracer });
  const runs = 60_000 / ops;
  async function sample() {
    const start = performance.now();
    for (let run = 0; run < runs; run++)
      if (!check(await engine.run(work, { n: 0 }))) throw new Error("A wrong result");
    await tracer?.flush();
    return (performance.now() - start) / (runs * ops);
  }
  for (let round = 0; round < 3; round++) await sample();
  if (tracer) assert.deepEqual(tracer.health, { dropped: 0, failures: 0, lastError: undefined });
  return sample;
}
