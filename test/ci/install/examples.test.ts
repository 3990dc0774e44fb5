// CI runs every example. Most have tests elsewhere; the one for several machines needs this step's servers.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { hostname } from "node:os";
import { createInterface } from "node:readline";
import { expect, onTestFinished, test } from "vitest";
import { REPOSITORY, read } from "./user.js";

const RUN_BY: Record<string, string> = {
  approval: "test/examples.test.ts",
  "chat-fallback": "test/examples.test.ts",
  deno: "test/ci/runtimes/runtimes.test.mjs",
  edge: "test/ci/runtimes/runtimes.test.mjs",
  "plan-and-execute": "test/examples.test.ts",
  scaling: "test/ci/install/examples.test.ts",
  supervisor: "test/ai/agent-examples.test.ts",
  "tool-agent": "test/ai/agent-examples.test.ts",
  voice: "test/ai/voice-example.test.ts",
};

test("each example has a test that runs it", () => {
  const folders = readdirSync(`${REPOSITORY}/examples`, { withFileTypes: true }).filter((entry) => entry.isDirectory());
  expect(folders.map(({ name }) => name).sort()).toEqual(Object.keys(RUN_BY).sort());
  for (const [name, file] of Object.entries(RUN_BY))
    expect(read(file), file).toMatch(RegExp(`"${name}"|examples/${name}/`));
});

/** Starts a command of the Compose file, with its addresses changed to loopback ones. */
function startFromCompose(command: string, ...more: string[]) {
  const line = RegExp(`node (\\S+ ${command} .*\\n.*)`).exec(read("examples/scaling/compose.yaml"))![1]!;
  const args = line
    .replace("0.0.0.0", "127.0.0.1")
    .replace(/redis:\/\/\S+/, process.env.TEST_REDIS_URL!)
    .replace(/postgres:\/\/\S+/, process.env.TEST_POSTGRES_URL!)
    .split(/\s+/);
  const child = spawn(process.execPath, [...args, ...more], { cwd: REPOSITORY, stdio: ["ignore", "pipe", "inherit"] });
  onTestFinished(() => void child.kill("SIGKILL"));
  return child;
}

test("the scaling example's server hands a run to its worker", { timeout: 120_000 }, async () => {
  startFromCompose("worker");
  const [line] = await once(createInterface(startFromCompose("serve", "--port", "0").stdout), "line");
  const response = await fetch(`http://localhost:${/:(\d+)/.exec(line)![1]}/graphs/loud/runs`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ input: { text: "a b" } }),
  });
  const results = ["A", "B"].map((word) => `${word} from ${hostname()}`);
  expect(await response.json()).toMatchObject({ status: "done", output: { results } });
});
