// The module that the viewer is given, so that it can resume these graphs.
import { graph, op } from "millrace";
import { agent, tool } from "millrace/ai";
import { scriptedModel } from "millrace/testing";
import { z } from "zod";

export const MARKUP = '<img src="x" onerror="globalThis.hacked = true"></script><b>';

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const city = z.object({ city: z.string() });
const weather = op("weather", () => sleep(20).then(() => "rain"), { input: city });
const book = op("book", ({ city }) => `Booked for ${city}`, { input: city });

export const trips = agent({ name: "trips", resource: "main", tools: [weather, tool(book, { approval: true })] });

const model = scriptedModel(async ({ messages }) => {
  await sleep(40);
  if (messages.length > 1) return `So: ${messages.slice(-2).map(({ content }) => content)}`;
  const calls = [
    ["weather", "Oslo"],
    ["book", "Oslo"],
    ["book", "Bergen"],
  ];
  return { toolCalls: calls.map(([name, city]) => ({ name, arguments: { city } })) };
});
export const resources = { "llm:main": model };

const ask = op("ask", ({ about }, ctx) => ctx.interrupt({ question: about }));
export const survey = graph("survey", () => ({ age: ask({ about: "Age?" }), name: ask({ about: MARKUP }) }));

const fetchPage = op("fetchPage", async () => {
  await sleep(10);
  throw new Error(`503 from ${MARKUP}`);
});
const clean = op("clean", ({ text }) => ({ text }));
const inner = graph("prepare", (input) => clean({ text: input.text }, { name: MARKUP.replaceAll("/", "") }));
export const crawl = graph("crawl", (input) =>
  fetchPage({ text: inner({ text: input.text }).text }, { retry: 3 }),
);
