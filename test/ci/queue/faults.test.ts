/**
 * 1,000 runs on three worker processes, through every fault. They are submitted in waves, and each wave waits at a gate
 * in its second op until its fault has struck, so the fault hits work in flight however fast or slow the machine is.
 */
import { postgresStore } from "millrace/postgres";
import type { QueuedRun, QueueRunOptions } from "millrace/queue";
import { expect, onTestFinished, test } from "vitest";
import { controlPostgres, controlRedis, type Started, sql, until as untilTrue } from "./cluster.js";
import { setUp } from "./ledger.js";
import { describeStuck } from "./stuck.js";

const RUNS = 1000;
const WAVE = 140;
const SLOTS = 8;

test("every accepted run ends once with the right result, and no journaled op runs again", async () => {
  const { site, queue, work, open, notes } = await setUp();
  // On a loaded machine a healthy worker can miss a lease this short, and that must not give a run up.
  async function hire() {
    const worker = await work("--concurrency", String(SLOTS), "--lease", "3s", "--max-tries", "50");
    // One that gave up on a slow server would leave the next wave waiting for its slots.
    expect(worker.output()).toContain("Taking runs");
    return worker;
  }
  const workers = await Promise.all([hire(), hire(), hire()]);
  const runs = new Map<string, { run: QueuedRun<{ value: number; pid: number }>; value: number | undefined }>();
  const unheard = new Set<string>();

  async function until<T>(check: () => T) {
    try {
      return await untilTrue(check);
    } catch (cause) {
      throw new Error(`Gave up on ${check}\n${await describeStuck(site, workers, notes(), unheard)}`, { cause });
    }
  }

  async function soon<T>(promise: Promise<T>): Promise<T> {
    let isSettled = false;
    void Promise.allSettled([promise]).then(() => {
      isSettled = true;
    });
    await until(() => isSettled);
    return promise;
  }

  function awaited<Run extends QueuedRun<unknown>>(run: Run): Run {
    unheard.add(run.id);
    void run.outcome.then(() => unheard.delete(run.id));
    return run;
  }

  // The database itself notes every ending and when each record was written.
  await sql(
    site.store,
    `CREATE TABLE endings (id text, place text);
     CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS
       $$ BEGIN INSERT INTO endings VALUES (NEW.id, TG_TABLE_NAME); RETURN NULL; END $$;
     CREATE TRIGGER note AFTER INSERT OR UPDATE ON millrace_runs FOR EACH ROW WHEN (NEW.status = 'done') EXECUTE FUNCTION note();
     CREATE TRIGGER note AFTER UPDATE ON millrace_tickets FOR EACH ROW
       WHEN (NEW.outcome IS NOT NULL AND encode(NEW.outcome, 'escape') NOT LIKE '%"paused"%') EXECUTE FUNCTION note();
     ALTER TABLE millrace_records ADD written_at timestamptz DEFAULT clock_timestamp()`,
  );

  function submit(input: { gate?: string; asks?: boolean }, options?: QueueRunOptions) {
    const n = runs.size;
    const id = `run-${n}`;
    const run = queue.start<{ value: number; pid: number }>("sum", { id, n, ...input }, { id, ...options });
    runs.set(id, { run, value: (n + 1) * (input.asks ? 7 : 2) + 3 });
    return awaited(run);
  }

  /** The runs of the wave that this worker has in their second op. */
  function heldBy({ child }: Started, wave: readonly { id: string }[]): string[] {
    const ids = new Set(wave.map(({ id }) => id));
    const held = notes().filter(({ id, op, pid }) => ids.has(id) && op === "second" && pid === child.pid);
    return [...new Set(held.map(({ id }) => id))];
  }

  /** Resolves once every slot of every worker is held at the gate, and the rest of the wave is queued. */
  async function fill(gate: string) {
    const wave = Array.from({ length: WAVE }, () => submit({ gate }));
    await Promise.all(wave.map(({ accepted }) => accepted));
    await until(() => workers.every((worker) => heldBy(worker, wave).length >= SLOTS));
    return wave;
  }

  const finish = (wave: readonly QueuedRun<unknown>[]) => soon(Promise.all(wave.map(({ outcome }) => outcome)));
  const starts = (id: string, op: string) => notes().filter((note) => note.id === id && note.op === op && !note.isEnd);
  const pidOf = async (id: string) => ((await runs.get(id)!.run.outcome) as { output: { pid: number } }).output.pid;

  async function replace(at: number) {
    workers[at]!.child.kill("SIGKILL");
    expect(await workers[at]!.exited).toBe("SIGKILL");
    workers[at] = await hire();
  }

  // Two workers are killed while they wait, and then one in full flow.
  let wave = await fill("kill");
  const victims = workers.slice(0, 2).map((worker) => ({ pid: worker.child.pid, ids: heldBy(worker, wave) }));
  await Promise.all([replace(0), replace(1)]);
  open("kill");
  await until(() => notes().filter(({ op }) => op === "third").length >= 2 * SLOTS);
  await replace(2);
  await finish(wave);
  for (const { pid, ids } of victims) {
    for (const id of ids) {
      expect(starts(id, "second").length).toBeGreaterThan(1);
      expect(await pidOf(id)).not.toBe(pid);
    }
  }

  // One is frozen until others have finished its runs. Woken, it finishes its ops and tries to save them.
  wave = await fill("freeze");
  const frozen = workers[0]!;
  frozen.child.kill("SIGSTOP");
  const taken = heldBy(frozen, wave);
  open("freeze");
  await finish(wave);
  const stored = () =>
    sql(
      site.store,
      `SELECT r.*, t.outcome, (SELECT string_agg(md5(data), '' ORDER BY seq) FROM millrace_records WHERE log = r.log) AS records
         FROM millrace_runs r JOIN millrace_tickets t USING (id) WHERE id = ANY($1) ORDER BY id`,
      taken,
    );
  const before = await stored();
  expect(before.length).toBeGreaterThanOrEqual(SLOTS);
  frozen.child.kill("SIGCONT");
  await until(() => taken.every((id) => frozen.output().includes(`lost its lease on the run "${id}"`)));
  expect(await stored()).toEqual(before);
  for (const id of taken) {
    expect(notes()).toContainEqual(expect.objectContaining({ id, isEnd: true, pid: frozen.child.pid }));
    expect(starts(id, "third").map(({ pid }) => pid)).not.toContain(frozen.child.pid);
    expect(await pidOf(id)).not.toBe(frozen.child.pid);
  }

  // Redis restarts with its data. Runs end, and more are accepted, while it is away.
  wave = await fill("restart");
  await controlRedis("stop");
  open("restart");
  await soon(Promise.any(wave.map(({ outcome }) => outcome)));
  const meanwhile = Array.from({ length: 10 }, () => submit({}));
  await Promise.all(meanwhile.map(({ accepted }) => accepted));
  await controlRedis("start");
  await finish([...wave, ...meanwhile]);

  // Redis loses everything, with runs queued, delayed, running, answered and cancelled. A worker dies with it.
  const asking = Array.from({ length: 10 }, () => submit({ asks: true }));
  for (const outcome of await finish(asking)) expect(outcome.status).toBe("paused");
  wave = await fill("wipe");
  const answered = asking.map(({ id }) => queue.resume<never>("sum", id, { answer: 7 }));
  for (const run of answered) runs.get(run.id)!.run = awaited(run);
  const dueAt = Date.now() + 4000;
  const delayed = Array.from({ length: 10 }, () => submit({}, { delayMs: 4000 }));
  await Promise.all([...answered, ...delayed].map(({ accepted }) => accepted));
  await controlRedis("wipe");
  const waiting = wave.filter(({ id }) => notes().every((note) => note.id !== id));
  const orphans = heldBy(workers[1]!, wave);
  expect(waiting.length).toBeGreaterThan(WAVE / 2);
  workers[1]!.child.kill("SIGKILL");
  await workers[1]!.exited;
  for (const id of [waiting[0]!.id, orphans[0]!, heldBy(workers[2]!, wave).at(-1)!]) {
    await soon(runs.get(id)!.run.cancel());
    runs.get(id)!.value = undefined;
    expect(await soon(runs.get(id)!.run.outcome)).toEqual({ status: "cancelled" });
  }
  await controlRedis("start");
  await replace(1);
  open("wipe");
  await finish([...wave, ...answered, ...delayed]);
  for (const id of orphans.slice(1)) expect(starts(id, "second").length).toBeGreaterThan(1);
  for (const { id } of delayed) expect(starts(id, "first")[0]!.at).toBeGreaterThanOrEqual(dueAt - 50);
  expect(starts(waiting[0]!.id, "first")).toEqual([]);

  // PostgreSQL crashes, and every worker has results that it cannot save.
  wave = await fill("database");
  const unsaved = workers.flatMap((worker) => heldBy(worker, wave));
  const printed = workers.map((worker) => worker.output().length);
  await controlPostgres("stop", "--mode=immediate");
  open("database");
  await until(() => unsaved.every((id) => notes().some((note) => note.id === id && note.isEnd)));
  await until(() => workers.every((worker, at) => /The store .* failed/.test(worker.output().slice(printed[at]))));
  await expect(queue.run("sum", {})).rejects.toMatchObject({ code: "STORE_FAILED" });
  await controlPostgres("start");
  await finish(wave);
  expect(unsaved.filter((id) => starts(id, "second").length > 1).length).toBeGreaterThan(0);

  await finish(Array.from({ length: RUNS - runs.size }, () => submit({})));
  expect(runs.size).toBe(RUNS);
  for (const { run, value } of runs.values()) {
    const expected = value === undefined ? { status: "cancelled" } : { status: "done", output: { value } };
    expect(await run.outcome, run.id).toMatchObject(expected);
  }
  const endings = await sql(
    site.store,
    "SELECT count(*)::int AS all, count(DISTINCT id)::int AS runs FROM endings GROUP BY place ORDER BY place",
  );
  expect(endings).toEqual([
    { all: RUNS - 3, runs: RUNS - 3 },
    { all: RUNS, runs: RUNS },
  ]);

  // Each op has one saved result, and did not start after it was saved.
  const results = await sql(
    site.store,
    `SELECT substr(log, 5) || ' ' || substring(encode(data, 'escape') FROM '"node":"(\\w+)"') AS key,
       count(*)::int, extract(epoch FROM min(written_at))::float8 * 1000 AS at
       FROM millrace_records WHERE encode(data, 'escape') LIKE '%"kind":"result"%' GROUP BY 1`,
  );
  expect(results.length).toBeGreaterThanOrEqual(3 * (RUNS - 3));
  expect(results.filter(({ count }) => count !== 1)).toEqual([]);
  const savedAt = new Map<string, number>(results.map(({ key, at }) => [key, at]));
  expect(notes().filter(({ id, op, at, isEnd }) => !isEnd && at > (savedAt.get(`${id} ${op}`) ?? Infinity))).toEqual(
    [],
  );

  const store = postgresStore(site.store);
  onTestFinished(store.close);
  expect(await store.runs({ status: "running" })).toEqual([]);
  for (const { child } of workers) child.kill("SIGTERM");
  expect(await Promise.all(workers.map(({ exited }) => exited))).toEqual([0, 0, 0]);
});
