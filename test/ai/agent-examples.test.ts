import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { temporaryFile } from "../journal/helpers.js";
import { listen } from "./agent-helpers.js";

/** Gives a function that runs an example, each time in the same folder. */
function example(name: string, resources?: string) {
  const main = fileURLToPath(new URL(`../../examples/${name}/main.mjs`, import.meta.url));
  const cwd = dirname(temporaryFile());
  if (resources) writeFileSync(join(cwd, "resources.yaml"), resources);
  return async (...args: string[]) =>
    (await promisify(execFile)(process.execPath, [main, ...args], { cwd })).stdout.split("\n").slice(0, -1);
}

/** A resource file for a server that calls a tool if it is offered, and then repeats the last message. */
async function serving(name: string, given: object) {
  const { url } = await listen(async (request, response) => {
    const { messages, tools } = JSON.parse(Buffer.concat(await request.toArray()).toString());
    const last = messages.at(-1);
    const calls = last.role === "user" && JSON.stringify(tools).includes(`"${name}"`);
    const message = calls
      ? { tool_calls: [{ id: "c1", type: "function", function: { name, arguments: JSON.stringify(given) } }] }
      : { content: `Heard: ${last.content}` };
    const choices = [{ index: 0, message, finish_reason: calls ? "tool_calls" : "stop" }];
    response.setHeader("content-type", "application/json");
    response.end(JSON.stringify({ choices, usage: { prompt_tokens: 9, completion_tokens: 1 } }));
  });
  return `llm:\n  main: { api_type: openai, model: any, api_key: none, base_url: "${url}" }\n`;
}

test("tool-agent pauses, and refunds once a later process approves", async () => {
  const run = example("tool-agent");
  expect(await run("ask", "t")).toEqual(['Allow refund {"order":17,"dollars":40}?', expect.any(String)]);
  expect(await run("approve", "t")).toEqual(["Paid $40.", "Your refund is on its way."]);
}, 30_000);

test("tool-agent passes a refusal to the model that resources.yaml names", async () => {
  const run = example("tool-agent", await serving("refund", { order: 3, dollars: 5 }));
  expect((await run("ask", "t"))[0]).toBe('Allow refund {"order":3,"dollars":5}?');
  expect(await run("refuse", "t", "No photo.")).toEqual(["Heard: The user refused this call: No photo."]);
}, 30_000);

test("supervisor asks both its agents", async () => {
  expect(await example("supervisor")()).toEqual([
    "Asked the storekeeper: How many teapots are in stock?",
    "Asked the accountant: What do 12 items cost at $40 each?",
    "There are 31 teapots. Twelve cost $480.",
    expect.stringMatching(/used \d+ tokens/),
  ]);
}, 30_000);

test("supervisor uses the model that resources.yaml names", async () => {
  expect(await example("supervisor", await serving("accountant", { task: "Count." }))()).toEqual([
    "Asked the accountant: Count.",
    "Heard: Heard: Count.",
    "All the agents together used 30 tokens.",
  ]);
}, 30_000);
