/** What becomes of runs when a server refuses a write or goes away at a bad moment, or another writer comes between. */
import { setTimeout as sleep } from "node:timers/promises";
import { createEngine, graph, op, stream } from "millrace";
import { createWorker } from "millrace/queue";
import pg from "pg";
import { describe, expect, onTestFinished, test } from "vitest";
import { newSite, type Site, sql, startNode, until } from "./cluster.js";
import { ask, chat, client, echo, gated, setUp, work } from "./in-process.js";
import { startRelay } from "./relay.js";
import { describeStuck } from "./stuck.js";

const REFUSE = "RAISE 'not allowed'";
const HANG_UP = "PERFORM pg_terminate_backend(pg_backend_pid()); PERFORM pg_sleep(5)";
const holds = (column: string, text: string) => `encode(NEW.${column}, 'escape') LIKE '%${text}%'`;

/** Makes the database do `action` at each write to the table for which `condition` holds. */
function trap({ store }: Site, table: string, condition: string, action: string) {
  const name = `trap_${table}`;
  return sql(
    store,
    `CREATE FUNCTION ${name}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${action}; RETURN NEW; END $$;
     CREATE TRIGGER trap BEFORE INSERT OR UPDATE ON millrace_${table} FOR EACH ROW WHEN (${condition}) EXECUTE FUNCTION ${name}()`,
  );
}

describe("a write that can never succeed", () => {
  function marking() {
    const calls: string[] = [];
    const mark = op("mark", ({ word }: { word: string }) => {
      calls.push(word);
      return { marked: `${word}!` };
    });
    return { mark, callsFor: (word: string) => calls.filter((one) => one === word).length };
  }

  test.each([
    { what: "a result", table: "records", when: holds("data", "bad!"), action: REFUSE, calls: 1 },
    { what: "an outcome", table: "tickets", when: holds("outcome", "bad!"), action: REFUSE, calls: 1 },
    {
      what: "any record but the first",
      table: "records",
      when: "NEW.seq > 0 AND NEW.log = 'run:bad'",
      action: REFUSE,
      calls: 1,
    },
    { what: "a result, by hanging up", table: "records", when: holds("data", "bad!"), action: HANG_UP, calls: 5 },
  ])("fails its run alone, when the store refuses $what", async ({ table, when, action, calls }) => {
    const { mark, callsFor } = marking();
    const { queue, site, store } = await setUp([mark]);
    await trap(site, table, when, action);
    const [bad, ...others] = ["bad", "a", "b"].map((word) => queue.start(mark, { word }, { id: word, events: [] }));
    expect(await bad!.outcome).toMatchObject({ status: "failed", error: { code: "STORE_FAILED", runId: "bad" } });
    expect(callsFor("bad")).toBeGreaterThan(0);
    expect(callsFor("bad")).toBeLessThanOrEqual(calls);
    for (const run of others) expect(await run.outcome).toEqual({ status: "done", output: { marked: `${run.id}!` } });
    expect(await store.runs({ status: "done" })).toHaveLength(2);
  });

  test("to ctx.memory is the op's own failure", async () => {
    const remember = op("remember", async (_: object, ctx) => ({ saved: await ctx.memory.put(["notes"], "k", 1) }));
    const { queue, site } = await setUp([remember]);
    await trap(site, "memory", "TRUE", REFUSE);
    await expect(queue.run(remember)).rejects.toThrow("not allowed");
  });
});

/** Makes those writes wait, until the function that it gives is called. */
async function hold(site: Site, table: string, condition: string) {
  const key = `hashtext('${site.name}')`;
  const holder = new pg.Client({ connectionString: site.store });
  await holder.connect();
  onTestFinished(() => holder.end());
  await holder.query(`SELECT pg_advisory_lock(${key})`);
  await trap(site, table, condition, `PERFORM pg_advisory_xact_lock_shared(${key})`);
  const blocked = "SELECT 1 FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY(pg_blocking_pids(pid))";
  return {
    reached: () => until(async () => (await holder.query(blocked)).rowCount),
    letGo: () => holder.query(`SELECT pg_advisory_unlock(${key})`),
  };
}

test("no run fails because PostgreSQL keeps its old connections and turns new ones away", async () => {
  let calls = 0;
  // Its write to memory has the worker's one connection just when its result needs one.
  const crowd = op("crowd", async (_: object, ctx) => {
    if (++calls <= 5) ctx.memory.put(["notes"], "k", calls).catch(() => {});
    await sleep(20);
    return { ended: true };
  });
  const { queue, site } = await setUp();
  await queue.connect();
  await trap(site, "memory", "TRUE", "PERFORM pg_sleep(0.15)");
  const url = new URL(site.store);
  url.username = site.name;
  await sql(site.store, `CREATE ROLE ${site.name} LOGIN PASSWORD '${url.password}' IN ROLE postgres`);
  await work({ ...site, store: url.href }, [crowd]);
  await sql(site.store, `ALTER ROLE ${site.name} CONNECTION LIMIT 0`);
  const pooled = "SELECT pid FROM pg_stat_activity WHERE usename = $1 AND query NOT LIKE '%pg_advisory_lock_shared%'";
  await sql(site.store, `SELECT pg_terminate_backend(pid) FROM (${pooled} ORDER BY pid OFFSET 1) AS spare`, site.name);
  expect(await queue.run(crowd)).toEqual({ ended: true });
});

test("a saved op does not run again on a worker whose claim was held up while another began the run", async () => {
  let calls = 0;
  const { wait, open, seen } = gated();
  const once = op("once", () => ({ calls: ++calls }));
  const both = graph("both", () => wait({ after: once({}).calls }));
  const { queue, site, redis } = await setUp();
  const run = queue.start(both, {}, { events: [] });
  await run.accepted;
  const claim = await hold(site, "leases", "current_setting('application_name') = 'late'");
  await work({ ...site, store: `${site.store}&application_name=late` }, [both], { concurrency: 1 });
  await claim.reached();
  // Redis loses the job, so it is made again for the second worker.
  await redis.del(`millrace/restored:${site.name}`, ...(await redis.keys(`millrace:${site.name}:*`)));
  const { worker } = await work(site, [both]);
  await until(() => seen.started > 0);
  await worker.close();
  open();
  await claim.letGo();
  expect(await run.outcome).toEqual({ status: "done", output: { waited: true } });
  expect(calls).toBe(1);
});

test("a worker that is late with its lease does not take the run from itself", async () => {
  const { wait, open, seen } = gated();
  const { queue, site, redis } = await setUp([wait]);
  const run = queue.start(wait);
  await until(() => seen.started > 0);
  await sql(site.store, "UPDATE millrace_leases SET expires_at = 0");
  await redis.del(`millrace/restored:${site.name}`, ...(await redis.keys(`millrace:${site.name}:*`)));
  await until(async () => seen.started > 1 || (await redis.zcard(`millrace:${site.name}:delayed`)));
  open();
  expect(await run.outcome).toEqual({ status: "done", output: { waited: true } });
  expect(seen.started).toBe(1);
});

test("a run on its last try keeps its job until its ending is saved, so no other worker counts a death", async () => {
  const { queue, site } = await setUp([echo], { maxTries: 1 });
  await queue.run(echo, { value: 0 });
  const ending = await hold(site, "tickets", "NEW.outcome IS NOT NULL");
  const run = queue.start(echo, { value: 1 }, { id: "last", events: [] });
  await ending.reached();
  expect(await describeStuck(site, [], [], [])).toMatch(/"id":"last".*"inRedis":"active"/);
  await ending.letGo();
  expect(await run.outcome).toEqual({ status: "done", output: { value: 1 } });
});

describe("a run that is queued", () => {
  async function withEngine() {
    const parts = await setUp();
    const engine = createEngine({ store: parts.store, threads: 0 });
    onTestFinished(engine.close);
    return { ...parts, engine };
  }

  test("keeps its answer from a local engine and from pruning", async () => {
    const { queue, site, store, engine } = await withEngine();
    await engine.start(ask, {}, { id: "a" }).outcome;
    const run = queue.resume(ask, "a", { answer: "queued" });
    await run.accepted;
    for (const options of [{}, { answer: "local" }])
      expect(await engine.resume(ask, "a", options).outcome).toMatchObject({ error: { code: "RUN_CONFLICT" } });
    await expect(store.abandon("a")).rejects.toThrow("queue.attach(id).cancel()");
    expect(await store.prune({ keep: 0, statuses: ["paused"] })).toMatchObject({ runs: 0 });
    await work(site, [ask]);
    expect(await run.outcome).toEqual({ status: "done", output: { answer: "queued" } });
  });

  test("keeps its state from an update, until it is cancelled", async () => {
    const { queue, store, engine } = await withEngine();
    await engine.start(chat, {}, { id: "c", thread: "t", pauseBefore: ["reply"] }).outcome;
    const run = queue.resume(chat, "c");
    await run.accepted;
    await expect(store.updateState(chat, "c", { said: ["x"] })).rejects.toMatchObject({ code: "RUN_CONFLICT" });
    await run.cancel();
    expect(await engine.run(chat, {}, { thread: "t" })).toEqual({ said: ["0 so far"] });
  });

  test("keeps its id from a local run with another input", async () => {
    const { queue, site, engine } = await withEngine();
    const run = queue.start(echo, { value: "queued" });
    await run.accepted;
    await expect(engine.run(echo, { value: "local" }, { id: run.id })).rejects.toMatchObject({ code: "RUN_CONFLICT" });
    await work(site, [echo]);
    expect(await run.outcome).toEqual({ status: "done", output: { value: "queued" } });
  });
});

describe("the journal and the queue end a run in one commit", () => {
  const numbers = op("numbers", function* () {
    yield* [{ n: 1 }, { n: 2 }];
  });
  const count = graph("count", () => stream(numbers({}).n));
  const broken = op("broken", (): object => {
    throw new Error("no");
  });

  test("whatever the ending", async () => {
    const ops = { done: echo, items: count, paused: ask, failed: broken };
    const { queue, site } = await setUp(ops);
    await Promise.all(Object.keys(ops).map((id) => queue.start(id, { value: 1 }, { id, items: true }).outcome));
    const together = "SELECT status FROM millrace_runs r JOIN millrace_tickets t USING (id) WHERE r.xmin = t.xmin";
    const statuses = (await sql(site.store, `${together} ORDER BY id`)).map(({ status }) => status);
    expect(statuses).toEqual(["done", "failed", "done", "paused"]);
  });

  test("which has its last result too", async () => {
    const { queue, site } = await setUp([echo]);
    await Promise.all([1, 2, 3].map((value) => queue.run(echo, { value })));
    const last =
      "SELECT count(*)::int FROM millrace_records r JOIN millrace_tickets t USING (log) WHERE r.xmin = t.xmin";
    // Each run's result and ending. Its input is there too, unless this machine was slow.
    expect((await sql(site.store, last))[0].count).toBeGreaterThanOrEqual(6);
  });

  test("so a run that the next worker refuses is not done in one and failed in the other", async () => {
    const { queue, site, store } = await setUp();
    const { worker, errors } = await work(site, [count]);
    await trap(site, "tickets", "NEW.outcome IS NOT NULL", HANG_UP);
    const run = queue.start(count);
    await until(() => errors.length > 0);
    await worker.close();
    await sql(site.store, "DROP TRIGGER trap ON millrace_tickets");
    await work(site, [echo], { refuseMs: 0 });
    expect(await run.outcome).toMatchObject({ error: { code: "UNKNOWN_NAME" } });
    expect(await store.runs()).toMatchObject([{ status: "failed" }]);
  });
});

test("a worker keeps to its concurrency while quick runs end, and are run again for a commit that failed", async () => {
  const seen = { now: 0, most: 0, calls: 0 };
  const quick = op("quick", async ({ n }: { n: number }) => {
    seen.calls++;
    seen.most = Math.max(seen.most, ++seen.now);
    await new Promise(setImmediate);
    seen.now--;
    return { n };
  });
  const { queue, site } = await setUp([quick], { concurrency: 2 });
  await sql(site.store, "CREATE SEQUENCE endings");
  await trap(site, "tickets", "NEW.outcome IS NOT NULL", `IF nextval('endings') IN (3, 9) THEN ${HANG_UP}; END IF`);
  const inputs = Array.from({ length: 30 }, (_, n) => ({ n }));
  expect(await Promise.all(inputs.map((input) => queue.run(quick, input)))).toEqual(inputs);
  expect(seen.calls).toBeGreaterThan(inputs.length);
  expect(seen.most).toBeLessThanOrEqual(2);
});

test("a worker leaves a Redis that has become a replica for the one that its address now leads to", async () => {
  const { queue, site } = await setUp();
  const relay = await startRelay(site.redis);
  await work({ ...site, redis: relay.url }, [echo]);
  relay.demote();
  for (const value of [1, 2]) expect(await queue.run(echo, { value })).toEqual({ value });
});

describe("a Redis that goes away during start-up", () => {
  /** Fails at the `count`th message that matches. */
  async function failingAt(sign: RegExp, count: number, how: "reset" | "silence") {
    const site = await newSite();
    let seen = 0;
    const relay = await startRelay(
      site.redis,
      (chunk) => sign.test(String(chunk)) && ++seen === count && relay.fail(how),
    );
    return { ...site, redis: relay.url };
  }

  test("fails a worker at whichever connection, and lets its process end", async () => {
    const sites = await Promise.all([
      ...[1, 2, 3, 4, 5, 6, 7].map((count) => failingAt(/\b(auth)\b/i, count, "reset")),
      ...[/\bsubscribe\b/i, /millrace\/served/].map((sign) => failingAt(sign, 1, "reset")),
      failingAt(/millrace\/served/, 1, "silence"),
    ]);
    const script = `
      import { op } from "millrace";
      import { createWorker } from "millrace/queue";
      const graphs = [op("one", () => ({}))];
      const start = (site) => createWorker({ ...site, graphs, engine: { threads: 0 }, onError() {} }).ready;
      const results = await Promise.allSettled(JSON.parse(process.env.SITES).map(start));
      console.log(results.map(({ reason }) => reason?.code).join());`;
    const { exited, output } = startNode(["--input-type=module", "-e", script], { SITES: JSON.stringify(sites) });
    expect([await exited, output().trim()]).toEqual([0, sites.map(() => "STORE_FAILED").join()]);
  });

  test("does not hold up a worker's close", async () => {
    const worker = createWorker({ ...(await failingAt(/\bsubscribe\b/i, 1, "reset")), graphs: [echo] });
    await Promise.all([worker.close(), expect(worker.ready).rejects.toMatchObject({ code: "STORE_FAILED" })]);
  });

  test("fails a client", async () => {
    const queue = client(await failingAt(/\bauth\b/i, 2, "reset"));
    await expect(queue.connect()).rejects.toMatchObject({ code: "STORE_FAILED" });
  });
});
