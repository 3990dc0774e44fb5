/** The queue's API, with its workers in this process. */
import { setTimeout as sleep } from "node:timers/promises";
import { inspect } from "node:util";
import { createEngine, graph, MillraceError, op, type Ref } from "millrace";
import { createWorker } from "millrace/queue";
import { expect, test } from "vitest";
import { newSite, password, sql, until } from "./cluster.js";
import { all, ask, chat, client, deferred, echo, gated, setUp, work } from "./in-process.js";
import { startRelay } from "./relay.js";

test("values keep their types, by op and by name, and large ones stay out of Redis", async () => {
  const { queue, site, redis } = await setUp();
  const value = { at: new Date(7), big: 2n ** 70n, map: new Map([[1, new Set([undefined])]]), f: Float32Array.of(0.5) };
  const large = new Uint8Array(3_000_000).fill(7);
  const runs = [queue.start(echo, { value }), queue.start("echo", { value: large })];
  await Promise.all(runs.map((run) => run.accepted));
  const jobs = async () => redis.keys(`millrace:${site.name}:*-*-*`);
  await until(async () => (await jobs()).length === 2);
  for (const key of await jobs()) expect(await redis.memory("USAGE", key)).toBeLessThan(2000);

  await work(site, [echo]);
  expect(await runs[0]!.outcome).toEqual({ status: "done", output: { value } });
  const { output } = (await runs[1]!.outcome) as { output: { value: Uint8Array } };
  expect(Buffer.compare(output.value, large)).toBe(0);
  await until(async () => (await jobs()).length === 0);
  for (const { job } of await sql(site.store, "SELECT job FROM millrace_tickets"))
    expect(await redis.pttl(`millrace/run:${job}`)).not.toBe(-1);
});

test("an op's failure is final, and comes with its code, node and cause", async () => {
  let calls = 0;
  class Declined extends RangeError {
    override name = "Declined";
    status = 402;
    retry = () => {};
  }
  const charge = op("charge", (): object => {
    calls++;
    throw new Declined("No funds", { cause: new TypeError("inner") });
  });
  const order = graph("order", () => charge({}));
  const { queue, site } = await setUp([order]);
  const error = await queue.run(order, {}, { id: "o" }).catch((thrown) => thrown);
  const expected = { code: "OP_FAILED", node: "order/charge", runId: "o" };
  expect(error).toBeInstanceOf(MillraceError);
  expect(error).toMatchObject({ ...expected, cause: { name: "Declined", message: "No funds", status: 402 } });
  expect(error.cause).toBeInstanceOf(RangeError);
  expect(error.cause.cause).toBeInstanceOf(TypeError);
  expect(await client(site).attach("o").outcome).toMatchObject({ error: { ...expected, cause: { status: 402 } } });
  expect(calls).toBe(1);
});

test("events are the local engine's, for the submitter and for a client that attaches later", async () => {
  const speak = op("speak", (_: object, ctx) => {
    ctx.token("Hi");
    ctx.emit(new Map([["n", 1n]]));
    return {};
  });
  const talk = graph("talk", () => speak({}));
  const { queue, site } = await setUp([talk]);
  const expected = await all(createEngine().start(talk).events());
  const run = queue.start(talk);
  expect(await all(run.events())).toEqual(expected);
  const tokens = await all(
    client(site)
      .attach(run.id)
      .events({ kinds: ["tokens"] }),
  );
  expect(tokens).toMatchObject([{ type: "tokens", text: "Hi" }]);
});

test("a listener is told how many events it has missed", async () => {
  const flood = op("flood", async (_: object, ctx) => {
    for (let count = 0; count < 6000; count++) {
      ctx.emit(count === 5999 ? "x".repeat(300_000) : count);
      if (count % 500 === 0) await sleep(1);
    }
    return {};
  });
  const { queue } = await setUp([flood]);
  const run = queue.start(flood, {}, { events: ["custom"] });
  await run.outcome;
  const events = await all(run.events());
  expect(events.length).toBeLessThan(4500);
  expect(events.at(-1)).toEqual({ type: "missed", count: 1 });
  expect(events.reduce((sum, event) => sum + (event.type === "missed" ? event.count : 1), 0)).toBe(6000);
});

test("a stream gives items while the run goes on, large ones too, and then its failure", async () => {
  const { promise, resolve } = deferred();
  const source = op("source", async function* () {
    yield { size: "" };
    await promise;
    yield { size: "x".repeat(400_000) };
    yield { size: "xx" };
    throw new Error("dry");
  });
  const { queue } = await setUp([source, echo]);
  const sizes: number[] = [];
  const reading = async () => {
    for await (const { size } of queue.stream(source)) {
      sizes.push(size.length);
      resolve();
    }
  };
  await expect(reading()).rejects.toMatchObject({ code: "OP_FAILED" });
  expect(sizes).toEqual([0, 400_000, 2]);
  expect(await all(queue.stream(echo, { value: 1 }))).toEqual([{ value: 1 }]);
});

test("leaving a stream cancels its run", async () => {
  const endless = op("endless", async function* () {
    for (let n = 0; ; n++) yield await sleep(5, { n });
  });
  const { queue } = await setUp([endless]);
  for await (const { n } of queue.stream(endless, {}, { id: "e" })) if (n === 2) break;
  expect(await queue.attach("e").outcome).toEqual({ status: "cancelled" });
});

test("a paused run holds no worker, and one of two answers wins", async () => {
  const { queue, site } = await setUp([ask, echo], { concurrency: 1 });
  const interrupts = [{ id: "ask#0", value: { due: new Date(5) } }];
  await expect(queue.run(ask, {}, { id: "a" })).rejects.toMatchObject({ code: "PAUSED", runId: "a", interrupts });
  expect(await queue.run(echo, { value: 1 })).toEqual({ value: 1 });
  await expect(queue.resume(ask, "a", { answers: { no: 1 } }).accepted).rejects.toMatchObject({
    code: "UNKNOWN_INTERRUPT",
  });

  const outcomes = await Promise.all([1n, 2n].map((answer) => client(site).resume("ask", "a", { answer }).outcome));
  const winner = outcomes.findIndex(({ status }) => status === "done");
  expect(outcomes[winner]).toEqual({ status: "done", output: { answer: BigInt(winner + 1) } });
  expect(outcomes[1 - winner]).toMatchObject({ error: { code: "RUN_CONFLICT" } });
  expect(await queue.resume(ask, "a").outcome).toEqual(outcomes[winner]);
});

test("threads, pause lists and timeouts work as they do locally", async () => {
  const { wait } = gated();
  const { queue, site } = await setUp();
  const first = queue.start(chat, { said: ["a"] }, { thread: "t" });
  await first.accepted;
  await expect(queue.run(chat, {}, { thread: "t" })).rejects.toMatchObject({ code: "RUN_CONFLICT" });
  await expect(queue.run(chat, {}, { id: first.id })).rejects.toMatchObject({ code: "RUN_EXISTS" });
  await work(site, [chat, wait]);
  await first.outcome;
  const second = queue.start(chat, { said: ["b"] }, { thread: "t", pauseBefore: ["reply"] });
  expect(await second.outcome).toMatchObject({ status: "paused" });
  expect(await queue.resume(chat, second.id).outcome).toMatchObject({
    output: { said: ["a", "1 so far", "b", "3 so far"] },
  });
  await expect(queue.run(wait, {}, { timeoutMs: 50 })).rejects.toMatchObject({ code: "TIMEOUT" });
  await expect(queue.run(echo, { value: () => {} })).rejects.toMatchObject({ code: "NOT_STORABLE" });
  await expect(queue.attach("nobody").accepted).rejects.toMatchObject({ code: "RUN_NOT_FOUND" });
});

test("a run is cancelled while it is delayed, or running, from any client, even if no message gets through", async () => {
  const { wait, seen } = gated();
  const { queue, site, store } = await setUp();
  const delayed = queue.start(wait, {}, { delayMs: 3_600_000 });
  await delayed.cancel();
  expect(await delayed.outcome).toEqual({ status: "cancelled" });
  await expect(queue.run(wait, {}, { signal: AbortSignal.abort() })).rejects.toMatchObject({ code: "CANCELLED" });

  await work(site, [wait]);
  const controller = new AbortController();
  const runs = [queue.start(wait), queue.start(wait, {}, { signal: controller.signal }), queue.start(wait)];
  await until(() => seen.started === 3);
  await client(site).attach(runs[0]!.id).cancel();
  controller.abort();
  await sql(site.store, "UPDATE millrace_tickets SET cancelled = TRUE WHERE id = $1", runs[2]!.id);
  for (const run of runs) expect(await run.outcome).toEqual({ status: "cancelled" });
  expect(seen).toEqual({ started: 3, aborted: 3 });
  expect(await store.runs({ status: "cancelled" })).toHaveLength(3);
});

test("priorities order the waiting runs, and a delay holds one back", async () => {
  const order: string[] = [];
  const note = op("note", ({ name }: { name: string }) => ({ place: order.push(name), at: Date.now() }));
  const { queue, site, redis } = await setUp();
  const runs = [9, 2, 0].map((priority) => queue.run(note, { name: `p${priority}` }, { priority }));
  await until(async () => (await redis.keys(`millrace:${site.name}:*-*-*`)).length === 3);
  await work(site, [note], { concurrency: 1 });
  await Promise.all(runs);
  expect(order).toEqual(["p0", "p2", "p9"]);
  const before = Date.now();
  expect((await queue.run(note, { name: "late" }, { delayMs: 300 })).at).toBeGreaterThanOrEqual(before + 290);
});

test("a schedule makes runs until it is removed, and comes back if Redis loses it", async () => {
  const { queue, site, store, redis } = await setUp([echo]);
  await expect(queue.schedule("bad", echo, { value: 1 }, { cron: "61 * * * *" })).rejects.toThrow("cannot be used");
  await queue.schedule("often", echo, { value: 5n }, { everyMs: 200 });
  await queue.schedule("yearly", echo, { value: 1 }, { cron: "0 0 29 2 *", timeZone: "Europe/Paris" });
  const done = () => store.runs({ status: "done" });
  await until(async () => (await done()).length >= 2);
  const [{ id }] = (await done()) as [Awaited<ReturnType<typeof done>>[0]];
  expect(id).toMatch(/^often@\d{4}-.*Z$/);
  expect(await queue.attach(id).outcome).toEqual({ status: "done", output: { value: 5n } });

  const wipe = "for _, key in ipairs(redis.call('keys', ARGV[1])) do redis.call('del', key) end";
  await redis.eval(wipe, 0, `millrace*${site.name}*`);
  const before = (await done()).length;
  await until(async () => (await done()).length >= before + 3);
  expect(await queue.unschedule("often")).toBe(true);
  expect(await queue.schedules()).toEqual([
    { name: "yearly", graph: "echo", cron: "0 0 29 2 *", timeZone: "Europe/Paris" },
  ]);
  await until(async () => String(await redis.zrange(`millrace:${site.name}:repeat`, "0", "-1")) === "yearly");
});

test("a worker refuses a graph that it lacks or that differs, and leaves it to one that has it", async () => {
  const old = graph("flow", (input: Ref<{ value: number }>) => echo(input));
  const current = graph("flow", (input: Ref<{ value: number }>) => echo(echo(input), { name: "again" }));
  const { queue, site, errors } = await setUp([old], { refuseMs: 3_600_000 });
  const run = queue.run(current, { value: 1 });
  await until(() => errors.length > 0);
  expect(errors[0]).toMatch(/Refused the run .* "flow" differs from the submitter's: the node "again" is gone/);
  await work(site, [current]);
  expect(await run).toEqual({ value: 1 });

  const strict = await setUp([old], { refuseMs: 100 });
  await expect(strict.queue.run(current, { value: 1 })).rejects.toMatchObject({ code: "GRAPH_CHANGED" });
  await expect(strict.queue.run("flaw")).rejects.toThrow('The worker has no graph "flaw". It has "flow".');
});

test("a worker that cannot wait hands its run back, and that is neither an ending nor a death", async () => {
  const { wait, open, seen } = gated();
  let firsts = 0;
  const first = op("first", () => ({ count: ++firsts }));
  const flow = graph("flow", () => wait(first({})));
  const { queue, site } = await setUp();
  const run = queue.start(flow);
  for (const count of [1, 2]) {
    const { worker } = await work(site, [flow], { maxTries: 1 });
    await until(() => seen.started === count);
    await worker.close();
  }
  open();
  await work(site, [flow], { maxTries: 1 });
  expect(await run.outcome).toEqual({ status: "done", output: { waited: true } });
  expect(firsts).toBe(1);
});

test("a run that has since found its worker is given the whole wait when it is refused again", async () => {
  const { wait, seen } = gated();
  const { queue, site } = await setUp();
  const first = await work(site, [echo], { refuseMs: 3_600_000 });
  const run = queue.start(wait);
  await until(() => first.errors.some((message) => message.startsWith("Refused")));
  const refusedAt = Date.now();
  await first.worker.close();
  const { worker } = await work(site, [wait]);
  await until(() => seen.started === 1 && Date.now() > refusedAt + 500);
  await worker.close();
  const { errors } = await work(site, [echo], { refuseMs: 500 });
  expect(await run.outcome).toMatchObject({ error: { code: "UNKNOWN_NAME" } });
  expect(errors).toContainEqual(expect.stringMatching(/^Refused/));
});

test("a stream ends although its Redis has gone silent", async () => {
  const pair = op("pair", function* () {
    yield* [{ n: 1 }, { n: 2 }];
  });
  const { site } = await setUp([pair]);
  const relay = await startRelay(site.redis);
  const queue = client({ ...site, redis: relay.url });
  await queue.connect();
  const run = client(site).start(pair, {}, { items: true });
  await run.outcome;
  relay.fail("silence");
  expect(await all(queue.attach(run.id).items())).toEqual([{ n: 1 }, { n: 2 }]);
});

test("a run outlives its client, and is pruned with its journal", async () => {
  const { queue, site, store } = await setUp();
  const run = queue.start(echo, { value: 1 });
  await queue.close();
  expect(await run.outcome).toMatchObject({ error: { code: "ENGINE_CLOSED", runId: run.id } });
  await work(site, [echo]);
  expect(await client(site).attach(run.id).outcome).toEqual({ status: "done", output: { value: 1 } });
  await store.prune({ keep: 0 });
  expect(await sql(site.store, "SELECT id FROM millrace_tickets")).toEqual([]);
});

test.each(["redis", "store"] as const)("a wrong password for the %s gives an error without it", async (part) => {
  const site = await newSite();
  const wrong = { ...site, [part]: site[part].replace(password, "s3cret") };
  const errors = [
    await client(wrong)
      .run(echo, { value: 1 })
      .catch((error) => error),
    await createWorker({ ...wrong, graphs: [echo] }).ready.catch((error) => error),
  ];
  for (const error of errors) {
    expect(error).toMatchObject({ code: "STORE_FAILED", message: expect.stringMatching(/password/) });
    expect(inspect(error, { depth: 9 })).not.toContain("s3cret");
  }
});
