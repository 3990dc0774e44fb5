import { expect, test } from "vitest";
import { project } from "./project.js";

const ask = {
  millrace: 1,
  name: "ask",
  nodes: { a: { llm: "main", input: { messages: "Hi" } } },
  result: "$a.content",
};

const bare = project({ "ask.json": ask });
const stocked = project({
  ".env": "MILLRACE_TEST_MODEL=from-env",
  "resources.yaml": "llm:\n  main: { api_type: overridden }",
  "other.json": { "llm:other": { api_type: "unused" } },
  "ask.json": ask,
  "agent.json": {
    channels: { messages: { reducer: "append", initial: [{ role: "user", content: "Hi" }] } },
    nodes: { llm: { type: "llm_call" } },
    edges: [{ from: "__start__", to: "llm" }],
  },
  "ops.mjs": `
    import { op } from "millrace";
    import { scriptedModel } from "millrace/testing";
    const json = () => ({ type: "object" });
    const input = { "~standard": { version: 1, validate: (value) => ({ value }), jsonSchema: { input: json } } };
    const early = process.env.MILLRACE_TEST_MODEL;
    export const tools = [op("search", () => ({}), { input })];
    export const instructions = "Be brief.";
    export const resources = {
      "llm:main": scriptedModel(({ messages, tools }) => [early, messages[0].content, tools[0].name].join()),
    };`,
});

test("with no resource file, a missing model is explained in the command line's terms", async () => {
  const { code, stderr } = await bare.millrace("run", "ask.json");
  expect(code).toBe(1);
  expect(stderr).toMatch(/^millrace: [^\n]*"llm:main" is needed.* resources.yaml.* --resources FILE\.\n$/);
});

test(".env is read first, a module's resources win, and its tools and instructions reach a NeoGraph agent", async () => {
  const { messages } = await stocked.json("run", "agent.json", "--ops", "ops.mjs");
  expect(messages[1].content).toBe("from-env,Be brief.,search");
});

test("--resources takes the place of resources.yaml, and must exist", async () => {
  const { stderr } = await stocked.millrace("run", "ask.json", "--resources", "other.json");
  expect(stderr).toMatch(/There is no "llm:main" in .*other.json. There are "llm:other"/);
  expect(await stocked.millrace("test", "ask.json", "--resources", "lost.yaml")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("lost.yaml: There is no such file"),
  });
});
