// Each engine's own cost, on ops that do next to nothing. An engine is a module whose functions each build a workload,
// and give a function that runs it from a number `x`:
//   chain(length)  ops in a row that each add 1
//   fanOut(width)  ops side by side that give 1, 2, 3 and so on, and one that gathers and counts them
//   loop(steps)    one op that adds 1, again until it reaches `steps`
//   waiter(wait)   one op that awaits `wait(x)`
import assert from "node:assert/strict";
import { setImmediate } from "node:timers/promises";
import { peakMb, sampler } from "../measure.mjs";
import { programSampler } from "../rivals/program.mjs";

/** The rivals are large, and take this long to be optimised. */
const RIVAL_WARM_UP_MS = 3000;

const RESULTS = {
  chain: (length) => ({ x: length }),
  fanOut: (width) => ({ results: Array.from({ length: width }, (_, at) => at + 1), count: width }),
  loop: (steps) => ({ x: steps }),
  burst: (count) => ({ right: count }),
};

/** @param {string} engine its path from `bench`, with no ending */
const load = (engine) => import(`../${engine}.mjs`);

/** @param {string} engine @param {"chain" | "fanOut" | "loop"} workload @param {number} size */
export async function sequential(engine, workload, size) {
  const run = (await load(engine))[workload](size);
  const check = (result) => assert.deepEqual(result, RESULTS[workload](size));
  if (engine.startsWith("rivals/")) return sampler(() => run(0), check, 1, RIVAL_WARM_UP_MS);
  return sampler(() => run(0), check, Math.ceil(1000 / size));
}

/** An engine that is not JavaScript. @param {string[]} commandLine @param {keyof RESULTS} workload @param {number} size */
export function program(commandLine, workload, size) {
  return programSampler([...commandLine, workload, String(size)], (result) =>
    assert.deepEqual(result, RESULTS[workload](size)),
  );
}

/** One burst of 3-op chains, after a second of warm-up. @param {string} engine @param {number} count */
export async function atOnce(engine, count) {
  const run = (await load(engine)).chain(3);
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

/** The live heap that each run adds while it waits inside an op. @param {string} engine @param {number} count */
export async function waiting(engine, count) {
  let [gate, arrived] = [Promise.resolve(), 0];
  const run = (await load(engine)).waiter(async (x) => {
    arrived++;
    await gate;
    return { x: x + 1 };
  });
  const liveMb = () => {
    globalThis.gc();
    return process.memoryUsage().heapUsed / 1e6;
  };
  await run(0);
  let open;
  [gate, arrived] = [new Promise((resolve) => (open = resolve)), 0];
  const before = liveMb();
  const runs = Promise.all(Array.from({ length: count }, (_, x) => run(x)));
  while (arrived < count) await Promise.race([runs, setImmediate()]);
  const mb = (liveMb() - before) / count;
  open();
  assert.ok((await runs).every((result, x) => result.x === x + 1));
  return { mb };
}
