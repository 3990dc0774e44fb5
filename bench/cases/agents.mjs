// Concurrent agent runs: the model, two tools side by side, and the model again.
import assert from "node:assert/strict";
import { fork } from "node:child_process";
import { once } from "node:events";

const TOOLS = [
  { name: "add", description: "Adds two numbers.", run: async ({ a, b }) => ({ value: a + b }) },
  { name: "multiply", description: "Multiplies two numbers.", run: async ({ a, b }) => ({ value: a * b }) },
];

/** Each gives a function from a question to its answer. */
const AGENTS = {
  async millrace(base_url) {
    const [{ createEngine, op }, { agent, createResources }, { z }] = await Promise.all([
      import("millrace"),
      import("millrace/ai"),
      import("zod"),
    ]);
    const input = z.object({ a: z.number(), b: z.number() });
    const tools = TOOLS.map(({ name, description, run }) => op(name, run, { input: input.describe(description) }));
    const main = { api_type: "openai", model: "bench", api_key: "no-key-needed", base_url };
    const engine = createEngine({ resources: createResources({ llm: { main } }) });
    const helper = agent({ resource: "main", tools });
    return async (messages) => (await engine.run(helper, { messages })).content;
  },

  langgraph: async (baseURL) => (await import("../rivals/langgraph-agent.mjs")).reactAgent(baseURL, TOOLS),

  /** The same calls by hand, with no checks. */
  async sdk(baseURL) {
    const { OpenAI } = await import("openai");
    const client = new OpenAI({ baseURL, apiKey: "no-key-needed" });
    const properties = { a: { type: "number" }, b: { type: "number" } };
    const tools = TOOLS.map(({ name, description }) => ({
      type: "function",
      function: { name, description, parameters: { type: "object", properties, required: ["a", "b"] } },
    }));
    const use = async ({ id, function: call }) => {
      const result = await TOOLS.find(({ name }) => name === call.name).run(JSON.parse(call.arguments));
      return { role: "tool", tool_call_id: id, content: JSON.stringify(result) };
    };
    return async (content) => {
      const messages = [{ role: "user", content }];
      for (;;) {
        const { message } = (await client.chat.completions.create({ model: "bench", messages, tools })).choices[0];
        if (!message.tool_calls) return message.content;
        messages.push(message, ...(await Promise.all(message.tool_calls.map(use))));
      }
    };
  },
};

/** CPU time is of all the process's threads. It is idle once everything is loaded and one run has ended. */
export async function concurrent(name, runs) {
  const server = fork(new URL("agent-server.mjs", import.meta.url), { execArgv: [] });
  const [port] = await once(server, "message");
  const ask = await AGENTS[name](`http://127.0.0.1:${port}/v1`);
  const batch = (length) =>
    Promise.all(
      Array.from({ length }, async (_, a) =>
        assert.equal(await ask(`Add and multiply ${a} and 7, as one of ${length}.`), `${a + 7} and ${a * 7}`),
      ),
    );
  await batch(1);
  globalThis.gc();
  const idleBytes = process.memoryUsage.rss();
  const before = process.cpuUsage();
  await batch(runs);
  const { user, system } = process.cpuUsage(before);
  const peakBytes = process.resourceUsage().maxRSS * 1024;
  server.disconnect();
  return { cpuMs: (user + system) / 1000, peakBytes, addedBytes: peakBytes - idleBytes };
}
