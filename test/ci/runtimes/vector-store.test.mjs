// The memory vector store on workerd. The worker imports the built package by its own name, so nothing is installed.
import assert from "node:assert/strict";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { here } from "./support/app.mjs";
import { bundleWorker, serveWorker } from "./support/workerd.mjs";

test("on workerd, overlapping requests search a memory vector store", { timeout: 60_000 }, async (t) => {
  const folder = mkdtempSync(join(tmpdir(), "millrace-store-"));
  t.after(() => rmSync(folder, { recursive: true }));
  // An alias is resolved from the working directory, where the nearest package.json is the package's own.
  const options = { absWorkingDir: join(here, "../../.."), alias: { millrace: "millrace" } };
  const send = serveWorker(t, await bundleWorker(join(here, "app/entries/vector-store.js"), folder, options));
  const post = (path, body) => send(path, JSON.stringify(body));
  await post("/upsert", [
    { source: "one", text: "aaa mill" },
    { source: "two", text: "aab wheel", metadata: { wet: true } },
    { source: "three", text: "bbc wheel wheel", metadata: { wet: true } },
  ]);
  const queries = [
    { query: "a", mode: "vector" },
    { query: "wheel", mode: "bm25" },
    { query: "a wheel", k: 1 },
    { query: "a", filter: { wet: true } },
  ];
  const search = () => Promise.all(queries.map((query) => post("/search", query)));
  assert.deepEqual(await search(), [["one", "two", "three"], ["three", "two"], ["three"], ["two", "three"]]);
  assert.equal(await post("/delete", "three"), 1);
  assert.deepEqual(await search(), [["one", "two"], ["two"], ["two"], ["two"]]);
});
