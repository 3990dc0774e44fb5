import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createEngine, graph, op } from "millrace";
import { memoryStore } from "millrace/journal";
import { createTracer, memoryBackend } from "millrace/trace";
import { viewerHandler } from "millrace/viewer";
import { expect, test, vi } from "vitest";
import { project } from "../cli/project.js";

const post = (body: object) => ({
  method: "POST",
  headers: { "content-type": "application/json" },
  body: JSON.stringify(body),
});

test("the routes show a run from its trace and its store, and resume it", async () => {
  const ask = op("ask", async (_: object, ctx) => ({ answer: await ctx.interrupt("Sure?") }));
  const first = op("first", () => ({ n: 1 }));
  const flow = graph("flow", () => ask(first({})));
  const [store, traces] = [memoryStore(), memoryBackend()];
  const tracer = createTracer({ backends: [traces], values: true });
  const engine = createEngine({ store, tracer, threads: 0 });
  const both = viewerHandler({ store, traces, resume: (id, options) => engine.resume(flow, id, options) });
  const call = (path: string, init?: RequestInit, viewer = both) =>
    viewer(new Request(`http://localhost/any/${path}`, init));
  const json = async (...args: Parameters<typeof call>) => (await call(...args)).json();
  await engine.start(flow, { x: 1 }, { id: "r" }).outcome;
  await tracer.flush();

  expect((await call("")).headers.get("content-security-policy")).toMatch(/default-src 'none'.*frame-ancestors 'none'/);
  const { stored, graph: shape } = await json("api/run?id=r", undefined, viewerHandler({ store }));
  expect(stored).toMatchObject({ status: "paused", input: '{"x":1}', interrupts: [{ value: '"Sure?"' }] });
  expect(shape.edges).toMatchObject([{ from: "first", to: "ask" }]);
  expect(await json("api/results?id=r&node=flow/first")).toMatchObject([{ value: '{"n":1}' }]);
  const trace = traces.traces()[0]!.id;
  const { spans } = await json("api/spans?id=r", post({ trace, after: 2, open: [1] }));
  expect(spans.map(({ name }: { name: string }) => name)).toEqual(["flow", "flow/ask"]);
  expect(await json(`api/values?id=r&trace=${trace}&span=2`)).toMatchObject({ output: '{"n":1}' });

  expect((await call("api/run?id=other")).status).toBe(404);
  expect((await call("api/resume?id=r", { method: "POST", body: "{}" })).status).toBe(415);
  expect((await call("api/resume?id=r", post({ answers: { long: "é".repeat(2 ** 21) } }))).status).toBe(413);
  expect((await json("api/resume?id=r", post({ answers: { wrong: 1 } }))).error.code).toBe("UNKNOWN_INTERRUPT");
  await engine.start(flow, {}, { id: "r" }).outcome;
  await engine.resume(
    graph("flow", () => first({})),
    "r",
  ).outcome;
  await tracer.flush();
  // What was refused left the run as it was.
  expect((await json("api/runs", undefined, viewerHandler({ traces }))).runs).toMatchObject([{ status: "paused" }]);
  expect(await json("api/resume?id=r", post({ answers: { [stored.interrupts[0].id]: "yes" } }))).toEqual({});
  await engine.close();
  expect((await json("api/runs?filter=FLOW")).runs).toMatchObject([{ id: "r", status: "done", traces: 2 }]);
  expect((await json("api/runs?filter=failed")).runs).toEqual([]);
});

const { millrace, folder, read, paste } = project({
  "ask.mjs": `import { op } from "millrace";
    export default op("ask", async (_, ctx) => ({ answer: await ctx.interrupt("Sure?") }));`,
  "notes.txt": "Mine.",
});

test("view follows a trace file, guards it, and gives a command that resumes the run", async () => {
  expect((await millrace("run", "ask.mjs", "--id", "it's", "--store", "runs", "--trace", "trace")).code).toBe(3);
  const viewing = millrace("view", "runs", "trace");
  const url = await new Promise<string>((resolve) => viewing.child.stdout.once("data", (text) => resolve(text.trim())));
  const json = async (path: string, init?: RequestInit) => (await fetch(`${url}api/${path}`, init)).json();
  try {
    expect((await json("runs", { headers: { origin: "https://example.com" } })).error.code).toBe("FORBIDDEN_ORIGIN");
    const { command } = await json("resume?id=it's", post({ answers: { "ask#0": "$HOME's" } }));
    expect(JSON.parse((await paste(command.replace("FILE", "ask.mjs"))).stdout)).toEqual({ answer: "$HOME's" });
    const lists = (run: object) =>
      vi.waitFor(async () => expect((await json("runs")).runs).toMatchObject([run]), 10_000);
    await lists({ status: "done", traces: 2 });
    expect((await millrace("view", "trace", "--chrome", "out.json")).code).toBe(0);
    expect(JSON.parse(read("out.json")).traceEvents).toContainEqual(expect.objectContaining({ name: "ask", ph: "X" }));
    const whole = read("trace");
    writeFileSync(join(folder, "trace"), "");
    await lists({ traces: 0 });
    writeFileSync(join(folder, "trace"), "Not a\ntrace");
    await vi.waitFor(async () => expect((await json("runs")).problems.join()).toMatch(/not a Millrace trace/), 10_000);
    writeFileSync(join(folder, "trace"), `${whole}{"cut short`);
    await lists({ traces: 2 });
  } finally {
    viewing.child.kill("SIGINT");
  }
  expect((await viewing).code).toBe(0);
});

test("files that are missing or hold something else are refused, and left as they are", async () => {
  const { default: Database } = await import("better-sqlite3" as string);
  const other = join(folder, "other.db");
  new Database(other).exec("CREATE TABLE mine (x)").close();
  const before = readFileSync(other);
  const ended = await Promise.all([
    millrace("view", "missing.db"),
    millrace("view", "other.db"),
    millrace("run", "ask.mjs", "--trace", "notes.txt"),
  ]);
  expect(ended).toMatchObject(
    ["nothing at", "no Millrace store", "not a trace file"].map((text) => ({
      code: 2,
      stderr: expect.stringContaining(text),
    })),
  );
  expect([existsSync(join(folder, "missing.db")), read("notes.txt")]).toEqual([false, "Mine."]);
  expect(readFileSync(other).equals(before)).toBe(true);
});
