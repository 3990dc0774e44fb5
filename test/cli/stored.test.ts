import { existsSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { urlWithoutPassword, withoutPasswords } from "../../src/cli/passwords.js";
import { project } from "./project.js";

const { folder, millrace, json, paste } = project({
  "it's here.mjs": `
    import { END, graph, op, overwrite, START, stateGraph } from "millrace";
    const ask = op("ask", async ({ question }, ctx) => ({ answer: await ctx.interrupt(question) }));
    export const one = graph("one", () => ask({ question: "Refund?" }));
    export const both = graph("both", () => ({ a: ask({ question: 1 }, { name: "a" }).answer, b: ask({ question: 2 }, { name: "b" }).answer }));
    export const later = graph("later", () => [ask({ question: 1 }, { name: "approve" }), op("log", () => ({}))()][0]);
    const early = op("early", () => (console.log("early ran"), { n: 1 }));
    const late = op("late", async ({ n }, ctx) => {
      if (!process.argv.includes("resume")) await new Promise(() => (setTimeout(() => {}, 1e6), console.log("waiting")));
      return { n: n + 1 };
    });
    export const slow = graph("slow", () => late(early({})));
    export const renamed = stateGraph("counter", {
      channels: { total: overwrite(0) },
      nodes: { tick: (state) => ({ total: state.total + 1 }) },
      edges: [[START, "tick"], ["tick", END]],
    });
    export const counter = stateGraph("counter", {
      channels: { count: overwrite(0) },
      nodes: { tick: (state) => ({ count: state.count + 1 }) },
      edges: [[START, "tick"], ["tick", (state) => (state.count % 3 ? "tick" : END)]],
    });`,
});
const FILE = "it's here.mjs";

describe.concurrent("pausing and resuming", () => {
  test("a pause prints its question and a command that works, however odd the names", async () => {
    const paused = await millrace("run", FILE, "--graph", "one", "--store", "my $runs.db", "--id", "-a 'b'\n\u009b!");
    expect(paused).toMatchObject({ code: 3, stdout: "", stderr: expect.stringContaining('one/ask#0: "Refund?"') });
    expect(paused.stderr).not.toContain("\u009b");
    expect(await paste(paused.stderr, (line) => line.replace("ANSWER", "-Very"))).toMatchObject({
      code: 0,
      stdout: '{"answer":"-Very"}\n',
    });
  });

  test("a changed graph resumes once its changes are declared", async () => {
    await millrace("run", FILE, "--graph", "one", "--store", "changed.db", "--id", "r");
    const resume = ["resume", FILE, "r", "--graph", "later", "--store", "changed.db", "--answer", "yes"];
    expect((await millrace(...resume)).stderr).toContain("GRAPH_CHANGED");
    const renames = JSON.stringify({ graph: "one", nodes: { ask: "approve" } });
    expect(await json(...resume, "--renames", renames, "--accept-change", "log")).toEqual({ answer: "yes" });
  });

  test("a thread goes on under a renamed channel", async () => {
    const onThread = ["run", FILE, "--store", "thread.db", "--thread", "t", "--graph"];
    await millrace(...onThread, "counter");
    expect(await json(...onThread, "renamed", "--renames", '{"channels": {"count": "total"}}')).toEqual({ total: 4 });
  });

  test("several questions are answered by id, also when streaming", async () => {
    const paused = await millrace("run", FILE, "--graph", "both", "--store", "both.db", "--id", "r", "--stream");
    expect(paused.code).toBe(3);
    const ambiguous = await millrace("resume", FILE, "r", "--graph", "both", "--store", "both.db", "--answer", "1");
    expect(ambiguous).toMatchObject({ code: 2, stderr: expect.stringContaining("AMBIGUOUS_ANSWER") });
    expect((await paste(paused.stderr, (line) => line.replace("ANSWER", "true").replace("ANSWER", "[2]"))).stdout).toBe(
      '{"a":true,"b":[2]}\n',
    );
  });

  test("a question without a store says what to add", async () => {
    expect(await millrace("run", FILE, "--graph", "one")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("add --store"),
    });
  });

  async function interrupted(...args: string[]) {
    const running = millrace("run", FILE, "--graph", "slow", ...args);
    await running.printed("stderr", "waiting");
    running.child.kill("SIGINT");
    return running;
  }

  test("Ctrl-C prints a command that goes on without repeating finished work", async () => {
    const cancelled = await interrupted("--store", "slow.db");
    expect(cancelled).toMatchObject({ code: 130, stdout: "" });
    expect(await paste(cancelled.stderr)).toEqual({ code: 0, stdout: '{"n":2}\n', stderr: "" });
  });

  test("Ctrl-C without a store says that one would have helped", async () => {
    expect(await interrupted("--stream")).toMatchObject({ code: 130, stderr: expect.stringContaining("With --store") });
  });
});

describe.concurrent("runs", () => {
  test("lists, shows, forks and prunes", async () => {
    const store = ["--store", "counter.db"];
    const counter = [FILE, "--graph", "counter", ...store];
    expect(await json("run", ...counter, "--id", "first", "--thread", "t")).toEqual({ count: 3 });
    const paused = await millrace("run", ...counter, "--id", "second", "--thread", "t", "--pause-after", "tick");
    expect(paused.code).toBe(3);
    expect(paused.stderr).not.toContain("ANSWER");

    const page = await millrace("runs", "list", ...store, "--limit", "1");
    expect(JSON.parse(page.stdout)).toMatchObject([{ id: "second", status: "paused", thread: "t" }]);
    expect(page.stderr).toContain("--before second");
    expect(await json("runs", "show", "second", ...store, "--history")).toMatchObject({
      values: { count: 4 },
      history: [{ step: 1 }, { step: 0 }],
    });
    expect(await json("runs", "fork", "first", ...store, "--step", "1", "--id", "copy")).toMatchObject({
      id: "copy",
      status: "paused",
    });
    expect(await json("resume", ...counter, "copy")).toEqual({ count: 3 });
    expect(await json("runs", "abandon", "second", ...store)).toMatchObject({ status: "cancelled" });
    expect(await json("runs", "prune", ...store, "--older-than", "0s")).toMatchObject({ runs: 3 });
    expect(await millrace("runs", "show", "first", ...store)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("RUN_NOT_FOUND"),
    });
  });

  test.each([[["runs", "list"]], [["resume", FILE, "id"]]])("%j does not make a store", async (args) => {
    expect(await millrace(...args, "--store", "typo/runs.db")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("no store at typo/runs.db"),
    });
    expect(existsSync(join(folder, "typo"))).toBe(false);
  });
});

describe.concurrent("passwords", () => {
  test.each([
    ["postgres://ada:hunter2@db:5432/runs", "postgres://ada@db:5432/runs"],
    ["postgres://ada:hun@ter:2@db/runs?sslmode=require", "postgres://ada@db/runs?sslmode=require"],
    ["postgresql://db:5432/runs?user=a@b&pass%77ord=hunter2&sslpassword=x", "postgresql://db:5432/runs?user=a@b"],
    ["postgres://ada@db:5432/runs", "postgres://ada@db:5432/runs"],
  ])("%s is printed as %s", (url, shown) => {
    expect(urlWithoutPassword(url)).toBe(shown);
  });

  test("a message keeps a URL that only looks as if it had one", () => {
    const question = '{"url":"http://shop:8080/a","mail":"ada@example.com"}';
    expect(withoutPasswords(question)).toBe(question);
  });

  test("no error repeats one", async () => {
    const server = createServer((socket) => socket.destroy());
    await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
    const address = `//ada:hunter2@127.0.0.1:${(server.address() as { port: number }).port}/runs`;
    const endings = await Promise.all([
      millrace("runs", "list", "--store", `postgres:${address}`),
      millrace("runs", "list", "--store", `mysql:${address}`),
      millrace("run", FILE, `--stor=postgres:${address}`),
    ]).finally(() => server.close());
    expect(endings.map(({ code }) => code)).toEqual([1, 2, 2]);
    for (const { stderr } of endings) expect(stderr).not.toContain("hunter2");
  });
});
