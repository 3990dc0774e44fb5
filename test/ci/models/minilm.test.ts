/** The real Xenova/all-MiniLM-L6-v2: its vectors against transformers.js, and pitfall 42. */
import { type ChildProcess, execFile } from "node:child_process";
import { subscribe } from "node:diagnostics_channel";
import { readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { createEngine } from "millrace";
import { createResources, embed } from "millrace/ai";
import { afterAll, beforeAll, expect, test, vi } from "vitest";

const MODEL = "Xenova/all-MiniLM-L6-v2";
const DOCUMENT = { embedding: { local: { api_type: "onnx", model: MODEL } } };
const { MILLRACE_CACHE, XDG_CACHE_HOME } = process.env;
const CACHE = MILLRACE_CACHE || join(XDG_CACHE_HOME || join(homedir(), ".cache"), "millrace");

const PASSAGE = "The miller opened the sluice at dawn, and water ran down the race to turn the wheel. ";
const TEXTS = [
  "Hello world",
  "",
  " \n\t",
  "How do I reset my password?",
  "Crème brûlée, naïve façade; Phở là món ăn truyền thống.",
  "水車は川の流れで回ります。今天天气很好。안녕하세요",
  "Great work 🎉👩‍👩‍👧 see you soon 🙂",
  PASSAGE.repeat(4),
  PASSAGE.repeat(24),
];
const TOO_LONG = PASSAGE.repeat(500);

const children: ChildProcess[] = [];
subscribe("child_process", (message) => children.push((message as { process: ChildProcess }).process));
const models = () => children.filter(({ spawnargs }) => spawnargs.some((argument) => argument.endsWith("main.js")));

const engine = createEngine({ resources: createResources(DOCUMENT) });
const local = embed({ resource: "local" });
afterAll(() => engine.close());

async function vectorsOf(texts: string[], signal?: AbortSignal) {
  const { data, cols } = (await engine.run(local, { texts }, { signal })).vectors;
  return texts.map((_, row) => [...data.subarray(row * cols, (row + 1) * cols)]);
}

const dot = (a: number[], b: number[]) => a.reduce((sum, value, at) => sum + value * b[at]!, 0);
const cosine = (a: number[], b: number[]) => dot(a, b) / Math.sqrt(dot(a, a) * dot(b, b));
const node = (...args: string[]) => promisify(execFile)(process.execPath, args);

// Many first calls at once, which download the model if it is not in the cache.
beforeAll(async () => void (await Promise.all(TEXTS.map((text) => vectorsOf([text])))));

test("agrees with transformers.js", async () => {
  // transformers.js drops the closing token when it cuts a text, so this one shows that the cut is in the right place.
  const fitted = "water ".repeat(510);
  const running = node(fileURLToPath(new URL("reference.mjs", import.meta.url)));
  running.child.stdin!.end(
    JSON.stringify({ folder: join(CACHE, "models", MODEL, "main"), texts: [...TEXTS, fitted, TOO_LONG] }),
  );
  const theirs: number[][] = JSON.parse((await running).stdout);
  const ours = await vectorsOf([...TEXTS, `${fitted}and much more`, TOO_LONG]);
  const cosines = ours.map((vector, at) => cosine(vector, theirs[at]!));
  console.log("Cosines:", cosines.map((value) => value.toFixed(6)).join(" "));
  expect(ours[0]).toHaveLength(384);
  expect(cosines.at(-2)).toBeCloseTo(1, 5);
  expect(Math.min(...cosines)).toBeGreaterThanOrEqual(0.999);
});

test("gives a text the same vector alone as in a batch", async () => {
  const together = await vectorsOf(TEXTS);
  for (const [at, text] of TEXTS.entries())
    expect((await vectorsOf([text]))[0]).toEqual(together[at]!.map((value) => expect.closeTo(value, 5)));
});

test("leaves the event loop free while calls overlap and one is cancelled, and loads once (pitfall 42)", async () => {
  const controller = new AbortController();
  const [before, began] = [process.cpuUsage(), performance.now()];
  const cancelled = vectorsOf(Array(5000).fill(TOO_LONG.slice(0, 3000)), controller.signal).catch((error) => error);
  const calls = Promise.all(Array.from({ length: 12 }, () => vectorsOf([PASSAGE.repeat(6), "Hello world"])));
  await sleep(100);
  controller.abort();
  const results = await calls;
  const { user, system } = process.cpuUsage(before);
  // CPU time, since on a busy machine a timer is late for reasons that are not ours.
  expect((user + system) / 1000).toBeLessThan((performance.now() - began) / 2);
  expect(await cancelled).toBeInstanceOf(Error);
  for (const result of results) expect(cosine(result[1]!, results[0]![1]!)).toBeCloseTo(1, 5);
  expect(models()).toHaveLength(1);
});

test("survives the death of the model's process in mid-call", async () => {
  const call = vectorsOf([TOO_LONG, TOO_LONG]);
  await sleep(10);
  models().at(-1)!.kill("SIGKILL");
  expect(await call).toHaveLength(2);
  expect(models()).toHaveLength(2);
});

function isRunning(pid: number) {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}

test.each([
  ["closes the engine", "controller.abort(); await engine.close();"],
  ["calls process.exit", "process.exit(0);"],
  ["cancels and just ends", "controller.abort();"],
])("a script that %s in mid-inference ends cleanly and leaves no process", async (_, ending) => {
  const script = `
    import { subscribe } from "node:diagnostics_channel";
    import { createEngine } from "millrace";
    import { createResources, embed } from "millrace/ai";
    subscribe("child_process", ({ process }) => process.once("spawn", () => console.log(String(process.pid))));
    const engine = createEngine({ resources: createResources(${JSON.stringify(DOCUMENT)}) });
    const local = embed({ resource: "local" });
    const controller = new AbortController();
    await engine.run(local, { texts: ["warm"] });
    engine.run(local, { texts: Array(5000).fill("word ".repeat(500)) }, { signal: controller.signal }).catch(() => {});
    await new Promise((resolve) => setTimeout(resolve, 200));
    ${ending}`;
  const { stdout, stderr } = await node("--input-type=module", "-e", script);
  expect({ stdout, stderr }).toEqual({ stdout: expect.stringMatching(/^\d+\n$/), stderr: "" });
  await vi.waitFor(() => expect(isRunning(Number(stdout))).toBe(false), 10_000);
});
