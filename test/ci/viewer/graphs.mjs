// The module that the viewer is given, so that it can resume these graphs.
import { once } from "node:events";
import { createServer } from "node:http";
import { graph, op } from "millrace";
import { agent, createResources, tool } from "millrace/ai";
import { z } from "zod";

export const MARKUP = '<img src="x" onerror="globalThis.hacked = true"></script><b>';

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const city = z.object({ city: z.string() });
const weather = op("weather", () => sleep(20).then(() => ({ sky: "rain" })), { input: city });
const book = op("book", ({ city }) => ({ booked: city }), { input: city });

export const trips = agent({ name: "trips", resource: "main", tools: [weather, tool(book, { approval: true })] });

// A model on loopback, since only a described resource has prices.
const server = createServer(async (request, response) => {
  const { messages } = JSON.parse(Buffer.concat(await request.toArray()));
  const tool_calls = ["weather Oslo", "book Oslo", "book Bergen"].map((text, at) => {
    const [name, city] = text.split(" ");
    return { id: `call-${at}`, function: { name, arguments: JSON.stringify({ city }) } };
  });
  const content = `So: ${messages.slice(-2).map(({ content }) => content)}`;
  const message = messages.length === 1 ? { tool_calls } : { content };
  const usage = { prompt_tokens: 100, completion_tokens: 10 };
  response.end(JSON.stringify({ choices: [{ message, finish_reason: "stop" }], usage }));
}).unref();
await once(server.listen(0, "127.0.0.1"), "listening");
const base_url = `http://127.0.0.1:${server.address().port}`;
const main = { api_type: "openai", model: "mock", base_url, cost_per_input_token: 1e-5, cost_per_output_token: 1e-4 };
export const resources = createResources({ llm: { main } });

const ask = op("ask", ({ about }, ctx) => ctx.interrupt({ question: about }).then((answer) => ({ answer })));
export const survey = graph("survey", () => ({ age: ask({ about: "Age?" }), name: ask({ about: MARKUP }) }));

const fetchPage = op("fetchPage", async () => {
  await sleep(10);
  throw new Error(`503 from ${MARKUP}`);
});
const clean = op("clean", ({ text }) => ({ text }));
const inner = graph("prepare", (input) => clean({ text: input.text }, { name: MARKUP.replaceAll("/", "") }));
export const crawl = graph("crawl", (input) => fetchPage({ text: inner({ text: input.text }).text }, { retry: 3 }));
