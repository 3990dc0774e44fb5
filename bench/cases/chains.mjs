// The scheduler's own cost: chains of ops that each add 1.
import assert from "node:assert/strict";
import { createEngine, graph, op } from "millrace";
import { peakMb, sampler } from "../measure.mjs";

/** @param {"millrace" | "langgraph"} name @param {number} length @returns {Promise<(x: number) => Promise<{ x: number }>>} */
async function chainOf(name, length) {
  if (name === "langgraph") return (await import("../rivals/langgraph.mjs")).chain(length);
  const add = op("add", ({ x }) => ({ x: x + 1 }));
  const chain = graph("chain", (input) => {
    let last = input;
    for (let node = 0; node < length; node++) last = add({ x: last.x });
    return { x: last.x };
  });
  const engine = createEngine();
  return (x) => engine.run(chain, { x });
}

/** @param {"millrace" | "langgraph"} name @param {number} length */
export async function sequential(name, length) {
  const run = await chainOf(name, length);
  const batch = name === "millrace" ? Math.ceil(1000 / length) : 1;
  return sampler(
    () => run(1),
    (result) => assert.deepEqual(result, { x: 1 + length }),
    batch,
  );
}

/** One burst, after a second of warm-up. @param {"millrace" | "langgraph"} name @param {number} count */
export async function atOnce(name, count) {
  const run = await chainOf(name, 3);
  for (let x = 0, end = performance.now() + 1000; performance.now() < end; x++)
    assert.deepEqual(await run(x), { x: x + 3 });
  globalThis.gc();
  const idleMb = process.memoryUsage.rss() / 1e6;
  const start = performance.now();
  const results = await Promise.all(Array.from({ length: count }, (_, x) => run(x)));
  const ms = performance.now() - start;
  const mb = peakMb() - idleMb;
  assert.ok(results.every((result, x) => result.x === x + 3));
  return { ms, mb };
}
