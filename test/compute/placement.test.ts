import { collect, each, graph } from "millrace";
import { fingerprint, matmul } from "millrace/ops";
import { expect, test } from "vitest";
import { engineFor, randomMatrix, range } from "../helpers.js";

const factors = (size: number) => ({
  a: randomMatrix(Float32Array, size, size),
  b: randomMatrix(Float32Array, size, size, 2),
});

test.each([
  {
    rule: "a small call runs inline and starts no worker",
    size: 32,
    stats: { inlineCalls: 1, pooledCalls: 0, workers: 0 },
  },
  {
    rule: "a large call is split among the workers",
    size: 400,
    stats: { inlineCalls: 0, pooledCalls: 1, poolTasks: 3, workers: 3 },
  },
  { rule: '"pool" sends a small call, whole', size: 32, placement: "pool", stats: { pooledCalls: 1, poolTasks: 1 } },
  { rule: '"inline" keeps a large call', size: 400, placement: "inline", stats: { inlineCalls: 1, workers: 0 } },
  {
    rule: "threads: 0 overrides placement",
    size: 400,
    placement: "pool",
    options: { threads: 0 },
    stats: { inlineCalls: 1, workers: 0 },
  },
  {
    rule: 'compute: "ts" makes no arena',
    size: 100,
    options: { compute: "ts" },
    stats: { inlineCalls: 1, arenaBytes: 0 },
  },
])("$rule", async ({ size, placement, options, stats }) => {
  const engine = engineFor({ threads: 3, ...options });
  await engine.run(
    graph("g", (input) => matmul(input, { placement })),
    factors(size),
  );
  expect(engine.stats()).toMatchObject(stats);
});

test("middling calls start inline when alone, try the pool when repeated, and go there when they come together", async () => {
  const [lone, together, input] = [engineFor({ threads: 2 }), engineFor({ threads: 2 }), factors(230)];
  const expected = await lone.run(matmul, input);
  expect(lone.stats()).toMatchObject({ inlineCalls: 1, workers: 0 });
  for (let call = 0; call < 10; call++)
    expect((await lone.run(matmul, input)).product.data[77]).toBe(expected.product.data[77]);
  expect(lone.stats().pooledCalls).toBeGreaterThan(4);
  await together.run(
    graph("four", (all) => range(4).map(() => matmul(all))),
    input,
  );
  expect(together.stats().pooledCalls).toBeGreaterThan(1);
});

test("a burst of small items goes to the pool in batches", async () => {
  const engine = engineFor({ threads: 2 });
  const prints = graph("prints", ({ items }) => collect(fingerprint({ text: each({ items }).item }).words));
  const items = range(1000).map((n) => "word ".repeat(1000 + n));
  expect(await engine.run(prints, { items })).toEqual(range(1000).map((n) => 1000 + n));
  const { pooledCalls, poolTasks } = engine.stats();
  expect(pooledCalls).toBeGreaterThan(40);
  expect(poolTasks).toBeLessThan(pooledCalls / 2);
});

test("a long inline call runs in slices, so it can be cancelled part-way", async () => {
  const engine = engineFor({ threads: 0 });
  await engine.run(matmul, factors(4));
  const input = factors(1200);
  await expect(engine.run(matmul, input, { timeoutMs: 10 })).rejects.toMatchObject({ code: "TIMEOUT", node: "matmul" });
  expect(engine.stats().bytesCopiedOut).toBe(64);
});

test("capabilities say what is in use", () => {
  expect(engineFor({ threads: 3 }).capabilities).toEqual({
    compute: "wasm",
    threads: 3,
    sharedMemory: true,
    simd: true,
  });
  expect(engineFor({ compute: "ts", sharedMemory: false }).capabilities).toEqual({
    compute: "ts",
    threads: 0,
    sharedMemory: false,
    simd: true,
  });
});
