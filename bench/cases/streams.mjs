// Items through three synchronous stages, read with `for await`.
import assert from "node:assert/strict";
import { createEngine, graph, op, stream } from "millrace";
import { sampler } from "../measure.mjs";

/** @param {{ count: number }} input */
function* numbers({ count }) {
  for (let n = 0; n < count; n++) yield { n };
}
const increment = ({ n }) => ({ sum: n + 1 });
const double = ({ sum }) => ({ twice: sum * 2 });
const decrement = ({ twice }) => ({ value: twice - 1 });

async function* incrementAll(items) {
  for (const item of items) yield increment(item);
}
async function* doubleAll(items) {
  for await (const item of items) yield double(item);
}
async function* decrementAll(items) {
  for await (const item of items) yield decrement(item);
}

const stages = graph("stages", (input) => {
  const { n } = op("numbers", numbers)({ count: input.count });
  const { sum } = op("increment", increment)({ n });
  const { twice } = op("double", double)({ sum });
  return stream(op("decrement", decrement)({ twice }));
});

/** @param {"millrace" | "native"} name @returns {(count: number) => Promise<number>} */
function summer(name) {
  const engine = createEngine();
  return async (count) => {
    const items =
      name === "native" ? decrementAll(doubleAll(incrementAll(numbers({ count })))) : engine.stream(stages, { count });
    let total = 0;
    for await (const { value } of items) total += value;
    return total;
  };
}

/** @param {"millrace" | "native"} name @param {number} count */
export function throughput(name, count) {
  const sum = summer(name);
  return sampler(
    () => sum(count),
    (total) => assert.equal(total, count * count),
  );
}

/** One run of ten million items: the time and the largest live heap of its first million, and of all of it. */
export async function growth() {
  await summer("millrace")(250_000);
  let [firstMs, lastMs, firstMb, lastMb, total, seen] = [0, 0, 0, 0, 0, 0];
  let resumed = performance.now();
  for await (const { value } of createEngine().stream(stages, { count: 1e7 })) {
    total += value;
    if (++seen % 250_000 !== 0) continue;
    lastMs += performance.now() - resumed;
    globalThis.gc();
    lastMb = Math.max(lastMb, process.memoryUsage().heapUsed / 1e6);
    if (seen <= 1e6) [firstMs, firstMb] = [lastMs, lastMb];
    resumed = performance.now();
  }
  assert.equal(total, 1e14);
  return { firstMs, lastMs, firstMb, lastMb };
}
