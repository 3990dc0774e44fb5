import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { inspect } from "node:util";
import { append, overwrite } from "millrace";
import { postgresStore } from "millrace/postgres";
import { describe, expect, onTestFinished, test } from "vitest";
import { engineFor, failure, range } from "../../helpers.js";
import { chain, errorOf, interruptsOf, outputOf } from "../../journal/helpers.js";
import { GATED_RESULT, processesFor, type Report } from "../../journal/processes.js";
import { administer, connect, control, password, postgresSite } from "./cluster.js";

const CONNECTIONS = "FROM pg_stat_activity WHERE application_name = 'millrace'";
const MOVE_HOLDER = `UPDATE millrace_leases SET holder = (holder::jsonb || '{"host": "other", "instance": "other"}')::text`;
const PATIENTLY = { timeout: 30_000 };

const terminateAll = () => administer(`SELECT pg_terminate_backend(pid, 30000) ${CONNECTIONS}`);

/** Gives a function that starts it again, which the end of the test does if need be. */
async function stopServer(mode: string) {
  let starting: Promise<unknown> | undefined;
  async function start() {
    starting ??= control("start");
    await starting;
  }
  await control("stop", `--mode=${mode}`);
  onTestFinished(start);
  return start;
}

function expectStoreFailure(report: Report) {
  expect(report).toEqual({ status: "failed", code: "STORE_FAILED", message: expect.stringContaining("PostgreSQL") });
  expect(report.message).not.toContain(password);
}

describe("a lost connection", () => {
  test("during a write fails the run, which then resumes", async () => {
    const site = await postgresSite();
    const processes = processesFor(site, "gated");
    const holder = await processes.hold();
    const blocker = await connect(site.location);
    await blocker.query("BEGIN; LOCK millrace_records");
    holder.release();
    await expect
      .poll(() => administer(`SELECT 1 ${CONNECTIONS} AND wait_event_type = 'Lock'`), PATIENTLY)
      .toHaveLength(1);
    await terminateAll();
    await blocker.end();

    expectStoreFailure(await holder.report());
    expect(processes.names()).toEqual(["before", "middle"]);
    expect(await processes.run({ action: "resume" })).toEqual(GATED_RESULT);
    expect(processes.names()).toEqual(["before", "middle", "middle", "after"]);
  });

  test("between writes is replaced, and the run goes on", async () => {
    const processes = processesFor(await postgresSite(), "gated");
    const holder = await processes.hold();
    expect((await terminateAll()).length).toBeGreaterThan(1);
    holder.release();
    expect(await holder.report()).toEqual(GATED_RESULT);
    expect(processes.names()).toEqual(["before", "middle", "after"]);
  });

  test.each(["fast", "immediate"])(
    "to a server stopped in %s mode fails the run, which resumes later",
    async (mode) => {
      const processes = processesFor(await postgresSite(), "gated");
      const holder = await processes.hold();
      const startServer = await stopServer(mode);
      holder.release();
      expectStoreFailure(await holder.report());
      expect(processes.names()).toEqual(["before", "middle"]);

      await startServer();
      expect(await processes.run({ action: "resume" })).toEqual(GATED_RESULT);
      expect(processes.names()).toEqual(["before", "middle", "middle", "after"]);
    },
  );

  test("leaves the same engine able to resume once the server is back", async () => {
    const engine = engineFor({ store: (await postgresSite()).open() });
    let startServer: (() => Promise<void>) | undefined;
    async function outage() {
      startServer ??= await stopServer("fast");
      return { log: "outage" };
    }
    const flow = chain({ log: append() }, { outage, after: () => ({ log: "after" }) });
    const error = await errorOf(engine.start(flow, {}, { id: "r" }));
    expect(error).toMatchObject({ code: "STORE_FAILED", runId: "r" });
    expect(inspect(error, { depth: 10 })).not.toContain(password);
    await startServer!();
    expect(await outputOf(engine.resume(flow, "r"))).toEqual({ log: ["outage", "after"] });
  });
});

test("a holder on another host keeps its run while it is connected, and is replaced at once when it is not", async () => {
  const site = await postgresSite();
  const processes = processesFor(site, "gated");
  const holder = await processes.hold();
  await site.sql(MOVE_HOLDER);
  expect(await processes.run({ action: "resume" })).toMatchObject({ code: "RUN_CONFLICT" });

  holder.kill("SIGKILL");
  await expect.poll(() => administer(`SELECT 1 ${CONNECTIONS}`), PATIENTLY).toEqual([]);
  expect(await processes.run({ action: "resume" })).toEqual(GATED_RESULT);
});

test("all the runs of a dead holder on another host can be resumed at the same time", async () => {
  const site = await postgresSite();
  const holder = await processesFor(site, "gated").hold();
  const engine = engineFor({ store: site.open() });
  const flow = chain({ log: append() }, { only: () => ({ log: "only" }) });
  const ids = range(300).map((n) => `paused-${n}`);
  await Promise.all(ids.map((id) => interruptsOf(engine.start(flow, {}, { id, pauseBefore: ["only"] }))));
  await site.sql(MOVE_HOLDER);
  await site.sql(`INSERT INTO millrace_leases
    SELECT run.log, token, holder, expires_at FROM millrace_leases, millrace_runs AS run WHERE status = 'paused'`);
  await engine.close();
  holder.kill("SIGKILL");
  await expect.poll(() => administer(`SELECT 1 ${CONNECTIONS}`), PATIENTLY).toEqual([]);

  const successor = engineFor({ store: site.open() });
  const outcomes = await Promise.all(ids.map((id) => successor.resume(flow, id).outcome));
  expect(outcomes.filter(({ status }) => status !== "done")).toEqual([]);
});

test("a connected holder is seen to be alive, whatever its random key", async () => {
  const site = await postgresSite();
  const rival = engineFor({ store: site.open() });
  for (const n of range(12)) {
    const holder = engineFor({ store: site.open() });
    const flow = chain({ code: overwrite("") }, { only: async () => ({ code: await contest() }) });
    async function contest() {
      await site.sql(MOVE_HOLDER);
      return (await errorOf(rival.resume(flow, `r${n}`))).code;
    }
    expect(await holder.run(flow, {}, { id: `r${n}` })).toEqual({ code: "RUN_CONFLICT" });
    await holder.close();
  }
});

describe("a database that cannot be used is named, without its password", () => {
  const SECRET = "hunter2";

  async function expectRefusal(url: string, says: RegExp, options = {}) {
    const flow = chain({}, { never: () => expect.unreachable() });
    const error = await failure(engineFor({ store: postgresStore(url, options) }).run(flow));
    expect(error).toMatchObject({ code: "STORE_FAILED", message: expect.stringMatching(says) });
    expect(inspect(error, { depth: 10 })).not.toContain(SECRET);
  }

  /** A server that accepts connections and never answers. */
  async function listen() {
    const server = createServer((socket) => socket.resume()).listen(0, "127.0.0.1");
    await once(server, "listening");
    onTestFinished(() => void server.close());
    return { server, address: `127.0.0.1:${(server.address() as AddressInfo).port}` };
  }

  test("a closed port", async () => {
    const { server, address } = await listen();
    await once(server.close(), "close");
    await expectRefusal(`postgres://me:${SECRET}@${address}/db`, new RegExp(`PostgreSQL, ${address}/db.*ECONNREFUSED`));
    await expectRefusal(`postgres://me@${address}/db?password=${SECRET}`, /ECONNREFUSED/);
  });

  test("a server that never answers", async () => {
    await expectRefusal(`postgres://me:${SECRET}@${(await listen()).address}/db`, /timeout/, { timeoutMs: 200 });
  });

  test("a wrong password", async () => {
    await expectRefusal((await postgresSite()).location.replace(password, SECRET), /authentication failed/);
  });

  test("a URL that cannot be parsed", async () => {
    await expectRefusal(`postgres://me:${SECRET}@127.0.0.1:port/db`, /Invalid URL/);
  });
});
