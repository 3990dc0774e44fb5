// Runs millrace/server on workerd, with no compatibility flag.
import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { Miniflare } from "miniflare";
import { WebSocket } from "ws";
import { bundleWorker } from "./support/workerd.mjs";

test("the server's app on workerd", { timeout: 60_000 }, async (t) => {
  const folder = mkdtempSync(join(tmpdir(), "millrace-served-"));
  t.after(() => rmSync(folder, { recursive: true }));
  // Resolved from the repository, which has both millrace and hono.
  const contents = readFileSync(new URL("app/entries/served.js", import.meta.url));
  const resolveDir = fileURLToPath(new URL("../../..", import.meta.url));
  await bundleWorker(undefined, folder, { entryPoints: undefined, stdin: { contents, resolveDir } });
  const miniflare = new Miniflare({
    cf: false,
    host: "127.0.0.1",
    compatibilityDate: "2026-04-01",
    modulesRoot: folder,
    modules: [{ type: "ESModule", path: join(folder, "index.js") }],
  });
  t.after(() => miniflare.dispose());
  const api = new URL("/api", await miniflare.ready).href;
  const headers = { authorization: "Bearer s3cret", "content-type": "application/json" };
  const post = async (path, body, more) =>
    (await fetch(api + path, { method: "POST", headers: { ...headers, ...more }, body: JSON.stringify(body) })).json();
  const events = async (id) => (await fetch(`${api}/runs/${id}/events`, { headers })).text();

  await t.test("guards its routes and runs a graph", async () => {
    assert.equal((await fetch(`${api}/graphs`)).status, 401);
    assert.deepEqual((await post("/graphs/nap/runs", { input: { ms: 5 } })).output, { slept: 5 });
  });

  await t.test("finishes a background run, which another request follows", async () => {
    const { id } = await post("/graphs/ticks/runs", { input: { count: 5 }, background: true });
    const text = await events(id);
    assert.equal(text.match(/event: item/g).length, 5);
    assert.match(text, /"status":"done"/);
  });

  await t.test("gives concurrent retries one run", async () => {
    const retry = () => post("/graphs/nap/runs", { input: { ms: 50 } }, { "idempotency-key": "k" });
    const [first, second] = await Promise.all([retry(), retry()]);
    assert.equal(first.status, "done");
    assert.deepEqual(second, first);
  });

  await t.test("resumes and cancels from another request", async () => {
    const paused = await post("/graphs/ask/runs", {});
    assert.deepEqual((await post(`/runs/${paused.id}/resume`, { answer: 7 })).output, { answer: 7 });
    for (const name of ["nap", "ticks"]) {
      const { id } = await post(`/graphs/${name}/runs`, { input: { ms: 5000, count: 250 }, background: true });
      assert.equal((await post(`/runs/${id}/cancel`, {})).status, "cancelled");
    }
  });

  await t.test("carries binary frames over a WebSocket", async () => {
    const socket = new WebSocket(`${api.replace("http", "ws")}/graphs/mirror/live`, ["bearer.s3cret"]);
    const messages = [];
    socket.on("message", (data, isBinary) => messages.push(isBinary ? [...data] : JSON.parse(data).type));
    await once(socket, "open");
    for (const data of ['{"type":"start","stream":"frames"}', Uint8Array.of(1, 2), '{"type":"end"}']) socket.send(data);
    await once(socket, "close");
    assert.deepEqual(messages, ["started", "item", [2, 1], "outcome"]);
  });
});
