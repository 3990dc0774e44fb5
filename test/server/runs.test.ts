import { request } from "node:http";
import { upgradeWebSocket } from "@hono/node-server";
import { Hono } from "hono";
import { END, graph, op, overwrite, type Ref, START, stateGraph } from "millrace";
import { agent } from "millrace/ai";
import { memoryStore } from "millrace/journal";
import { createApp } from "millrace/server";
import { scriptedModel } from "millrace/testing";
import { createTracer, memoryBackend } from "millrace/trace";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { aborted, engineFor, gate, range } from "../helpers.js";
import { eventsIn, follow, JSON_TYPE, served } from "./support.js";

const input = z.object({ user: z.object({ name: z.string() }) });
const greet = op("greet", ({ user }) => ({ text: `Hello, ${user.name}` }), {
  input,
  output: z.object({ text: z.string() }),
});
const ada = { input: { user: { name: "Ada" } } };
const count = op("count", function* ({ to }: { to: number }) {
  for (const n of range(to)) yield { n };
});
const ask = op("ask", async (_: object, ctx) => ({ approved: await ctx.interrupt<boolean>("Go on?") }));

/** An op that waits to be let through, and tells what happens to it. */
function held() {
  const [started, release, cancelled] = [gate(), gate(), gate()];
  const state = { calls: 0 };
  const wait = op("wait", async (_: object, ctx) => {
    const call = ++state.calls;
    started.open();
    ctx.signal.addEventListener("abort", () => cancelled.open());
    await Promise.race([release.opened, aborted(ctx.signal)]);
    return { call };
  });
  return { wait, state, started: started.opened, release: release.open, cancelled: cancelled.opened };
}

describe.each([
  { kept: "in memory", open: () => undefined },
  { kept: "in a store", open: memoryStore },
])("runs kept $kept", ({ open }) => {
  test("are started, shown, filtered and paged", async () => {
    const { post, get } = await served({ graphs: { hello: greet, count }, store: open() });
    expect((await post("/graphs/hello/runs", { ...ada, id: "a/b" })).body).toEqual({
      id: "a/b",
      status: "done",
      output: { text: "Hello, Ada" },
    });
    await post("/graphs/count/runs", { input: { to: 2 }, id: "b" });
    await post("/graphs/hello/runs", { ...ada, id: "c" });
    expect((await get("/runs/a%2Fb")).body).toMatchObject({ graph: "hello", output: { text: "Hello, Ada" } });
    expect((await get("/runs/b")).body.output).toEqual([{ n: 0 }, { n: 1 }]);
    expect((await get("/runs?graph=hello&limit=1")).body).toMatchObject({ runs: [{ id: "c" }], next: "c" });
    expect((await get("/runs?graph=hello&before=c")).body.runs).toMatchObject([{ id: "a/b", graph: "hello" }]);
    expect((await get("/runs?status=failed")).body).toEqual({ runs: [] });
    expect((await get("/runs?limit=0")).status).toBe(400);
    expect((await get("/runs/none")).status).toBe(404);
    expect((await post("/graphs/constructor/runs")).status).toBe(404);
    expect((await post("/graphs/hello/runs", { ...ada, id: "c", background: true })).status).toBe(409);
  });

  test("go on in the background until they are cancelled", async () => {
    const { wait, cancelled } = held();
    const { post, get, send } = await served({ graphs: [wait], store: open() });
    const { status, body, headers } = await post("/graphs/wait/runs", {}, { prefer: "respond-async" });
    expect([status, headers.get("location")]).toEqual([202, `/api/runs/${body.id}`]);
    expect((await get("/runs?status=running")).body.runs).toMatchObject([{ id: body.id }]);
    expect((await send(`/runs/${body.id}/cancel`, { method: "POST" })).body.status).toBe("cancelled");
    await cancelled;
  });

  test("are cancelled when their client leaves", async () => {
    const { wait, started, cancelled } = held();
    const { post, get } = await served({ graphs: [wait], store: open() });
    const client = new AbortController();
    const leaving = post("/graphs/wait/runs", { id: "x" }, {}, client.signal).catch(() => {});
    await started;
    client.abort();
    await Promise.all([leaving, cancelled]);
    await expect.poll(async () => (await get("/runs/x")).body.status).toBe("cancelled");
  });

  test("start once for a key, whoever leaves and however many retry", async () => {
    const { wait, state, started, release } = held();
    const { post } = await served({ graphs: [wait], store: open() });
    const key = { "idempotency-key": "k" };
    const client = new AbortController();
    const leaving = post("/graphs/wait/runs", { input: { a: 1, b: 2 } }, key, client.signal).catch(() => {});
    const retries = range(3).map(() => post("/graphs/wait/runs", { input: { b: 2, a: 1 } }, key));
    await started;
    client.abort();
    await leaving;
    expect((await post("/graphs/wait/runs", { input: { a: 2 } }, key)).status).toBe(422);
    release();
    const answers = await Promise.all(retries);
    expect(new Set(answers.map(({ text }) => text)).size).toBe(1);
    expect([answers[0]!.body.output, state.calls]).toEqual([{ call: 1 }, 1]);
  });

  test("are refused with 503 when the engine's queue is full, and leave nothing behind", async () => {
    const { wait, release } = held();
    const { post, get } = await served({ graphs: [wait, count], store: open() }, { maxRuns: 1, maxQueuedRuns: 0 });
    await post("/graphs/wait/runs", { background: true, id: "first" });
    const key = { "idempotency-key": "k" };
    for (const name of ["wait", "count"]) {
      for (const background of [true, false]) {
        const { status, headers } = await post(`/graphs/${name}/runs`, { background }, background ? key : {});
        expect([status, headers.get("retry-after")]).toEqual([503, "1"]);
      }
    }
    expect((await get("/runs")).body.runs).toHaveLength(1);
    release();
    await get("/runs/first/events");
    expect((await post("/graphs/wait/runs", {}, key)).body.status).toBe("done");
  });

  test("give their items as they come, and a client that rejoins gets the rest", async () => {
    const more = gate();
    const slow = op("slow", async function* (_: object, ctx) {
      yield { n: 0 };
      await more.opened;
      ctx.token("hi");
      yield { n: 1 };
    });
    const { post, get, url } = await served({ graphs: [slow], store: open(), keepAliveMs: 10 });
    await post("/graphs/slow/runs", { id: "s", background: true });
    const stream = await follow(`${url}/runs/s/events`);
    await stream.until('{"n":0}');
    const before = eventsIn(await stream.until(": keep-alive"));
    await stream.leave();
    more.open();
    const after = eventsIn((await get("/runs/s/events", { "last-event-id": String(before.at(-1)!.id) })).text);
    const all = [...before, ...after];
    expect(all.map(({ id }) => id)).toEqual(range(all.length).map((n) => n + 1));
    expect(all.filter(({ type }) => type !== "node").map(({ type }) => type)).toEqual([
      "item",
      "tokens",
      "item",
      "outcome",
    ]);
    expect(eventsIn((await get("/runs/s/events")).text)).toEqual(all);
    expect((await get("/runs/s/events", { "last-event-id": String(all.length) })).status).toBe(204);
  });
});

test("a client that is too late is told how many events it missed", async () => {
  const { post, get } = await served({ graphs: [count] });
  const { body } = await post("/graphs/count/runs", { input: { to: 10_500 } });
  const [missed, ...rest] = eventsIn((await get(`/runs/${body.id}/events`)).text);
  expect(rest).toHaveLength(10_000);
  expect(missed!.data).toEqual({ type: "missed", count: rest[0]!.id - 1 });
  expect(body.output).toHaveLength(10_500);
});

test("only the latest finished runs are kept, and one that is going always is", async () => {
  const { post, get } = await served({ graphs: [greet, held().wait], maxKeptRuns: 2 });
  await post("/graphs/wait/runs", { id: "going", background: true });
  for (const id of "abc") await post("/graphs/greet/runs", { ...ada, id });
  expect((await get("/runs")).body.runs).toMatchObject([{ id: "c" }, { id: "b" }, { id: "going" }]);
});

test("runs that nobody has asked for are kept, listed and forgotten in order, like the rest", async () => {
  const { post, get } = await served({ graphs: [greet, count], maxKeptRuns: 5 });
  const names = ["gone", "Zoë 😀", "named", "x".repeat(3000), 'a"b', "last"];
  const answers = [];
  for (const name of names) {
    const id = name === "named" ? name : undefined;
    answers.push((await post("/graphs/greet/runs", { input: { user: { name } }, id })).body);
  }
  const [gone, ...kept] = answers;
  const listed = async (query = "") => (await get(`/runs${query}`)).body.runs.map(({ id }: { id: string }) => id);
  const ids = kept.map(({ id }) => id).reverse();
  expect([await listed(), await listed(`?before=${ids[0]}&limit=2`)]).toEqual([ids, ids.slice(1, 3)]);
  expect([await listed("?graph=count"), (await get(`/runs/${gone.id}`)).status]).toEqual([[], 404]);
  for (const answer of kept)
    expect((await get(`/runs/${answer.id}`)).body).toMatchObject({ ...answer, graph: "greet" });
  expect(eventsIn((await get(`/runs/${ids[0]}/events`)).text)).toMatchObject([{ data: kept.at(-1) }]);
  expect([await listed(), (await post("/graphs/greet/runs", { ...ada, id: ids[1] })).status]).toEqual([ids, 409]);
  const later = [];
  for (const _ of range(5)) later.unshift((await post("/graphs/greet/runs", ada)).body.id);
  expect([await listed(), (await get(`/runs/${ids[0]}`)).status]).toEqual([later, 404]);
});

test("each of many kept runs is found by its own id, though some ids start alike", async () => {
  await using app = createApp({ graphs: [greet], engine: engineFor(), maxKeptRuns: 1000 });
  const answers = [];
  for (const n of range(1100)) {
    const init = { method: "POST", headers: JSON_TYPE, body: JSON.stringify({ input: { user: { name: `é${n}` } } }) };
    answers.push(await (await app.request("/graphs/greet/runs", init)).json());
  }
  const found = [];
  for (const { id } of answers) found.push((await (await app.request(`/runs/${id}`)).json()).output?.text);
  expect(found).toEqual(range(1100).map((n) => (n < 100 ? undefined : `Hello, é${n}`)));
});

test("a foreground run with no id can be found and cancelled while it goes", async () => {
  const { wait, started } = held();
  const { post, get } = await served({ graphs: [wait] });
  const answer = post("/graphs/wait/runs");
  await started;
  const [{ id }] = (await get("/runs?status=running")).body.runs;
  await post(`/runs/${id}/cancel`);
  expect([(await answer).body, (await get("/runs")).body.runs.length]).toEqual([{ id, status: "cancelled" }, 1]);
});

describe("pausing", () => {
  test("a paused run is forked and resumed, and its events carry on", async () => {
    const { post, get, url } = await served({ graphs: [ask], store: memoryStore() });
    expect((await post("/graphs/ask/runs", { id: "p" })).body).toMatchObject({
      status: "paused",
      interrupts: [{ id: "ask#0", value: "Go on?" }],
    });
    const pause = eventsIn((await get("/runs/p/events")).text).at(-1)!;
    const waiting = await follow(`${url}/runs/p/events`, { "last-event-id": String(pause.id) });
    expect((await post("/runs/p/fork", { id: "f" })).status).toBe(201);
    for (const background of [true, false]) {
      expect((await post("/runs/p/resume", { answers: { other: 1 }, background })).body.error.code).toBe(
        "UNKNOWN_INTERRUPT",
      );
    }
    expect((await post("/runs/p/resume", { answer: true })).body.output).toEqual({ approved: true });
    expect(eventsIn(await waiting.until('"done"'))[0]!.id).toBe(pause.id + 1);
    const types = eventsIn((await get("/runs/p/events")).text).map(({ type }) => type);
    expect(types.filter((type) => type !== "node")).toEqual(["resumed", "outcome"]);
    expect((await post("/runs/p/resume", { answer: false })).status).toBe(409);
    expect((await get("/runs/p")).body.output).toEqual({ approved: true });
    expect((await get("/runs/p/history")).body.history).toMatchObject([{ result: { approved: true } }]);
    expect((await post("/runs/f/cancel")).body.status).toBe("cancelled");
  });

  test("another server on the store knows the runs, their items and their keys", async () => {
    const store = memoryStore();
    const [first, second] = [
      await served({ graphs: [ask, count], store }),
      await served({ graphs: [ask, count], store }),
    ];
    const retry = (server: typeof first, to = 2) =>
      server.post("/graphs/count/runs", { input: { to } }, { "idempotency-key": "k" });
    const original = await retry(first);
    const again = await retry(second);
    expect([again.body, again.headers.get("idempotent-replayed")]).toEqual([original.body, "true"]);
    expect((await retry(second, 3)).status).toBe(422);

    await first.post("/graphs/ask/runs", { id: "p" });
    await second.post("/runs/p/resume", { answer: true, background: true });
    const events = eventsIn((await second.get("/runs/p/events", { "last-event-id": "2" })).text);
    expect([events[0]!.type, events.at(-1)!.data.status]).toEqual(["missed", "done"]);
    expect((await first.get("/runs/p")).body.status).toBe("done");
  });

  test("looking at a stored yielding run neither runs it nor writes to it, and resuming gives its items", async () => {
    let calls = 0;
    const pure = op(
      "pure",
      function* () {
        yield { call: ++calls };
      },
      { pure: true },
    );
    const options = { graphs: [pure], store: memoryStore() };
    await (await served(options)).post("/graphs/pure/runs", { id: "y" });
    const before = await options.store.runs();
    const { get, post } = await served(options);
    expect((await get("/runs/y")).body).toMatchObject({ status: "done", output: [], truncated: true });
    await get("/runs/y/events");
    expect([calls, await options.store.runs()]).toEqual([1, before]);
    expect((await post("/runs/y/resume")).body).toEqual({ id: "y", status: "done", output: [{ call: calls }] });
  });

  test("a background run whose id is in the store is refused, even if it would have to queue", async () => {
    const options = { graphs: [greet, held().wait], store: memoryStore() };
    await (await served(options)).post("/graphs/greet/runs", { ...ada, id: "taken" });
    const { post } = await served(options, { maxRuns: 1 });
    await post("/graphs/wait/runs", { background: true });
    expect((await post("/graphs/greet/runs", { ...ada, id: "taken", background: true })).status).toBe(409);
  });

  test("the keys of pruned runs leave the store, and the others stay", async () => {
    const store = memoryStore();
    const { post } = await served({ graphs: [greet], store });
    const send = (id: string) => post("/graphs/greet/runs", { ...ada, id }, { "idempotency-key": id });
    for (const id of "abc") await send(id);
    await store.prune({ keep: 1 });
    const later = Date.now() + 25 * 3_600_000;
    const clock = vi.spyOn(Date, "now").mockReturnValue(later);
    onTestFinished(() => clock.mockRestore());
    for (const id of "defghi") await send(id);
    const entries = await store.memory.list<{ id: string }>(["millrace", "idempotency"]);
    expect(entries.map(({ value }) => value.id).sort()).toEqual([..."cdefghi"]);
  });

  test("the viewer answers a paused run", async () => {
    const { post, get } = await served({ graphs: [ask], store: memoryStore() });
    expect((await get("/viewer")).headers.get("content-type")).toContain("text/html");
    await post("/graphs/ask/runs", { id: "p" });
    expect((await post("/viewer/api/resume?id=p", { answers: { other: 1 } })).status).toBe(400);
    await post("/viewer/api/resume?id=p", { answers: { "ask#0": true } });
    expect(eventsIn((await get("/runs/p/events")).text).at(-1)!.data.output).toEqual({ approved: true });
  });

  test("without a store it is refused, with the fix", async () => {
    const { post } = await served({ graphs: [ask] });
    const answers = [
      await post("/graphs/ask/runs", { id: "p" }),
      await post("/runs/p/resume"),
      await post("/runs/p/fork"),
      await post("/graphs/ask/runs", { thread: "t" }),
    ];
    for (const { body } of answers) expect(body.error).toMatchObject({ code: "NO_STORE", message: /--store/ });
  });

  test("a thread carries a state graph's state, and a stray channel is the client's fault", async () => {
    const add = op("add", ({ total }: { total: number }) => ({ total: total + 1 }));
    const tally = stateGraph("tally", {
      channels: { total: overwrite(0) },
      nodes: { add },
      edges: [
        [START, "add"],
        ["add", END],
      ],
    });
    const { post } = await served({ graphs: [tally], store: memoryStore() });
    await post("/graphs/tally/runs", { thread: "t" });
    expect((await post("/graphs/tally/runs", { thread: "t" })).body.output).toEqual({ total: 2 });
    for (const background of [false, true]) {
      const { status, body } = await post("/graphs/tally/runs", { input: { totl: 1 }, background });
      expect([status, body.error.issues[0].path]).toEqual([400, ["totl"]]);
    }
  });
});

describe("bad requests", () => {
  test("invalid input gets 400 with its path, and an inner node's does not", async () => {
    const outer = graph("outer", (given: Ref<{ user: { name: string } }>) => greet({ user: given.user }));
    const { post, get } = await served({ graphs: [greet, outer] });
    for (const background of [false, true]) {
      const { status, body } = await post("/graphs/greet/runs", { input: { user: { name: 1 } }, background });
      expect([status, body.error.issues[0].path]).toEqual([400, ["user", "name"]]);
    }
    expect((await post("/graphs/greet/runs", { inptu: {} })).body.error.issues[0].path).toEqual(["inptu"]);
    expect((await get("/runs")).body.runs).toEqual([]);
    expect(await post("/graphs/outer/runs", { input: { user: 1 } })).toMatchObject({
      status: 500,
      body: { status: "failed" },
    });
  });

  test("a body must be JSON, and small enough however it is sent", async () => {
    const { send } = await served({ graphs: [greet], maxBodyBytes: 100 });
    const statusOf = async (body: BodyInit, headers: HeadersInit = JSON_TYPE) =>
      (await send("/graphs/greet/runs", { method: "POST", body, headers, duplex: "half" } as RequestInit)).status;
    expect(await statusOf("{")).toBe(400);
    expect(await statusOf("[]")).toBe(400);
    expect(await statusOf(" ".repeat(101))).toBe(413);
    expect(await statusOf(new Blob([" ".repeat(101)]).stream())).toBe(413);
    expect(await statusOf(new Blob([JSON.stringify(ada)]).stream())).toBe(200);
    for (const type of ["text/plain", "application/x-www-form-urlencoded", "text/plain; application/json"]) {
      expect(await statusOf(JSON.stringify(ada), { "content-type": type })).toBe(415);
    }
    expect(await statusOf(new Blob([JSON.stringify(ada)]), {})).toBe(415);
  });

  test("a body may be 200 levels deep and no more", async () => {
    const same = op("same", (given: object) => given);
    const { send } = await served({ graphs: [same], store: memoryStore() });
    const nested = (levels: number) => {
      const body = `{"input":{"a":${"[".repeat(levels - 2)}${"]".repeat(levels - 2)}}}`;
      return send("/graphs/same/runs", { method: "POST", body, headers: { ...JSON_TYPE, "idempotency-key": "k" } });
    };
    expect((await nested(200)).body.status).toBe("done");
    for (const levels of [201, 50_000]) expect((await nested(levels)).body.error.message).toContain("200 levels");
  });

  test("every route checks Host, Origin and the token, and the host's own routes are left alone", async () => {
    const { app, send, get, url } = await served({
      graphs: [greet],
      token: "s3cret",
      allowOrigins: ["https://app.test"],
    });
    const authorization = "Bearer s3cret";
    for (const { method, path } of app.routes.filter(({ method }) => method !== "OPTIONS")) {
      const target = path.replace(/:[^/]+/, "greet");
      const isPublic = /^\/(health|viewer\/?)$/.test(path);
      expect((await send(target, { method, headers: { authorization: "Bearer s3cret!" } })).status === 401, path).toBe(
        !isPublic,
      );
      expect((await send(target, { method, headers: { authorization, origin: "https://other.test" } })).status).toBe(
        403,
      );
      const status = await new Promise((resolve) =>
        request(url + target, { method, headers: { authorization, host: "localhost.other.test" } }, (response) =>
          resolve(response.resume().statusCode),
        ).end(),
      );
      expect(status).toBe(403);
    }
    const allowed = await get("/graphs", { authorization, origin: "https://app.test" });
    expect([allowed.status, allowed.headers.get("access-control-allow-origin")]).toEqual([200, "https://app.test"]);
    expect((await get("/own", { origin: "https://other.test" })).text).toBe("the host's");
  });

  test("a preflight needs no token, lets a page send its headers, and may be cached", async () => {
    const { send } = await served({ graphs: [greet], token: "s3cret", allowOrigins: ["https://app.test"] });
    const asked = {
      "access-control-request-method": "GET",
      "access-control-request-headers": "authorization,last-event-id",
    };
    const from = (origin: string) => send("/runs/x/events", { method: "OPTIONS", headers: { origin, ...asked } });
    const { status, headers } = await from("https://app.test");
    expect({ status, ...Object.fromEntries(headers) }).toMatchObject({
      status: 204,
      "access-control-allow-origin": "https://app.test",
      "access-control-allow-headers": "authorization,last-event-id",
      "access-control-max-age": "600",
    });
    expect((await from("https://other.test")).headers.get("access-control-allow-origin")).toBeNull();
  });

  test("a body that the host's middleware has read is still taken", async () => {
    const app = createApp({ graphs: [greet], engine: engineFor() });
    const host = new Hono().use((c, next) => c.req.json().then(next)).route("/", app);
    const init = { method: "POST", headers: JSON_TYPE, body: JSON.stringify(ada) };
    expect(await (await host.request("/graphs/greet/runs", init)).json()).toMatchObject({ status: "done" });
  });

  test.each([
    { method: "GET", path: "/graphs/greet/runs", status: 405, header: "allow", value: "POST" },
    { method: "DELETE", path: "/runs/x", status: 405, header: "allow", value: "GET" },
    { method: "GET", path: "/mcp", status: 405, header: "allow", value: "POST" },
    { method: "PUT", path: "/mcp", status: 405, header: "allow", value: "POST" },
    { method: "GET", path: "/graphs/greet/live", status: 426, header: "upgrade", value: "websocket" },
    { method: "GET", path: "/nothing", status: 404, header: "allow", value: null },
    { method: "HEAD", path: "/viewer/api/runs", status: 200, header: "cache-control", value: "no-store" },
  ])("$method $path gets $status, with its $header header", async ({ method, path, status, header, value }) => {
    await using app = createApp({ graphs: [greet], engine: engineFor(), upgradeWebSocket });
    const response = await app.request(path, { method });
    expect([response.status, response.headers.get(header)]).toEqual([status, value]);
  });

  test("createApp refuses a misspelt option", () => {
    expect(() => createApp({ graphs: [greet], engine: engineFor(), tokn: "x" } as never)).toThrow(/no option "tokn"/);
  });
});

describe("errors", () => {
  const message =
    "No luck with postgres://u:hunter2@db/x, api_key=abc123, (sk-a1234567890123456789012) or opensesame\n    at f (/srv/x.js:1:1)";
  const leak = op("leak", (_: object, ctx): object => {
    const error = Object.assign(new Error(message), { config: { password: "hunter2" } });
    ctx.emit({ error });
    throw error;
  });

  test.each([false, true])("no secret or stack reaches a client, with showErrors %s", async (showErrors) => {
    const traces = memoryBackend();
    const tracer = createTracer({ backends: [traces] });
    const options = { graphs: [leak], store: memoryStore(), showErrors, secrets: ["opensesame"], traces };
    const [{ post, get, logged }, later] = [await served(options, { tracer }), await served(options)];
    const answers = [
      await post("/graphs/leak/runs", { id: "x" }),
      await get("/runs/x/events"),
      await later.get("/runs/x"),
    ];
    for (const { text } of answers) {
      expect(text).toContain("OP_FAILED");
      expect(text).not.toMatch(/hunter2|abc123|sk-a|opensesame|\/srv/);
      expect(text.includes("No luck")).toBe(showErrors);
    }
    await tracer.flush();
    const spans = { trace: traces.traces("x")[0]!.id, after: 0, open: [] };
    for (const { text } of [await get("/viewer/api/run?id=x"), await post("/viewer/api/spans?id=x", spans)]) {
      expect(text).toContain("No luck");
      expect(text).not.toMatch(/hunter2|abc123|sk-a|opensesame|\/srv/);
    }
    expect(logged).toMatchObject([{ cause: { message } }]);
  });

  test.each([false, true])("nor does what an agent's tool threw, with showErrors %s", async (showErrors) => {
    const fail = op(
      "fail",
      (): object => {
        throw new Error(message);
      },
      { input: z.object({}).describe("Fails.") },
    );
    const helper = agent({ resource: "main", tools: [fail] });
    const outer = graph("outer", () => helper({ messages: "Try." }));
    const model = scriptedModel(({ messages }) =>
      messages.at(-1)!.role === "tool" ? "Sorry." : { toolCalls: [{ name: "fail", arguments: {} }] },
    );
    const { post, get } = await served(
      { graphs: { helper, outer }, store: memoryStore(), showErrors, secrets: ["opensesame"] },
      { resources: { "llm:main": model } },
    );
    for (const id of ["helper", "outer"]) {
      const run = await post(`/graphs/${id}/runs`, { id, input: { messages: "Try." } });
      expect([run.body.status, run.text.includes("No luck")]).toEqual(["done", showErrors]);
      const later = [`/runs/${id}/events`, `/runs/${id}/history`, `/viewer/api/run?id=${id}`].map((path) => get(path));
      for (const { text } of [run, ...(await Promise.all(later))])
        expect(text).not.toMatch(/hunter2|abc123|sk-a|opensesame|\/srv/);
    }
  });

  test("the viewer does not say where the store is", async () => {
    const { get } = await served({ graphs: [greet], store: memoryStore() });
    expect((await get("/viewer/api/run?id=none")).body.error.message).toMatch(/^The store has no run/);
  });

  test("an error that is marked expose is shown", async () => {
    const refuse = op("refuse", (): object => {
      throw Object.assign(new Error("That order has shipped."), { expose: true });
    });
    const { post } = await served({ graphs: [refuse] });
    expect((await post("/graphs/refuse/runs")).body.error.message).toContain("That order has shipped.");
  });

  test("typed arrays come and go, and a result that cannot be JSON fails its run", async () => {
    const same = op("same", ({ x }: { x: Float32Array }) => ({ x, type: x.constructor.name, big: 1n }));
    const loop = op("loop", (given: { self?: object }) => Object.assign(given, { self: given }));
    const loops = op("loops", function* (given: { self?: object }) {
      yield Object.assign(given, { self: given });
    });
    const { post } = await served({ graphs: [same, loop, loops] });
    const { body } = await post("/graphs/same/runs", { input: { x: { $type: "Float32Array", value: [1, 2] } } });
    expect(body.output).toEqual({ x: [1, 2], type: "Float32Array", big: "1" });
    for (const name of ["loop", "loops"])
      expect((await post(`/graphs/${name}/runs`)).body.error.code).toBe("INVALID_OUTPUT");
  });
});

test("draining refuses new runs, finishes accepted ones, and cancels them at the deadline", async () => {
  const [quick, stuck] = [held(), held()];
  const { app, post, get } = await served({ graphs: { quick: quick.wait, stuck: stuck.wait } });
  const answers = [post("/graphs/quick/runs"), post("/graphs/stuck/runs")];
  await Promise.all([quick.started, stuck.started]);
  const drained = app.close({ timeoutMs: 50 });
  quick.release();
  expect([(await post("/graphs/quick/runs")).status, (await get("/health")).status]).toEqual([503, 503]);
  await drained;
  expect((await Promise.all(answers)).map(({ body }) => body.status)).toEqual(["done", "cancelled"]);
});

test("the OpenAPI document has the graphs' schemas, and every reference in it resolves", async () => {
  const tree = z.object({
    get children() {
      return z.array(tree);
    },
  });
  const walk = op("walk", () => ({}), { input: z.object({ tree, at: z.date().optional() }) });
  const { get } = await served({ graphs: [greet, walk, count] });
  const { body, text } = await get("/openapi.json");
  expect(body).toMatchObject({ openapi: "3.1.0", servers: [{ url: "/api" }] });
  expect(body.components.schemas.greetInput.required).toEqual(["user"]);
  expect(text).toContain("#/components/schemas/walkInput/$defs/");
  for (const [, pointer] of text.matchAll(/"\$ref":"#\/([^"]*)"/g)) expect(body).toHaveProperty(pointer!.split("/"));
});

test("the OpenAPI document moves a schema's pointers, but not its data, its anchors or what is under an $id", async () => {
  const kept = {
    examples: [{ $ref: "#/data" }],
    $defs: { own: { $id: "urn:own", items: { $ref: "#" } }, anchored: { $ref: "#name" } },
  };
  const schemaWith = ($ref: string) => ({ ...kept, properties: { default: { $ref } } });
  const jsonSchema = { input: () => schemaWith("#/$defs/own"), output: () => ({}) };
  const input = { "~standard": { version: 1, vendor: "test", validate: () => ({ value: {} }), jsonSchema } } as const;
  const { get } = await served({ graphs: [op("own", () => ({}), { input })] });
  const { schemas } = (await get("/openapi.json")).body.components;
  expect(schemas.ownInput).toEqual(schemaWith("#/components/schemas/ownInput/$defs/own"));
});

test("the OpenAPI document names the headers that answers have", async () => {
  const { app, get, post } = await served({ graphs: [greet], store: memoryStore() });
  const { paths } = (await get("/openapi.json")).body;
  const [start, key] = ["/graphs/greet/runs", { "idempotency-key": "k" }];
  await post(start, { ...ada, id: "x" }, key);
  const answers = [
    [start, await post(start, { ...ada, id: "x" }, key), 200, "Idempotent-Replayed"],
    [start, await post(start, { ...ada, background: true }), 202, "Location"],
    ["/runs/{id}/fork", await post("/runs/x/fork"), 201, "Location"],
    [start, await app.close().then(() => post(start, ada)), 503, "Retry-After"],
  ] as const;
  for (const [path, answer, status, header] of answers) {
    expect([answer.status, answer.headers.has(header)]).toEqual([status, true]);
    expect(paths[path].post.responses[status].headers).toHaveProperty([header, "schema"]);
  }
});
