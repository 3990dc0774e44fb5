import { tool } from "@langchain/core/tools";
import { createReactAgent } from "@langchain/langgraph/prebuilt";
import { ChatOpenAI } from "@langchain/openai";
import { z } from "zod";

/** The prebuilt ReAct agent, built once, with no checkpointer and no streaming. */
export function reactAgent(baseURL, tools) {
  const schema = z.object({ a: z.number(), b: z.number() });
  const agent = createReactAgent({
    llm: new ChatOpenAI({
      model: "bench",
      apiKey: "no-key-needed",
      useResponsesApi: false,
      configuration: { baseURL },
    }),
    tools: tools.map(({ name, description, run }) => tool(run, { name, description, schema })),
  });
  return async (content) => (await agent.invoke({ messages: [{ role: "user", content }] })).messages.at(-1).content;
}
