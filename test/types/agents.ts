import { createEngine, graph, op, type Ref } from "millrace";
import { agent, type Message, tool } from "millrace/ai";
import { topK } from "millrace/ops";
import { z } from "zod";

const pay = op("pay", ({ amount }) => ({ paid: amount }), { input: z.object({ amount: z.number() }) });
const vectors = { data: new Float32Array(2), rows: 1, cols: 2 };
const search = z
  .object({ k: z.int() })
  .transform(({ k }) => ({ vectors, query: vectors.data, k, metric: "dot" as const }));

const clerk = agent({
  resource: "main",
  tools: [pay, tool(pay, { name: "guarded", approval: ({ amount }) => amount > 1 }), tool(topK, { input: search })],
});
const boss = agent({ resource: "main", tools: [clerk, tool(clerk, { approval: true })] });

// @ts-expect-error: the rule reads a field that the op does not take
tool(pay, { approval: ({ sum }) => sum > 1 });
// @ts-expect-error: the schema does not give the op's input
tool(pay, { input: z.object({ amount: z.string() }) });

export const messages: Message[] = (await createEngine().run(boss, { messages: "Go." })).messages;
export const flow = graph("flow", ({ ask }: Ref<{ ask: string }>) => pay({ amount: boss({ messages: ask }).turns }));
