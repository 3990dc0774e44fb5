import { expect, onTestFinished, test } from "vitest";
import { project } from "../cli/project.js";
import { clientOf } from "./support.js";

const { millrace, read } = project({
  "app.mjs": `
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
  const { command, post, get } = await serve("--trace", "trace.jsonl", "--token", "s3cret");
  const token = { authorization: "Bearer s3cret" };
  expect((await get("/graphs")).status).toBe(401);
  expect((await post("/graphs/hello/runs", { input: { name: "Ada" } }, token)).body.output).toEqual({
    text: "Hello, Ada",
  });
  await post("/graphs/slow/runs", { background: true }, token);
  command.child.kill("SIGTERM");
  expect((await command).code).toBe(0);
  expect(read("late.txt")).toBe("finished");
  expect(read("trace.jsonl")).toMatch(/"slow\/late".*"ok"/);
}, 30_000);

test("a second signal does not wait for a stuck run", async () => {
  const { command, post } = await serve();
  await post("/graphs/stuck/runs", { background: true });
  const timer = setInterval(() => command.child.kill("SIGTERM"), 50);
  expect((await command.finally(() => clearInterval(timer))).code).toBe(130);
}, 30_000);

test("another address needs a token", async () => {
  // With no such file, nothing would be bound even if the check were broken.
  const { code, stderr } = await millrace("serve", "missing.mjs", "--host", "0.0.0.0");
  expect([code, stderr]).toEqual([2, expect.stringContaining("needs a token")]);
}, 30_000);
