import { MillraceError, op } from "millrace";
import { memoryStore, type Store } from "millrace/journal";
import { expect, test, vi } from "vitest";
import { aborted, gate } from "../helpers.js";
import { sqliteSite } from "../journal/sites.js";
import { served } from "./support.js";

const ONE_SLOT = { maxRuns: 1 };
const backlogOf = async (store: Store) => (await store.memory.list(["millrace", "backlog"])).map(({ key }) => key);

/** A server whose one slot is taken until `release`, and a way to start others on its store. */
async function blocked(store = memoryStore()) {
  const [{ open: release, opened }, calls] = [gate(), [] as unknown[]];
  const block = op("block", (_: object, ctx) => Promise.race([opened, aborted(ctx.signal)]).then(() => ({})));
  const note = op("note", ({ n }: { n: unknown }) => ({ n, call: calls.push(n) }));
  const items = op("items", function* ({ n }: { n: unknown }) {
    yield { n, call: calls.push(n) };
  });
  const twice = op("twice", async (_: object, ctx) => ({ a: await ctx.interrupt("a"), b: await ctx.interrupt("b") }));
  const options = { graphs: { block, renamed: note, items, twice }, store };
  const first = await served(options, ONE_SLOT);
  await first.post("/graphs/twice/runs", { id: "asked" });
  await first.post("/graphs/block/runs", { background: true });
  const queue = (id: string, n: unknown = id, graph = "renamed") =>
    first.post(`/graphs/${graph}/runs`, { id, input: { n }, background: true });
  return { store, release, calls, first, queue, another: (limits?: object) => served(options, limits) };
}

test("queued runs that shutdown cut off are started by the next server, in order, and a cancelled one is not", async () => {
  const { store, calls, first, queue, another } = await blocked();
  await queue("z", { $type: "Int16Array", value: [1] });
  await Promise.all([queue("dropped"), queue("a", 2, "items")]);
  expect((await first.post("/runs/dropped/cancel")).body.status).toBe("cancelled");
  await first.app.close({ timeoutMs: 1 });

  const { app, get, post, logged } = await another({ maxRuns: 1, maxQueuedRuns: 0 });
  expect((await get("/runs/z")).body).toMatchObject({ graph: "renamed", status: "running" });
  expect([(await post("/runs/z/cancel")).status, (await get("/runs/dropped")).status]).toEqual([409, 404]);
  expect(await app.recover()).toBe(2);
  await expect.poll(async () => (await get("/runs/a")).body.output).toEqual([{ n: 2, call: 2 }]);
  expect([calls, await backlogOf(store), logged]).toEqual([[Int16Array.of(1), 2], [], []]);
});

test("a run that two servers have queued runs once, and both tell how it ended", async () => {
  const { store, calls, release, first, queue, another } = await blocked();
  await queue("x");
  const second = await another();
  expect((await second.post("/runs/x/resume")).body).toEqual({ id: "x", status: "done", output: { n: "x", call: 1 } });
  release();
  await expect.poll(async () => (await first.get("/health")).body.pending).toBe(0);
  expect((await first.get("/runs/x")).body.output).toEqual({ n: "x", call: 1 });
  expect([calls, await backlogOf(store), first.logged]).toEqual([["x"], [], []]);
});

test("a queued answer is recovered, and never given to a later question", async () => {
  const { store, release, first, another } = await blocked();
  expect((await first.post("/runs/asked/resume", { answer: "yes", background: true })).status).toBe(202);
  const entry = await store.memory.get(["millrace", "backlog"], "asked");
  const second = await another();
  const waitsOnB = () => expect.poll(async () => (await first.get("/runs/asked")).body.interrupts?.[0].value).toBe("b");
  expect(await second.app.recover()).toBe(1);
  await second.get("/runs/asked/events");
  release();
  await waitsOnB();
  // As a crash just after the resume's first save would leave it.
  await store.memory.put(["millrace", "backlog"], "asked", entry);
  expect([await second.app.recover(), await backlogOf(store)]).toEqual([0, []]);
  expect((await first.post("/runs/asked/resume", { answer: "no" })).body.output).toEqual({ a: "yes", b: "no" });
});

test("a queued run that cannot be saved is not accepted, and does not run", async () => {
  const { store, calls, release, first, queue } = await blocked();
  vi.spyOn(store.memory, "put").mockRejectedValue(new MillraceError("STORE_FAILED", "The disk is full."));
  const { status, headers, body } = await queue("x");
  expect([status, headers.get("retry-after"), body.error.code]).toEqual([503, "1", "STORE_FAILED"]);
  release();
  await expect.poll(async () => (await first.get("/health")).body.pending).toBe(0);
  expect(calls).toEqual([]);
  vi.restoreAllMocks();
  expect((await queue("x")).status).toBe(202);
});

test.each(["leases", "runs"])("a queued run is kept if its turn comes while %s cannot be saved", async (table) => {
  const site = sqliteSite();
  const { store, calls, release, first, queue } = await blocked(site.open());
  await Promise.all([queue("x"), queue("y", "y", "items")]);
  await site.sql(`CREATE TRIGGER down BEFORE INSERT ON millrace_${table} WHEN NEW.log IN ('run:x', 'run:y')
    BEGIN SELECT RAISE(ABORT, 'down'); END`);
  release();
  await expect.poll(async () => (await first.get("/health")).body.pending).toBe(0);
  expect([calls, await backlogOf(store), first.logged.length]).toEqual([[], ["x", "y"], 2]);
  expect((await first.get("/runs/x")).body.status).toBe("running");

  await site.sql("DROP TRIGGER down");
  expect((await first.post("/runs/x/resume")).body.output).toEqual({ n: "x", call: 1 });
  expect((await first.post("/runs/y/resume")).body.output).toEqual([{ n: "y", call: 2 }]);
  expect(await backlogOf(store)).toEqual([]);
});

test("a queued run's id cannot be taken on another server", async () => {
  const { calls, first, queue, another } = await blocked();
  await queue("x");
  await first.app.close({ timeoutMs: 1 });
  const { app, post } = await another();
  expect((await post("/graphs/renamed/runs", { id: "x", input: { n: "other" } })).body.error?.code).toBe("RUN_EXISTS");
  expect((await post("/runs/asked/fork", { id: "x" })).body.error?.code).toBe("RUN_EXISTS");
  expect(await app.recover()).toBe(1);
  await expect.poll(() => calls).toEqual(["x"]);
});

test("a damaged run does not keep those behind it from being recovered", async () => {
  const site = sqliteSite();
  const { calls, first, queue, another } = await blocked(site.open());
  await first.post("/runs/asked/resume", { answer: "yes", background: true });
  await queue("x");
  await first.app.close({ timeoutMs: 1 });
  await site.sql("UPDATE millrace_records SET data = x'00'");
  const { app, logged } = await another();
  expect([await app.recover(), logged.length]).toEqual([1, 1]);
  await expect.poll(() => calls).toEqual(["x"]);
});

test("a run that is refused while its entry is being written is not kept for later", async () => {
  const site = sqliteSite();
  const { store, release, first, queue } = await blocked(site.open());
  await site.sql(`CREATE TRIGGER down BEFORE INSERT ON millrace_runs WHEN NEW.log = 'run:x'
    BEGIN SELECT RAISE(ABORT, 'down'); END`);
  const put = store.memory.put.bind(store.memory);
  vi.spyOn(store.memory, "put").mockImplementation(async (...entry) => {
    release();
    await expect.poll(async () => (await first.get("/health")).body.pending).toBe(0);
    return put(...entry);
  });
  expect([(await queue("x")).status, await backlogOf(store)]).toEqual([503, []]);
  expect(store.memory.put).toHaveBeenCalledOnce();
});
