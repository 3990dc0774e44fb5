// A support agent that looks up orders freely, and waits for a person before it refunds one.
//
//   node examples/tool-agent/main.mjs ask ticket-1 "Order 17 arrived broken. Please refund it."
//   node examples/tool-agent/main.mjs approve ticket-1     # or: refuse ticket-1 "Ask for a photo first."
//
// The runs are kept in tool-agent.db, in the current folder. With no key the model is a stand-in, which always asks
// about order 17. To use a real one, write a resources.yaml:
//
//   llm:
//     main: { api_type: openai, model: gpt-5-mini, api_key: "${OPENAI_API_KEY}" }
import { createEngine, op } from "millrace";
import { agent, tool } from "millrace/ai";
import { sqliteStore } from "millrace/sqlite";
import { scriptedModel } from "millrace/testing";
import { z } from "zod";
import { resourcesOr } from "../resources.mjs";

const ORDERS = new Map([[17, { item: "teapot", dollars: 40 }]]);

const findOrder = op(
  "findOrder",
  ({ order }) => {
    if (ORDERS.has(order)) return ORDERS.get(order);
    // The model is told of the error, and can try something else.
    throw new Error(`There is no order ${order}.`);
  },
  { input: z.object({ order: z.int() }).describe("Gives an order's item and price.") },
);

const refund = op(
  "refund",
  ({ order, dollars }) => {
    // Give a real payment service ctx.idempotencyKey, since a crash can come between paying and saving that fact.
    console.log(`Paid $${dollars}.`);
    return { text: `Refunded $${dollars} for order ${order}.` };
  },
  { input: z.object({ order: z.int(), dollars: z.number().positive() }).describe("Refunds an order.") },
);

const support = agent({
  resource: "main",
  system: "You help a shop's customers. Look an order up before you refund it.",
  tools: [findOrder, tool(refund, { approval: true })],
});

const standIn = scriptedModel(({ messages }) => {
  const [found, refunded] = messages.filter(({ role }) => role === "tool");
  if (!found) return { toolCalls: [{ name: "findOrder", arguments: { order: 17 } }] };
  const { dollars } = JSON.parse(found.content);
  if (!refunded) return { toolCalls: [{ name: "refund", arguments: { order: 17, dollars } }] };
  return refunded.isError ? "Sorry, I cannot refund that yet." : "Your refund is on its way.";
});

const [command, ticket, text] = process.argv.slice(2);
if (!["ask", "approve", "refuse"].includes(command) || !ticket) {
  console.error("Usage: main.mjs ask TICKET [MESSAGE] | approve TICKET | refuse TICKET [REASON]");
  process.exit(2);
}

const store = sqliteStore("tool-agent.db");
const engine = createEngine({ store, resources: await resourcesOr({ "llm:main": standIn }) });

/** A model may ask for several refunds at once. Each has an interrupt of its own, and here all get one answer. */
async function decide(answer) {
  const { interrupts } = await store.getState(ticket);
  return engine.resume(support, ticket, { answers: Object.fromEntries(interrupts.map(({ id }) => [id, answer])) });
}

const run =
  command === "ask"
    ? engine.start(support, { messages: text ?? "Order 17 arrived broken. Please refund it." }, { id: ticket })
    : await decide(command === "approve" || { approved: false, reason: text });
const outcome = await run.outcome;
await engine.close();

if (outcome.status === "paused") {
  for (const { value } of outcome.interrupts) console.log(`Allow ${value.tool} ${JSON.stringify(value.arguments)}?`);
  console.log(`Run this again with "approve ${ticket}" or "refuse ${ticket}".`);
} else if (outcome.status === "done") {
  console.log(outcome.output.content);
} else {
  console.error(outcome.error.message);
  process.exitCode = 1;
}
