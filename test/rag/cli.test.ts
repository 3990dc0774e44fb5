import { execFile } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { json as bodyOf } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { afterAll, expect, test } from "vitest";
import { project } from "../cli/project.js";
import { folderWith, wordEmbedder } from "./store-helpers.js";

const server = createServer(async (request, response) => {
  const { input, encoding_format } = (await bodyOf(request)) as { input?: string[]; encoding_format?: string };
  const { data } = await wordEmbedder().embed(input ?? []);
  const rows = input?.map((_, index) => {
    const row = data.slice(32 * index, 32 * index + 32);
    return { index, embedding: encoding_format === "base64" ? Buffer.from(row.buffer).toString("base64") : [...row] };
  });
  const message = { role: "assistant", content: "Water \x1b[31mdoes [1], and wind [9]." };
  response.setHeader("content-type", "application/json");
  response.end(JSON.stringify(rows ? { data: rows } : { choices: [{ index: 0, message, finish_reason: "stop" }] }));
}).listen(0, "127.0.0.1");
await once(server, "listening");
afterAll(() => void server.close());

const base_url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/v1`;
const entry = (model: string) => ({ api_type: "openai", model, api_key: "unused", base_url });
const { folder, millrace, json } = project({
  "resources.yaml": { embedding: { words: entry("words"), other: entry("other") }, llm: { chat: entry("chat") } },
  "none.yaml": {},
  "docs/mill.md": "# Mill\n\nWater drives the wheel.",
  "docs/sub/wind.txt": "Sails \x1b]0;title\x07 catch the \u009b wind, which blows across the hill for most of the day.",
  "docs/bad.txt": new Uint8Array([0, 1, 2, 0, 0, 0, 3]),
});
const DB = ["--db", "index.db"];

test("ingest reports a bad file by name, and sums up the rest", async () => {
  const { code, stdout, stderr } = await millrace("ingest", "docs", ...DB, "--embedding", "words");
  expect(stderr).toMatch(/^millrace: warning: Cannot read ".*bad\.txt"/);
  expect(stdout).toMatch(/^Files: 2 added, 0 changed, 0 unchanged, 0 removed, 1 failed\.\nEmbedded 2 chunks/);
  expect(code).toBe(0);
});

test("search uses the index's own embedder, and refuses another", async () => {
  const [best] = await json("search", "what drives the wheel?", ...DB, "--json");
  const text = "# Mill\n\nWater drives the wheel.";
  expect(best).toEqual({ source: join(folder, "docs/mill.md"), text, score: expect.any(Number) });
  const other = await millrace("search", "wheel", ...DB, "--embedding", "other");
  expect(other).toMatchObject({ code: 2, stdout: "", stderr: expect.stringMatching(/^millrace: INDEX_MISMATCH/) });
});

test("search keeps to --source, and prints no control character", async () => {
  const { stdout } = await millrace("search", "the", ...DB, "--mode", "bm25", "--source", "docs/sub/");
  expect(stdout).toMatch(/^1\. docs.sub.wind\.txt \(.*\)\n {5}Sails [ -~]* day\.\n$/);
});

test("ask cites its sources, warns of one that does not exist, and says what to write without a model", async () => {
  const { stdout, stderr } = await millrace("ask", "water wheel", ...DB);
  expect(stdout).toBe(`Water \\u001b[31mdoes [1], and wind [9].\n\nSources:\n[1] ${join("docs", "mill.md")}, Mill\n`);
  expect(stderr).toMatch(/cites \[9\]/);
  const without = await millrace("ask", "wheel", ...DB, "--resources", "none.yaml");
  expect(without).toMatchObject({ code: 2, stderr: expect.stringMatching(/llm:\n +main:\n +api_type: openai/) });
});

test("a missing index or folder is bad usage, and makes no file", async () => {
  for (const args of [
    ["search", "wheel"],
    ["ingest", "absent"],
  ])
    expect((await millrace(...args, "--db", "absent.db")).code).toBe(2);
  expect(existsSync(join(folder, "absent.db"))).toBe(false);
});

test("--remove takes a folder out", async () => {
  expect(await json("ingest", "docs/sub", ...DB, "--remove", "--json")).toEqual({ removed: 1 });
});

test("one command installs every package that is missing", async () => {
  const bare = folderWith({ "docs/a.pdf": "", "docs/b.html": "" });
  const own = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
  const installed = join(bare, "node_modules/millrace");
  cpSync(own("dist"), join(installed, "dist"), { recursive: true, filter: (path) => !path.endsWith(".d.ts") });
  cpSync(own("package.json"), join(installed, "package.json"));
  mkdirSync(join(installed, "node_modules"));
  for (const name of ["commander", "piscina", "zod"])
    symlinkSync(own(`node_modules/${name}`), join(installed, "node_modules", name), "junction");
  const args = [join(installed, "dist/cli/main.js"), "ingest", "docs", ...DB];
  const { code, stderr } = await promisify(execFile)(process.execPath, args, { cwd: bare }).catch((error) => error);
  const commands: string[] = stderr.match(/npm install .*/g) ?? [stderr];
  expect([code, commands.length]).toEqual([1, 1]);
  for (const name of ["sqlite-vec", "onnxruntime-node", "@huggingface/tokenizers", "unpdf", "htmlparser2"])
    expect(commands[0]).toContain(`"${name}@`);
  expect(stderr).toMatch(/^ *Run: npm install "/m);
  expect(commands[0]).not.toContain("mammoth");
  expect(readdirSync(bare).sort()).toEqual(["docs", "node_modules"]);
});
