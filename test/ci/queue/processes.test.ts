/** `millrace worker`, and clients, as processes. */
import { createServer } from "node:net";
import { expect, test } from "vitest";
import { newSite, startNode, startWorker, until } from "./cluster.js";
import { GRAPHS, setUp } from "./ledger.js";

test("a run that keeps killing its worker fails after five tries, and those beside it do not", async () => {
  const { queue, work, open, notes } = await setUp();
  const innocents = ["a", "b", "c"].map((id) => queue.start("sum", { id, n: 1, gate: "innocent" }));
  const guilty = queue.start("poison", { id: "p", gate: "poison" });
  const starts = (op: string) => notes().filter((note) => note.op === op && !note.isEnd).length;
  const hire = () => work("--lease", "1s");

  // They all die together twice.
  for (const round of [1, 2]) {
    const worker = await hire();
    await until(() => starts("second") === 3 * round && starts("poison") === round);
    if (round === 1) worker.child.kill("SIGKILL");
    else open("poison");
    await worker.exited;
  }
  open("innocent");
  const ended = Promise.all([guilty, ...innocents].map(({ outcome }) => outcome));
  while ((await Promise.race([ended, (await hire()).exited])) === "SIGKILL");

  const [outcome, ...others] = await ended;
  expect(outcome).toMatchObject({ error: { code: "WORKER_DIED", message: expect.stringContaining("5 workers died") } });
  expect(starts("poison")).toBe(5);
  expect(others).toMatchObject(innocents.map(() => ({ status: "done", output: { value: 7 } })));
  expect(starts("first")).toBe(3);
});

test("SIGTERM lets the run that is going end, and leaves the next to another worker", async () => {
  const { queue, work, open, notes } = await setUp();
  const worker = await work("--drain", "1h");
  const going = queue.start("sum", { id: "a", n: 1, gate: "g" });
  await until(() => notes().some(({ op }) => op === "second"));
  worker.child.kill("SIGTERM");
  await until(() => worker.output().includes("Draining"));
  const next = queue.start("sum", { id: "b", n: 2 });
  await next.accepted;
  open("g");
  expect(await worker.exited).toBe(0);
  expect(await going.outcome).toEqual({ status: "done", output: { value: 7, pid: worker.child.pid } });
  const { child } = await work();
  expect(await next.outcome).toEqual({ status: "done", output: { value: 9, pid: child.pid } });
});

test("a process ends by itself once its client and its worker are closed", async () => {
  const script = `
    import { op } from "millrace";
    import { createQueue, createWorker } from "millrace/queue";
    const site = JSON.parse(process.env.SITE);
    const one = op("one", () => ({ n: 1 }));
    const [worker, queue] = [createWorker({ ...site, graphs: [one] }), createQueue(site)];
    createQueue(site);
    console.log(JSON.stringify(await queue.run(one)));
    queue.start(one, {}, { delayMs: 1e7 }).events().next();
    await Promise.all([worker.close(), queue.close()]);`;
  const { exited, output } = startNode(["--input-type=module", "-e", script], {
    SITE: JSON.stringify(await newSite()),
  });
  expect([await exited, output()]).toEqual([0, '{"n":1}\n']);
});

test.each([
  ["redis", "redis://:s3cret@ADDRESS", "The queue (Redis, ADDRESS) failed: connect ECONNREFUSED"],
  ["store", "postgres://me:s3cret@ADDRESS/db", "The store (PostgreSQL, ADDRESS/db) failed: connect ECONNREFUSED"],
])("a worker whose %s is unreachable says so, without the password", async (part, url, message) => {
  const server = createServer();
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  const address = `127.0.0.1:${(server.address() as { port: number }).port}`;
  await new Promise((resolve) => server.close(resolve));
  const worker = await startWorker({ ...(await newSite()), [part]: url.replace("ADDRESS", address) }, GRAPHS);
  expect(await worker.exited).toBe(1);
  expect(worker.output()).toContain(message.replace("ADDRESS", address));
  expect(worker.output()).not.toContain("s3cret");
});
