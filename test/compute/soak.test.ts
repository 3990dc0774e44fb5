import { graph } from "millrace";
import { fingerprint, matmul } from "millrace/ops";
import { expect, test, vi } from "vitest";
import { faulty } from "../fixtures/ops.js";
import { collectGarbage, engineFor, randomMatrix, range, seeded } from "../helpers.js";

test("after 100,000 good, bad and cancelled calls, the arena is as it was and memory is level", async () => {
  const engine = engineFor({ threads: 2, arenaBytes: 2 ** 23 });
  const a = randomMatrix(Float32Array, 24, 24);
  const b = { ...a, data: engine.share(a.data) };
  const pair = { left: new Float64Array(100).fill(2), right: new Float64Array(100).fill(3) };
  const tall = randomMatrix(Float32Array, 2000, 1);
  const kinds = (placement) => {
    const at = (kernel) => graph("placed", (input) => kernel(input, { placement }));
    const chain = graph(
      "chain",
      (input) => matmul({ a: matmul(input, { placement }).product, b: input.c }, { placement }).product.rows,
    );
    return [
      { share: 30, op: chain, input: { a, b, c: a }, expected: 24 },
      { share: 20, op: at(faulty("dot", ["left", "right"], { cost: () => 1 })), input: pair, expected: { value: 600 } },
      {
        share: 20,
        op: graph("words", (input) => fingerprint(input, { placement }).words),
        input: { text: "a b c" },
        expected: 3,
      },
      { share: 20, op: chain, input: { a, b, c: tall }, expected: "SHAPE_MISMATCH" },
      {
        share: 8,
        op: at(matmul),
        input: { a: tall, b: { ...tall, rows: 1, cols: 2000 } },
        expected: "ARENA_EXHAUSTED",
      },
      {
        share: 2,
        op: at(faulty("panic", ["message"], { cost: () => 1 })),
        input: { message: "no" },
        expected: "WASM_TRAP",
      },
    ].flatMap((kind) => range(kind.share).map(() => kind));
  };
  const [choices, random, spin] = [[...kinds("inline"), ...kinds("pool")], seeded(1), faulty("spin", ["data"])];
  let cancelled = 0;

  async function call() {
    const { op, input, expected } = choices[Math.floor(random() * choices.length)];
    const run = engine.start(op, input);
    const cancels = random() < 0.25;
    if (cancels) (random() < 0.5 ? setImmediate : queueMicrotask)(() => run.cancel());
    const { status, output, error } = await run.outcome;
    if (cancels && status === "cancelled") cancelled++;
    else if (JSON.stringify(output ?? error?.code) !== JSON.stringify(expected))
      expect(output ?? error).toEqual(expected);
  }

  async function memoryAfter(calls: number) {
    const stuck = engine.run(spin, { data: pair.left }, { timeoutMs: 100 }).catch(({ code }) => code);
    await Promise.all(
      range(50).map(async () => {
        for (let made = 0; made < calls / 50; made++) await call();
      }),
    );
    expect(await stuck).toBe("TIMEOUT");
    await vi.waitFor(() => expect(engine.stats().arenaBytesInUse).toBe(a.data.byteLength), { timeout: 30_000 });
    await collectGarbage();
    return process.memoryUsage();
  }

  const [early, late] = [await memoryAfter(30_000), await memoryAfter(70_000)];
  expect(cancelled).toBeGreaterThan(5000);
  expect(late.heapUsed - early.heapUsed).toBeLessThan(3e6);
  expect(late.rss - early.rss).toBeLessThan(80e6);
  expect(engine.stats().workers).toBeLessThanOrEqual(2);
}, 300_000);
