// A supervisor that hands tasks to two other agents, side by side, and puts their answers together.
//
//   node examples/supervisor/main.mjs "How many teapots are in stock, and what do 12 cost at $40 each?"
//
// With no key the model is a stand-in, which always works on that question. To use a real one, write a resources.yaml:
//
//   llm:
//     main: { api_type: openai, model: gpt-5-mini, api_key: "${OPENAI_API_KEY}" }
import { createEngine, op } from "millrace";
import { agent } from "millrace/ai";
import { scriptedModel } from "millrace/testing";
import { z } from "zod";
import { resourcesOr } from "../resources.mjs";

const STOCK = { teapot: 31, kettle: 4 };

const countStock = op("countStock", ({ item }) => ({ count: STOCK[item] }), {
  input: z.object({ item: z.enum(Object.keys(STOCK)) }).describe("Says how many of an item are in stock."),
});
const multiply = op("multiply", ({ a, b }) => ({ product: a * b }), {
  input: z.object({ a: z.number(), b: z.number() }).describe("Multiplies two numbers."),
});

// As a tool, an agent takes a task and gives its answer. It sees nothing else of the conversation.
const storekeeper = agent({
  name: "storekeeper",
  description: "Answers questions about stock.",
  resource: "main",
  tools: [countStock],
});
const accountant = agent({ name: "accountant", description: "Works out prices.", resource: "main", tools: [multiply] });

const supervisor = agent({
  name: "supervisor",
  resource: "main",
  system: "Hand each part of the question to the right colleague, and then answer briefly.",
  tools: [storekeeper, accountant],
});

// It plays all three parts, and knows which by the tools that it is offered.
const standIn = scriptedModel(({ messages, tools: [{ name }] }) => {
  const results = messages.filter(({ role }) => role === "tool").map(({ content }) => content);
  const call = (given) => ({ toolCalls: [{ name, arguments: given }] });
  if (name === "countStock")
    return results[0] ? `There are ${JSON.parse(results[0]).count} teapots.` : call({ item: "teapot" });
  if (name === "multiply")
    return results[0] ? `Twelve cost $${JSON.parse(results[0]).product}.` : call({ a: 12, b: 40 });
  if (results.length > 0) return results.join(" ");
  return {
    toolCalls: [
      { name: "storekeeper", arguments: { task: "How many teapots are in stock?" } },
      { name: "accountant", arguments: { task: "What do 12 items cost at $40 each?" } },
    ],
  };
});

const engine = createEngine({ resources: await resourcesOr({ "llm:main": standIn }) });
const question = process.argv[2] ?? "How many teapots are in stock, and what do 12 cost at $40 each?";
const { messages, content, usage } = await engine.run(supervisor, { messages: question });
await engine.close();

for (const call of messages.flatMap(({ toolCalls = [] }) => toolCalls))
  console.log(`Asked the ${call.name}: ${call.arguments.task}`);
console.log(content);
console.log(`All the agents together used ${usage.totalTokens} tokens.`);
