import { once } from "node:events";
import { existsSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { project } from "../cli/project.js";
import { clientOf, JSON_TYPE, socketTo } from "./support.js";

const { millrace, read, folder } = project({
  "app.mjs": `
    import { subscribe } from "node:diagnostics_channel";
    import { writeFileSync } from "node:fs";
    import { graph, op } from "millrace";
    export const resources = { greeting: "Hello" };
    const greet = op("greet", ({ name }, ctx) => ({ text: ctx.resources.greeting + ", " + name }));
    const late = op("late", async () => {
      await new Promise((resolve) => process.once("SIGTERM", () => setTimeout(resolve, 50)));
      writeFileSync("late.txt", "finished");
      return {};
    });
    const never = op("never", () => new Promise(() => {}));
    // What Node does when accept() fails.
    subscribe("http.server.request.start", ({ request, server }) => {
      if (request.url.endsWith("?unlucky")) server.emit("error", new Error("accept ENOBUFS"));
    });
    export default graph("hello", (input) => greet({ name: input.name }));
    export const slow = graph("slow", () => late({}));
    export const stuck = graph("stuck", () => never({}));`,
});

async function serve(...args: string[]) {
  const command = millrace("serve", "app.mjs", "--port", "0", ...args);
  onTestFinished(() => void command.child.kill("SIGKILL"));
  const line = await new Promise<string>((resolve, reject) => {
    command.child.stdout.once("data", resolve);
    command.then(({ stderr }) => reject(new Error(stderr)));
  });
  return { command, ...clientOf(/http:\/\/127\.0\.0\.1:\d+/.exec(line)![0]) };
}

test("serves a module's graphs, and on SIGTERM finishes them and writes their traces", async () => {
  const { command, post, get, url } = await serve("--trace", "trace.jsonl", "--token", "s3cret");
  const token = { authorization: "Bearer s3cret" };
  expect((await get("/graphs")).status).toBe(401);
  expect((await post("/graphs/hello/runs", { input: { name: "Ada" } }, token)).body.output).toEqual({
    text: "Hello, Ada",
  });
  // An offer to switch to HTTP/2 is ignored, and a WebSocket is still taken.
  const headers = { ...token, ...JSON_TYPE, connection: "Upgrade, HTTP2-Settings", upgrade: "h2c" };
  const offer = request(`${url}/graphs/slow/runs`, { method: "POST", headers }).end('{"background":true}');
  expect((await once(offer, "response"))[0].resume().statusCode).toBe(202);
  const { say, closed } = await socketTo(`${url}/graphs/hello/live`, ["bearer.s3cret"]);
  say({ type: "start", input: { name: "Ada" } });
  expect(await closed).toBe(1000);
  command.child.kill("SIGTERM");
  expect((await command).code).toBe(0);
  expect(read("late.txt")).toBe("finished");
  expect(read("trace.jsonl")).toMatch(/"slow\/late".*"ok"/);
}, 30_000);

test("keeps an idle connection for 75 seconds, and outlives one that it cannot accept", async () => {
  const { command, get } = await serve();
  expect((await get("/health?unlucky")).headers.get("keep-alive")).toBe("timeout=75");
  command.child.kill("SIGTERM");
  expect(await command).toMatchObject({
    code: 0,
    stderr: expect.stringContaining("A connection failed: accept ENOBUFS"),
  });
}, 30_000);

test("a second signal does not wait for a stuck run", async () => {
  const { command, post } = await serve();
  await post("/graphs/stuck/runs", { background: true });
  const timer = setInterval(() => command.child.kill("SIGTERM"), 50);
  expect((await command.finally(() => clearInterval(timer))).code).toBe(130);
}, 30_000);

test("a run that got 202 while it was queued outlives a crash", async () => {
  const first = await serve("--store", "runs.db", "--max-runs", "1");
  await first.post("/graphs/stuck/runs", { background: true });
  const { status, body } = await first.post("/graphs/hello/runs", { input: { name: "Ada" }, background: true });
  expect(status).toBe(202);
  first.command.child.kill("SIGKILL");
  await first.command;
  const { get } = await serve("--store", "runs.db");
  await expect.poll(async () => (await get(`/runs/${body.id}`)).body.output).toEqual({ text: "Hello, Ada" });
}, 30_000);

test("another address needs a token", async () => {
  // With no such file, nothing would be bound even if the check were broken.
  const { code, stderr } = await millrace("serve", "missing.mjs", "--host", "0.0.0.0");
  expect([code, stderr]).toEqual([2, expect.stringContaining("needs a token")]);
}, 30_000);

test("a mistake in the options is reported before any file is changed or made", async () => {
  const serving = (...args: string[]) => millrace("serve", "app.mjs", "--port", "0", "--store", "new.db", ...args);
  expect(await Promise.all([serving("--trace", "app.mjs"), serving("--allow-origin", "nowhere")])).toMatchObject([
    { code: 2, stderr: expect.stringContaining("not a trace file") },
    { code: 2, stderr: expect.stringContaining("not an origin") },
  ]);
  expect(existsSync(join(folder, "new.db"))).toBe(false);
}, 30_000);
