/** Remote calls on three worker processes. It has a Redis of its own, so that it can count its bytes and restart it. */
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Redis } from "ioredis";
import { createEngine, type Engine, type EngineOptions, type MillraceError } from "millrace";
import { postgresStore } from "millrace/postgres";
import { createQueue, type RemoteOpsOptions, remoteOps } from "millrace/queue";
import { createTracer, memoryBackend } from "millrace/trace";
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test } from "vitest";
import buildFixtures from "../../fixtures/build.js";
import { CLI, newSite, REDIS_SERVER, type Site, sql, startNode, until } from "./cluster.js";

const MODULE = fileURLToPath(new URL("./remote-ops.mjs", import.meta.url));
// Loaded by Node, as the workers load it: Vitest would rewrite the code that is being compared.
const ops = createRequire(import.meta.url)(MODULE);
const { notes } = ops as { notes(file: string): string[] };
const WORKERS = 3;
const SLOTS = 2;
const WAITING = "millrace:calls:heavy:wait";

const folder = mkdtempSync(join(tmpdir(), "millrace-remote-"));
const workers = new Set<ChildProcess>();
let site: Site;
let server: ChildProcess;
let redis: Redis;
let engine: Engine;
let local: Engine;
let file: string;
let files = 0;

const range = (count: number) => Array.from({ length: count }, (_, at) => at);
const open = () => writeFileSync(`${file}.open`, "");
const failure = (run: Promise<unknown>) =>
  run.then(
    () => expect.unreachable(),
    (error: MillraceError) => error,
  );
const shelved = async () => Number((await sql(site.store, "SELECT count(*) FROM millrace_memory"))[0].count);
const jobs = () => redis.keys("millrace:calls:heavy:*-*-*");
const pidIn = (line: string) => Number(/\d+$/.exec(line)![0]);

async function stop(child: ChildProcess, signal: NodeJS.Signals = "SIGKILL"): Promise<void> {
  if (child.exitCode !== null || child.signalCode !== null) return;
  child.kill(signal);
  await once(child, "exit");
}

async function started(child: ChildProcess, sign: RegExp): Promise<void> {
  let output = "";
  for (const stream of [child.stdout!, child.stderr!]) {
    stream.on("data", (chunk) => {
      output += chunk;
    });
  }
  await until(() => sign.test(output) || child.exitCode !== null);
  expect(output).toMatch(sign);
}

function startRedis(): Promise<void> {
  const flags = ["--bind", "127.0.0.1", "--port", new URL(site.redis).port, "--save", "", "--dir", folder];
  server = spawn(REDIS_SERVER, flags);
  return started(server, /Ready to accept/);
}

/** Replaces the workers that have died, and with `leaseMs` all the others too. */
async function staff(leaseMs?: number): Promise<void> {
  const where = ["--redis", site.redis, "--store", site.store, "--queue", site.name, "--queue", "heavy"];
  const flags = [
    "--concurrency",
    `${SLOTS}`,
    "--max-calls",
    `${SLOTS}`,
    "--threads",
    "1",
    "--lease",
    `${leaseMs ?? SHORT_LEASE_MS}ms`,
  ];
  if (leaseMs !== undefined) await Promise.all([...workers].map((worker) => stop(worker)));
  const add = () => {
    const worker = spawn(process.execPath, [CLI, "worker", MODULE, ...where, ...flags]);
    workers.add(worker.on("exit", () => workers.delete(worker)));
    return started(worker, /Taking runs/);
  };
  await Promise.all(range(WORKERS - workers.size).map(add));
}

function sender(remote: Partial<RemoteOpsOptions> = {}, options: EngineOptions = {}): Engine {
  const store = postgresStore(site.store);
  const made = createEngine({ ...options, remote: remoteOps({ redis: site.redis, store, onWarning() {}, ...remote }) });
  onTestFinished(() => made.close());
  return made;
}

/** Long enough that a busy machine never has a call delivered twice, where a test counts calls. */
const LONG_LEASE_MS = 120_000;
const SHORT_LEASE_MS = 1000;

beforeAll(async () => {
  buildFixtures();
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  site = { ...(await newSite()), redis: `redis://127.0.0.1:${(probe.address() as AddressInfo).port}` };
  await new Promise((resolve) => probe.close(resolve));
  await startRedis();
  redis = new Redis(site.redis, { maxRetriesPerRequest: null }).on("error", () => {});
  local = createEngine({ threads: 1 });
});

beforeEach(() => {
  file = join(folder, `notes-${files++}`);
  engine = sender({ leaseMs: LONG_LEASE_MS }, { threads: 0 });
});

afterAll(async () => {
  redis?.disconnect();
  await Promise.all([local?.close(), ...[...workers, server].map((child) => stop(child))]);
  rmSync(folder, { recursive: true });
});

describe("with steady workers", () => {
  beforeAll(() => staff(LONG_LEASE_MS), 200_000);

  async function watched(on: Engine, op: never, input: unknown) {
    const run = on.start(op, input as never, { id: "same" });
    const events: string[] = [];
    for await (const event of run.events())
      events.push(JSON.stringify({ ...event, error: (event as { error?: Error }).error?.message }));
    return { outcome: await run.outcome, events: events.sort() };
  }

  test.each([1, 2])("a stream with uneven durations gives the local results and events, seed %i", async (seed) => {
    let state = seed;
    const random = (below: number) => {
      state = (state * 48271) % 2147483647;
      return state % below;
    };
    const items = range(40).map(() => ({ n: random(100), ms: random(5) === 0 ? 40 : random(4) }));
    const [here, there] = await Promise.all([local, engine].map((on) => watched(on, ops.mixed as never, { items })));
    expect(here!.outcome).toMatchObject({ status: "done", output: { length: 40 } });
    expect(there).toEqual(here);
  });

  test("kernels, workerOps and wasmOps give the local results", async () => {
    const a = { data: Float32Array.from(range(16)), rows: 4, cols: 4 };
    expect(await engine.run(ops.kinds, { a })).toEqual(await local.run(ops.kinds, { a }));
    expect(engine.stats().inlineCalls).toBe(2);
  });

  test("a state graph's functions, commands, sends and subgraphs give the local results and events", async () => {
    const here = await watched(local, ops.stateful as never, {});
    expect(here.outcome).toMatchObject({ output: { log: { length: 4 } } });
    expect(await watched(engine, ops.stateful as never, {})).toEqual(here);
  });

  test("an error has the local code, message, node and item, and its cause's fields", async () => {
    const [here, there] = await Promise.all([local, engine].map((on) => failure(on.run(ops.failing, { items: [0] }))));
    expect(there).toMatchObject({
      code: "OP_FAILED",
      message: here!.message,
      node: "failing/wrapped/refuse",
      item: [0],
    });
    expect(there!.cause).toBeInstanceOf(RangeError);
    expect(there!.cause).toMatchObject({
      name: "Refusal",
      message: "Too many",
      status: 429,
      cause: new TypeError("inner"),
    });
  });

  test("retries share a key and a ctx.once, and the trace says where each ran", async () => {
    const backend = memoryBackend();
    const tracer = createTracer({ backends: [backend] });
    const output = await sender({ leaseMs: LONG_LEASE_MS }, { tracer }).run(ops.flaky, { file }, { id: "r" });
    expect(output).toMatchObject({ ticket: "T1" });
    expect(notes(file)).toEqual(["r:flaky:", "r:flaky:", "r:flaky:"]);
    expect(notes(`${file}.once`)).toEqual(["effect"]);
    await tracer.flush();
    const { spans } = backend.traces()[0]!;
    const visits = spans.filter((span) => span.name === "remote heavy");
    expect(visits.map((span) => span.status)).toEqual(["error", "error", "ok"]);
    expect(visits[2]!.attributes!.worker).toMatch(new RegExp(`:${(output as { pid: number }).pid}$`));
    expect(spans.find((span) => span.name === "inner")).toMatchObject({ attributes: { size: 2 } });
  });

  test("a journaled call is not made again when its run is resumed", async () => {
    const durable = sender({ leaseMs: LONG_LEASE_MS }, { store: postgresStore(site.store) });
    const run = durable.start(ops.journaled, { file });
    expect(await run.outcome).toMatchObject({ status: "paused" });
    expect(await durable.resume(ops.journaled, run.id, { answer: 1 }).outcome).toMatchObject({ output: { answer: 1 } });
    expect(notes(file)).toHaveLength(1);
  });

  test("items spread over every worker, 16 at a time, and cancelling removes or aborts them all", async () => {
    const run = engine.start(ops.many, { file, items: range(100).map((n) => `${n} `) });
    await until(async () => notes(file).length === WORKERS * SLOTS && (await redis.llen(WAITING)) >= 10);
    expect(await redis.llen(WAITING)).toBe(16 - WORKERS * SLOTS);
    expect(new Set(notes(file).map(pidIn)).size).toBe(WORKERS);
    run.cancel();
    await until(async () => (await jobs()).length === 0);
    expect(notes(`${file}.aborted`)).toHaveLength(notes(file).length);
    expect(notes(file)).toHaveLength(WORKERS * SLOTS);
  });

  test("a newer item aborts the call for the one before", async () => {
    async function* turns() {
      yield "first";
      await until(() => notes(file).length === 1);
      yield "last";
    }
    expect(await engine.run(ops.bargeIn, { file, turns: turns() })).toEqual(["last"]);
    await until(() => notes(`${file}.aborted`).includes("first"));
  });

  test("a timeout fails the attempt and leaves no job", async () => {
    const hasty = sender({}, { defaults: { timeoutMs: 300 } });
    expect(await failure(hasty.run(ops.held, { file }))).toMatchObject({ code: "TIMEOUT", node: "held" });
    // Its job may be on its way to Redis still.
    await hasty.close();
    await until(async () => (await jobs()).length === 0);
    expect(notes(`${file}.aborted`)).toHaveLength(notes(file).length);
  });

  test("a generator is held back by its reader, and closed when that leaves", async () => {
    let read = 0;
    for await (const item of engine.stream(ops.counter, { file, count: 1e6 })) {
      expect(item).toEqual({ n: read++ });
      await until(() => notes(file).length >= read + 4);
      expect(notes(file).length).toBeLessThanOrEqual(read + 12);
      if (read === 30) break;
    }
    await until(() => notes(`${file}.closed`).length === 1);
  });

  test("large values go through the store, a shared one once, and are deleted", async () => {
    const received = async () => Number(/total_net_input_bytes:(\d+)/.exec(await redis.info("stats"))![1]);
    await sql(
      site.store,
      `CREATE TABLE sizes (bytes int);
       CREATE FUNCTION measure() RETURNS trigger AS 'BEGIN INSERT INTO sizes VALUES (length(NEW.data)); RETURN NEW; END' LANGUAGE plpgsql;
       CREATE TRIGGER measure AFTER INSERT ON millrace_memory FOR EACH ROW EXECUTE FUNCTION measure()`,
    );
    const weights = Float32Array.from(range(500_000));
    const before = await received();
    const output = (await engine.run(ops.large, { weights, items: range(8) })) as { sum: number; echo: Float32Array }[];
    // One result alone has 200,000 bytes.
    expect((await received()) - before).toBeLessThan(200_000);
    expect(output.map(({ sum, echo }) => [sum, echo.length, echo.at(-1)])).toEqual(
      range(8).map((n) => [n, 50_000, 49_999]),
    );
    expect(await sql(site.store, "SELECT 1 FROM sizes WHERE bytes > 2000000")).toHaveLength(1);
    await engine.close();
    expect(await shelved()).toBe(0);
  });

  test("workers full of runs, of calls that wait for calls, or of paused generators do not deadlock", async () => {
    const queue = createQueue(site);
    onTestFinished(() => queue.close());
    const items = range(4);
    const runs = range(2 * WORKERS * SLOTS);
    const outputs = await Promise.all(runs.map(() => queue.run(ops.nested, { items })));
    expect(outputs).toEqual(runs.map(() => items.map((n) => n + 1)));
    expect(await Promise.all(runs.map(() => engine.run(ops.fed, { count: 4 })))).toEqual(outputs);
  });

  test("ops from one factory are told apart by their places", async () => {
    expect(await engine.run(ops.twins, { n: 5 })).toEqual([10, 15]);
  });

  test.each([
    ["missing", "UNKNOWN_NAME", /refused the op "missing": it has none/],
    ["version", "GRAPH_CHANGED", /it has version "1", and the caller has version "2"/],
    ["code", "GRAPH_CHANGED", /its code differs/],
    ["lookalike", "UNKNOWN_NAME", /several that look alike/],
    ["shape", "GRAPH_CHANGED", /its shape differs/],
  ])("a worker refuses an op that is not its own: %s", async (name, code, message) => {
    const error = await failure(engine.run(ops.strangers()[name], { n: 1 }));
    expect(error).toMatchObject({ code, message: expect.stringMatching(message) });
  });

  test.each([
    ["asks", "UNSUPPORTED", /ctx.interrupt does not work in a remote call/],
    ["scratches", "UNSUPPORTED", /scratch does not work in a remote call/],
    ["live", "UNSUPPORTED", /live iterable/],
    ["givesCode", "NOT_STORABLE", /"result.run" is a function/],
  ])("what cannot cross fails clearly: %s", async (name, code, message) => {
    expect(await failure(engine.run(ops[name], {}))).toMatchObject({ code, message: expect.stringMatching(message) });
  });

  test("a queue with no worker is reported, and then fails the call", async () => {
    const warnings: string[] = [];
    const lonely = sender({ leaseMs: 800, waitMs: 1000, onWarning: (text) => warnings.push(text) });
    expect(await failure(lonely.run(ops.strangers().unserved))).toMatchObject({ code: "NO_WORKER", node: "unserved" });
    expect(warnings).toContainEqual(expect.stringMatching(/No worker serves the queue "nobody"/));
    await lonely.close();
    expect(await redis.llen("millrace:calls:nobody:wait")).toBe(0);
  });

  test("millrace run sends remote nodes with --redis", async () => {
    const input = JSON.stringify({ file, name: "last" });
    const run = startNode([
      CLI,
      "run",
      MODULE,
      "--graph",
      "held",
      "--input",
      input,
      "--redis",
      site.redis,
      "--store",
      site.store,
    ]);
    expect(await run.exited).toBe(0);
    expect([...workers].map((worker) => worker.pid)).toContain(pidIn(notes(file)[0]!));
  });

  test("a worker that is told to stop finishes its call", async () => {
    const output = engine.run(ops.held, { file });
    const pid = pidIn(await until(() => notes(file)[0]));
    const busy = [...workers].find((worker) => worker.pid === pid)!;
    const draining = started(busy, /Draining/);
    const stopped = stop(busy, "SIGTERM");
    await draining;
    await engine.run(ops.twins, { n: 1 });
    open();
    expect(await output).toMatchObject({ pid });
    await stopped;
  });
});

describe("with faults", () => {
  beforeAll(() => staff(SHORT_LEASE_MS), 200_000);
  // On a busy machine a short lease may run out by itself, which must not use up a call's deliveries.
  const patient = () => sender({ maxDeliveries: 100, waitMs: Infinity });
  const kill = (pid: number) => stop([...workers].find((worker) => worker.pid === pid)!);

  test.each([false, true])(
    "a killed worker's generator goes on elsewhere, unless its items vary (%s)",
    async (varies) => {
      const items: unknown[] = [];
      const reading = (async () => {
        for await (const item of patient().stream(ops.counter, { file, count: 9, stopAt: 5, varies })) items.push(item);
      })().catch((error) => error);
      await until(() => items.length === 5);
      await kill(Number(notes(file).at(-1)));
      open();
      expect(await reading).toEqual(varies ? expect.objectContaining({ code: "REPLAY_MISMATCH" }) : undefined);
      if (!varies) expect(items).toEqual(range(9).map((n) => ({ n })));
    },
  );

  test("a frozen worker's call goes on elsewhere, and what it says when it wakes is not heard", async () => {
    await staff();
    const items: unknown[] = [];
    const reading = (async () => {
      for await (const item of patient().stream(ops.counter, { file, count: 9, stopAt: 5 })) items.push(item);
    })();
    await until(() => items.length === 5);
    const frozen = [...workers].find((worker) => worker.pid === Number(notes(file).at(-1)))!;
    const before = notes(file).length;
    frozen.kill("SIGSTOP");
    // Another has got as far, so both go on from the sixth item together.
    await until(() => notes(file).length >= before + 6);
    open();
    frozen.kill("SIGCONT");
    await reading;
    expect(items).toEqual(range(9).map((n) => ({ n })));
    await until(async () => notes(`${file}.closed`).length >= 2 && (await jobs()).length === 0);
    expect(frozen.exitCode).toBeNull();
  });

  test("a call that kills its workers is delivered a bounded number of times", async () => {
    await staff();
    const error = await failure(sender({ maxDeliveries: 2, waitMs: Infinity }).run(ops.killer, { file }));
    expect(error).toMatchObject({ code: "WORKER_DIED", message: expect.stringMatching(/2 times/) });
    expect(notes(file).length).toBeLessThanOrEqual(2);
    expect(workers.size).toBeGreaterThan(0);
  });

  test("running and queued calls outlive a Redis that comes back empty", async () => {
    await staff();
    const output = patient().run(ops.many, { file, items: range(12).map((n) => `${n} `) });
    await until(() => notes(file).length >= WORKERS * SLOTS);
    await stop(server);
    await startRedis();
    await until(() => notes(file).length > WORKERS * SLOTS);
    open();
    expect(await output).toHaveLength(12);
  });

  test("a killed caller's call is aborted, and its large value is swept", async () => {
    const script = `
      import { createEngine } from "millrace";
      import { postgresStore } from "millrace/postgres";
      import { remoteOps } from "millrace/queue";
      const [, module, redis, url, file] = process.argv;
      const remote = remoteOps({ redis, store: postgresStore(url), leaseMs: 200, maxDeliveries: 1000 });
      await createEngine({ remote }).run((await import(module)).held, { file, ballast: new Uint8Array(1e5) });`;
    const caller = startNode(["--input-type=module", "-e", script, MODULE, site.redis, site.store, file]);
    await until(async () => notes(file).length > 0 && (await shelved()) > 0);
    await stop(caller.child);
    await until(async () => notes(`${file}.aborted`).length === notes(file).length && (await shelved()) === 0);
  });

  test("a Redis that stays away fails the calls that are out, and new ones", async () => {
    const waiting = failure(sender({ leaseMs: 4000, waitMs: 2500, maxDeliveries: 100 }).run(ops.held, { file }));
    await Promise.race([waiting, until(() => notes(file).length > 0)]);
    await stop(server);
    expect(await waiting).toMatchObject({ code: expect.stringMatching(/STORE_FAILED|NO_WORKER/), node: "held" });
    expect(await failure(engine.run(ops.held, { file }))).toMatchObject({ code: "STORE_FAILED", node: "held" });
  });
});
