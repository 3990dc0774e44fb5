import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { collect, each, graph, op, workerOp } from "millrace";
import { matmul } from "millrace/ops";
import { describe, expect, test, vi } from "vitest";
import { faulty, module, pooled } from "../fixtures/ops.js";
import { engineFor, failure, randomMatrix, range, sleep, toArray } from "../helpers.js";

const sharedCounter = () => new Int32Array(new SharedArrayBuffer(8));
const until = (check: () => void) => vi.waitFor(check, { timeout: 30_000, interval: 5 });
const counting = pooled("count", { yields: true });

async function expectFullCapacity(engine, parties: number) {
  const counter = sharedCounter();
  const met = await Promise.all(range(parties).map(() => engine.run(pooled("meet"), { counter, parties })));
  expect(new Set(met.map(({ threadId }) => threadId)).size).toBe(parties);
}

async function script(body: string) {
  const prelude = `import * as millrace from "millrace"; import { matmul } from "millrace/ops";
    const engine = millrace.createEngine({ threads: 2 });
    const a = { data: new Float32Array(300 * 300).fill(1), rows: 300, cols: 300 };`;
  return promisify(execFile)(process.execPath, ["--input-type=module", "-e", prelude + body], { timeout: 50_000 });
}

describe("a workerOp", () => {
  test("runs on a worker, or on the calling thread where there is no pool", async () => {
    const input = { map: new Map([[1n, new Date(0)]]) };
    expect(await engineFor({ threads: 1 }).run(pooled("where"), input)).toEqual({
      ...input,
      threadId: expect.toSatisfy((id) => id > 0),
    });
    expect(await engineFor({ threads: 0 }).run(pooled("where"), input)).toEqual({ ...input, threadId: 0 });
    expect(await engineFor({ threads: 0 }).run(counting, { to: 2 })).toEqual([{ n: 0 }, { n: 1 }]);
  });

  test("keeps its error's name, fields, stack and cause", async () => {
    const error = await failure(engineFor({ threads: 1 }).run(pooled("refuse")));
    expect(error).toMatchObject({ code: "OP_FAILED", node: "refuse" });
    expect(error.cause).toMatchObject({
      name: "QuotaError",
      message: "quota",
      code: "QUOTA",
      detail: { at: new Date(0) },
      cause: { limit: 5 },
    });
    expect(error.cause.cause).toBeInstanceOf(RangeError);
    expect(error.cause.stack).toContain("worker-ops.mjs");
  });

  test("is not timed while it waits behind its node's other items", async () => {
    const engine = engineFor({ threads: 1 });
    await engine.run(pooled("where"));
    const naps = graph("naps", () =>
      collect(pooled("nap")({ ms: 40, n: each({ items: range(40) }).item }, { timeoutMs: 1200 })),
    );
    expect(await engine.run(naps)).toHaveLength(40);
  });

  test("that yields is paused by a slow reader, and cleans up when the reader leaves", async () => {
    const [engine, counter] = [engineFor({ threads: 1 }), sharedCounter()];
    const items = engine.stream(counting, { to: Infinity, counter });
    expect((await items.next()).value).toEqual({ n: 0 });
    await sleep(100);
    expect(counter[0]).toBeLessThan(100);
    await items.return();
    await until(() => expect(counter[1]).toBe(1));
  });

  test("that yields does not keep the ops that read it off a pool of one", async () => {
    const piped = graph("piped", () => collect(pooled("where")(counting({ to: 300 })).n));
    expect(await engineFor({ threads: 1 }).run(piped)).toEqual(range(300));
  });
});

describe("the process exits by itself (pitfall 29)", () => {
  test.each([
    { how: "left open", ending: "" },
    { how: "closed", ending: "await engine.close();" },
  ])("with the pool $how", async ({ ending }) => {
    const { stdout } = await script(`const { product } = await engine.run(matmul, { a, b: a });
      console.log(product.data[0], engine.stats().pooledCalls); ${ending}`);
    expect(stdout).toBe("300 1\n");
  });

  test("and closing in mid-task starts no replacement", async () => {
    const { stdout } = await script(`let started = 0; process.on("worker", () => started++);
      const counter = new Int32Array(new SharedArrayBuffer(4));
      const run = engine.start(millrace.workerOp("spin", { module: "${module}" }), { counter });
      while (Atomics.load(counter, 0) === 0) await new Promise((resolve) => setTimeout(resolve, 5));
      await engine.close();
      const { status } = await run.outcome;
      process.on("exit", () => console.log(status, started, engine.stats().workers));`);
    expect(stdout).toBe("cancelled 1 0\n");
  });
});

describe("an endless loop (pitfall 30)", () => {
  test.each(["aborted", "timed out"])("in JavaScript really stops when %s, and other runs finish", async (how) => {
    const [engine, counter, controller] = [engineFor({ threads: 1 }), sharedCounter(), new AbortController()];
    await engine.run(pooled("where"));
    const stuck = failure(
      engine.run(pooled("spin"), { counter }, how === "aborted" ? { signal: controller.signal } : { timeoutMs: 100 }),
    );
    const other = engine.run(pooled("where"), { n: 1 });
    await until(() => expect(Atomics.load(counter, 0)).not.toBe(0));
    controller.abort();
    expect((await stuck).code).toBe(how === "aborted" ? "CANCELLED" : "TIMEOUT");
    expect(await other).toMatchObject({ n: 1 });
    const stoppedAt = Atomics.load(counter, 0);
    await sleep(30);
    expect(Atomics.load(counter, 0)).toBe(stoppedAt);
  });

  test("in WebAssembly keeps its arena memory until its worker is gone", async () => {
    const engine = engineFor({ threads: 2 });
    const run = engine.start(faulty("spin", ["data"]), { data: new Float64Array(1024) });
    await until(() => expect(engine.stats().poolTasks).toBe(1));
    const a = randomMatrix(Float64Array, 200, 200);
    const other = engine.run(matmul, { a, b: a });
    expect(await other).toEqual(await engineFor({ compute: "ts" }).run(matmul, { a, b: a }));
    run.cancel();
    expect(await run.outcome).toEqual({ status: "cancelled" });
    expect(engine.stats().arenaBytesInUse).toBe(8192);
    await until(() => expect(engine.stats().arenaBytesInUse).toBe(0));
    await expectFullCapacity(engine, 2);
  });
});

describe("a task that cannot finish rejects with the cause, and the pool recovers (pitfall 31)", () => {
  test.each([
    { op: pooled("exit"), code: "WORKER_DIED", says: "exited with code: 3" },
    { op: pooled("hoard"), code: "WORKER_DIED", says: "memory limit" },
    { op: pooled("crashLater"), code: "WORKER_DIED", says: "nobody caught this" },
    {
      op: pooled("where"),
      input: { callback() {} },
      code: "NOT_CLONEABLE",
      says: "Its input cannot cross between threads",
    },
    {
      op: faulty("join", ["left"]),
      input: { left: Symbol() },
      code: "NOT_CLONEABLE",
      says: "Its input cannot cross between threads",
    },
    { op: pooled("returnsFunction"), code: "NOT_CLONEABLE", says: "Its result cannot cross between threads" },
    { op: pooled("returnsNumber"), code: "INVALID_OUTPUT", says: "It returned 7" },
    { op: pooled("absent"), code: "MODULE_LOAD_FAILED", says: "The exports are chatter, count" },
    { op: pooled("count"), code: "MODULE_LOAD_FAILED", says: "Add yields: true" },
    { op: workerOp("lost", { module: new URL("./lost.js", module) }), code: "MODULE_LOAD_FAILED", says: "lost.js" },
  ])("$op.name: $code", async ({ op: doomed, input, code, says }) => {
    const engine = engineFor({ threads: 2, workerHeapBytes: 48 * 2 ** 20 });
    for (const error of await Promise.all(range(3).map(() => failure(engine.run(doomed, input))))) {
      expect(error).toMatchObject({ code, node: doomed.name, message: expect.stringContaining(says) });
    }
    await expectFullCapacity(engine, 2);
    expect(engine.stats()).toMatchObject({ workers: 2, arenaBytesInUse: 0 });
  });
});

describe("what a pooled op sends just before it returns arrives first (pitfall 32)", () => {
  test("items and events", async () => {
    const after = op("after", ({ all }, { emit }) => ({ all, said: emit("completed") }));
    const run = engineFor({ threads: 1 }).start(
      graph("g", () => after({ all: collect(counting({ to: 1000 }).n) }).all),
    );
    const custom = (await toArray(run.events())).filter(({ type }) => type === "custom");
    expect(custom.map(({ data }) => data)).toEqual(["last words", "completed"]);
    expect(await run.outcome).toEqual({ status: "done", output: range(1000) });
  });

  test("logs", async () => {
    const { stdout } =
      await script(`await engine.run(millrace.workerOp("chatter", { module: "${module}" }), { lines: 200 });
      console.log("completed");`);
    expect(stdout.trim().split("\n")).toEqual([...range(200).map((line) => `line ${line}`), "completed"]);
  });
});

test("a split call runs inline when one worker fails to start while another is still starting", async () => {
  const program = `(async () => {
    const { createEngine } = await import("millrace");
    const { matmul } = await import("millrace/ops");
    const a = { data: new Float32Array(512 * 512).fill(1), rows: 512, cols: 512 };
    const { product } = await createEngine({ threads: 2 }).run(matmul, { a, b: a });
    console.log(String(product.data[0]));
  })()`;
  const flags = ["--require", "./test/fixtures/failing-workers.cjs", "-e", program];
  const { stdout, stderr } = await promisify(execFile)(process.execPath, flags);
  expect(stdout).toBe("512\n");
  expect(stderr).toContain("no workers here");
});
