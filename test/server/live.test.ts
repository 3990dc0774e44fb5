import { each, graph, op, type Ref, stream } from "millrace";
import { connectMcp } from "millrace/ai";
import { memoryStore } from "millrace/journal";
import { createApp } from "millrace/server";
import { describe, expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { aborted, engineFor, failure, gate, sleep } from "../helpers.js";
import { served, socketTo } from "./support.js";

const louder = op("louder", ({ samples, gain }: { samples: Int16Array; gain: number }) => ({
  audio: samples.map((sample) => sample * gain),
  length: samples.length,
}));
const amplify = graph("amplify", (input: Ref<{ audio: AsyncIterable<Int16Array>; gain: number }>) =>
  stream(louder({ samples: each({ items: input.audio }).item, gain: input.gain })),
);
const START = { type: "start", input: { gain: 2 }, stream: "audio", binary: "Int16Array" };

function stuck() {
  const [started, cancelled] = [gate(), gate()];
  const wait = op("wait", (_: object, ctx) => {
    started.open();
    return aborted(ctx.signal).finally(cancelled.open);
  });
  return { wait, started: started.opened, cancelled: cancelled.opened };
}

/** Resolves with a number once it has stopped changing. */
async function steady(read: () => number) {
  for (let last = -1; ; await sleep(50)) {
    if (read() === last && last > 0) return last;
    last = read();
  }
}

describe("a WebSocket", () => {
  test("carries audio both ways while the input is still open", async () => {
    const { url } = await served({ graphs: [amplify], store: memoryStore(), token: "s3cret" });
    const { socket, say, messages, closed } = await socketTo(`${url}/graphs/amplify/live`, ["bearer.s3cret"]);
    say(START);
    socket.send(Int16Array.of(1, -2));
    await expect.poll(() => messages.length).toBe(3);
    say({ type: "end" });
    expect(await closed).toBe(1000);
    expect(messages).toMatchObject([
      { type: "started" },
      { type: "item", item: { length: 2 }, binary: [{ field: "audio", type: "Int16Array" }] },
      Buffer.from(Int16Array.of(2, -4).buffer),
      { type: "outcome", status: "done" },
    ]);
  });

  test("is refused to another origin and without the token", async () => {
    const live = `${(await served({ graphs: [amplify], token: "s3cret" })).url}/graphs/amplify/live`;
    await expect(socketTo(live)).rejects.toThrow("401");
    await expect(socketTo(live, ["bearer.s3cret"], { origin: "https://other.test" })).rejects.toThrow("403");
  });

  test.each([
    { what: "an oversized message", data: new Uint8Array(202), code: 1009 },
    {
      what: "text that is oversized only in bytes",
      data: JSON.stringify({ type: "item", item: "é".repeat(100) }),
      code: 1009,
    },
    { what: "half a sample", data: new Uint8Array(3), code: 1008 },
    { what: "text that is not JSON", data: "{", code: 1008 },
    { what: "a second start", data: JSON.stringify(START), code: 1008 },
  ])("closes on $what, saying why", async ({ data, code }) => {
    const { url, get } = await served({ graphs: [amplify], maxBodyBytes: 200 });
    const { socket, say, messages, closed } = await socketTo(`${url}/graphs/amplify/live`);
    say(START);
    socket.send(data);
    expect([await closed, messages.at(-1).type]).toEqual([code, "error"]);
    await expect.poll(async () => (await get("/health")).body.pending).toBe(0);
  });

  test("holds back the graph, and its input, while the client does not read, and loses nothing", async () => {
    let calls = 0;
    const same = op("same", ({ audio }: { audio: Uint8Array }) => ({ audio, n: calls++ }));
    const echo = graph("echo", (input: Ref<{ audio: AsyncIterable<Uint8Array> }>) =>
      stream(same({ audio: each({ items: input.audio }).item })),
    );
    const { url } = await served({ graphs: [echo] });
    const { socket, say, messages, closed } = await socketTo(`${url}/graphs/echo/live`);
    say({ type: "start", stream: "audio" });
    socket.pause();
    for (let sent = 0; sent < 600; sent++) socket.send(new Uint8Array(65_536));
    say({ type: "end" });
    expect(await steady(() => calls)).toBeLessThan(400);
    socket.resume();
    expect(await closed).toBe(1000);
    expect(messages.filter(Buffer.isBuffer)).toHaveLength(600);
  }, 30_000);

  test("cancels its run when it drops, and has its input ended by a drain", async () => {
    const { wait, started, cancelled } = stuck();
    const { url, app } = await served({ graphs: [wait, amplify] });
    const dropped = await socketTo(`${url}/graphs/wait/live`);
    dropped.say({ type: "start" });
    await started;
    dropped.socket.terminate();
    await cancelled;

    const [busy, idle] = [await socketTo(`${url}/graphs/amplify/live`), await socketTo(`${url}/graphs/amplify/live`)];
    busy.say(START);
    await expect.poll(() => busy.messages.length).toBe(1);
    await app.close();
    expect([await busy.closed, busy.messages.at(-1).status, await idle.closed]).toEqual([1000, "done", 1001]);
  });
});

test("graphs are MCP tools, which fail without secrets and can be cancelled", async () => {
  const add = op("add", ({ a, b }) => ({ sum: a + b }), { input: z.object({ a: z.number(), b: z.number() }) });
  const leak = op("leak", (): object => {
    throw new Error("hunter2");
  });
  const { wait, started, cancelled } = stuck();
  const { url } = await served({ graphs: [add, leak, wait], token: "s3cret" });
  const mcp = await connectMcp({ own: { url: `${url}/mcp`, headers: { authorization: "Bearer s3cret" } } });
  onTestFinished(() => mcp.close());
  const engine = engineFor();
  expect(await engine.run(mcp.tool("add"), { a: 1, b: 2 })).toMatchObject({ structured: { sum: 3 } });
  expect((await failure(engine.run(mcp.tool("add"), { a: 1 }))).message).toMatch(/\bb\b/);
  expect((await failure(engine.run(mcp.tool("leak"), {}))).message).toMatch(/^(?!.*hunter2).*OP_FAILED/s);
  const run = engine.start(mcp.tool("wait"), {});
  await started;
  run.cancel();
  await cancelled;
});

test("graphs whose names MCP does not allow get names of their own, and items come as text too", async () => {
  const named = (name: string) =>
    op(name, function* () {
      yield { name };
    });
  const { post } = await served({ graphs: ["a b", "a_b", "a/b"].map(named) });
  const accept = { accept: "application/json, text/event-stream" };
  const ask = async (method: string, params = {}) =>
    (await post("/mcp", { jsonrpc: "2.0", id: 1, method, params }, accept)).body.result;
  expect((await ask("tools/list")).tools).toMatchObject([{ name: "a_b_2" }, { name: "a_b" }, { name: "a_b_3" }]);
  const structuredContent = { output: [{ name: "a/b" }] };
  expect(await ask("tools/call", { name: "a_b_3" })).toEqual({
    structuredContent,
    content: [{ type: "text", text: JSON.stringify(structuredContent) }],
  });
});

test("a client of a later MCP revision gets the kind of 400 that tells it to fall back to `initialize`", async () => {
  const { post } = await served({ graphs: [amplify] });
  const headers = { accept: "application/json, text/event-stream", "mcp-protocol-version": "2026-07-28" };
  const { status, body } = await post("/mcp", { jsonrpc: "2.0", id: 1, method: "tools/list" }, headers);
  expect([status, body.error]).toEqual([400, { code: -32000, message: expect.stringContaining("2025-11-25") }]);
});

test("where the runtime takes up no subprotocol, the first is taken, though the token is in another", async () => {
  const upgradeWebSocket = () => Object.assign(new Response(), { webSocket: {} });
  await using app = createApp({
    graphs: [amplify],
    engine: engineFor(),
    token: "s3cret",
    upgradeWebSocket: upgradeWebSocket as never,
  });
  const headers = { upgrade: "websocket", "sec-websocket-protocol": "audio, bearer.s3cret" };
  expect((await app.request("/graphs/amplify/live", { headers })).headers.get("sec-websocket-protocol")).toBe("audio");
});
