// The viewer's page in a real browser, served by the real command.
import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { fileURLToPath } from "node:url";
import { serve as listen } from "@hono/node-server";
import { Hono } from "hono";
import { createEngine, graph, op } from "millrace";
import { createApp } from "millrace/server";
import { sqliteStore } from "millrace/sqlite";
import { createTracer, fileBackend } from "millrace/trace";
import { crawl, MARKUP, resources, survey, trips } from "./graphs.mjs";
import { launchChromium, serve, traceLargeRun } from "./scenes.mjs";

const folder = mkdtempSync(join(tmpdir(), "millrace-viewer-"));
const store = sqliteStore(join(folder, "runs.db"));
const tracer = createTracer({ backends: [fileBackend(join(folder, "trace.jsonl"))], values: true });
const engine = createEngine({ store, tracer, resources, threads: 0 });
await engine.start(crawl, { text: MARKUP }, { id: MARKUP }).outcome;
await engine.start(survey, {}, { id: "survey" }).outcome;
await engine.start(trips, { messages: "Book both." }, { id: "trips" }).outcome;
await tracer.flush();
const browser = await launchChromium();
assert.ok(browser, "Put chromium on PATH, or its path in CHROMIUM.");
const viewer = await serve(
  ["view", "trace.jsonl", "runs.db", fileURLToPath(new URL("graphs.mjs", import.meta.url))],
  folder,
);
after(async () => {
  await Promise.all([browser.close(), viewer.stop(), engine.close()]);
  rmSync(folder, { recursive: true });
});

/** Every test also holds the page to no error, no breach of its policy and no request to anywhere else. */
async function visit(run, work, url = viewer.url) {
  const page = await browser.newPage({ viewport: { width: 1440, height: 900 } });
  const faults = [];
  page.setDefaultTimeout(20_000);
  page.on("pageerror", (error) => faults.push(error.stack));
  page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
  const own = [url, `blob:${new URL(url).origin}/`];
  page.on("request", (request) => own.some((start) => request.url().startsWith(start)) || faults.push(request.url()));
  try {
    await page.goto(run === undefined ? url : `${url}#${new URLSearchParams({ run })}`);
    await work(page, (selector, hasText) => page.locator(selector, { hasText }).first().waitFor());
  } finally {
    await page.close();
  }
  assert.deepEqual(faults, []);
}

test("shows nodes' states as they change", async () => {
  let release;
  const gate = new Promise((resolve) => {
    release = resolve;
  });
  const [slow, next] = [op("slow", () => gate), op("next", () => ({}))];
  const run = engine.start(
    graph("live", () => next(slow({}))),
    {},
  );
  await tracer.flush();
  while (!(await store.getState(run.id).catch(() => {}))) await new Promise(setImmediate);
  await visit(run.id, async (_, sees) => {
    await sees('.node[data-state="running"]', "slow");
    await sees('.node[data-state="not run"]', "next");
    release({});
    await sees('.node[data-state="done"]', "next");
    await sees('.node[data-state="done"]', "slow");
    await sees("header", "done");
  });
});

test("works by keyboard, and shows markup as text", () =>
  visit(MARKUP, async (page, sees) => {
    const press = async (...keys) => {
      for (const key of keys) await page.keyboard.press(key);
    };
    await sees(".node", "prepare");
    await sees("header", MARKUP);
    await press(...Array(7).fill("Tab"));
    await sees('[role="tree"]:focus-visible');
    await press("ArrowDown", "ArrowDown", "ArrowRight");
    await sees('.node[aria-level="2"]', "<img src=");
    await press("End", "ArrowUp");
    await sees("#details .error", `503 from ${MARKUP}`);
    await sees("#details", "2 retries");
    await sees("#details li", "attempt 3");
    await press("Tab", "Tab", "Tab", "Tab", "ArrowDown", "ArrowDown");
    await sees("canvas:focus-visible");
    await sees(".caption", "holding the event loop");
    assert.equal(await page.locator("img, b").count(), 0);
    assert.equal(await page.evaluate(() => globalThis.hacked), undefined);
    await page.getByRole("searchbox").fill("paused surv");
    await sees("#runs-note", /^1 run$/);
    await press("Tab", "ArrowDown");
    await sees("h1", "survey");
  }));

test("follows the system's dark mode, until it is switched", () =>
  visit("survey", async (page, sees) => {
    const red = () => page.evaluate(() => Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)));
    assert.ok((await red()) > 200);
    await page.emulateMedia({ colorScheme: "dark" });
    await sees('#theme[aria-pressed="true"]');
    assert.ok((await red()) < 50);
    await page.getByRole("button", { name: "Dark mode" }).click();
    assert.ok((await red()) > 200);
  }));

test("answers several questions, and keeps what was typed when one is wrong", () =>
  visit("survey", async (page, sees) => {
    const [age, name] = [0, 1].map((at) => page.locator("textarea").nth(at));
    await age.fill("{ 41");
    await name.fill("Ada");
    await page.getByRole("button", { name: "Resume" }).click();
    await sees("#pause .error", "looks like JSON");
    await age.fill("41");
    await page.getByRole("button", { name: "Resume" }).click();
    await sees("header", /done.*resumed once/);
    assert.deepEqual((await store.getState("survey")).output, { age: { answer: 41 }, name: { answer: "Ada" } });
  }));

test("approves one of an agent's tool calls, refuses the other, and adds up the cost", () =>
  visit("trips", async (page, sees) => {
    await page.getByRole("button", { name: "Approve" }).first().click();
    await sees("#pause h2", "1 question");
    await page.getByLabel("Reason for refusing").fill("Too far");
    await page.getByRole("button", { name: "Refuse" }).click();
    await sees("header", /done.*200 tokens in, 20 out · cost 0.004/);
    assert.match((await store.getState("trips")).output.content, /booked.*Oslo.*Too far/);
  }));

test("works under a prefix in another app, with or without a last slash", async (context) => {
  const { fetch } = new Hono().route("/my/flows", createApp({ graphs: [crawl], engine, store }));
  const server = listen({ fetch, hostname: "127.0.0.1", port: 0, overrideGlobalObjects: false });
  context.after(() => server.close().closeAllConnections());
  await once(server, "listening");
  for (const end of ["", "/"]) {
    const url = `http://127.0.0.1:${server.address().port}/my/flows/viewer${end}`;
    await visit(MARKUP, (_, sees) => sees('.node[data-state="failed"]', "fetchPage"), url);
  }
});

test("shows 500 nodes and 100,000 spans with a bounded DOM", async (context) => {
  await traceLargeRun(join(folder, "large.jsonl"));
  const large = await serve(["view", "large.jsonl"], folder);
  context.after(large.stop);
  const check = async (page, sees) => {
    await sees("header", /100,\d{3} spans/);
    await sees('.node[data-state="done"]', "×200");
    assert.ok((await page.locator(".node").count()) >= 500);
    await page.getByRole("tree").press("End");
    for (let up = 0; up < 2; up++) await page.keyboard.press("ArrowUp");
    await sees('#details [aria-setsize="200"]');
    assert.ok((await page.locator("#details [role=option]").count()) < 50);
    assert.ok((await page.locator("*").count()) < 3000);
  };
  await visit(undefined, check, large.url);
});
