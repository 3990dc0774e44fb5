/** Definitions with model nodes, and what the model says to each. */
import type { Reply } from "../model-server.js";

export interface ModelCase {
  readonly name: string;
  readonly definition: object;
  readonly input: Record<string, unknown>;
  readonly replies: readonly Reply[];
  readonly instructions?: string;
  readonly hasTools?: true;
}

const messages = { reducer: "append" };
const agent = {
  channels: { messages },
  nodes: { llm: { type: "llm_call" }, tools: { type: "tool_dispatch" } },
  edges: [
    { from: "__start__", to: "llm" },
    { from: "llm", condition: "has_tool_calls", routes: { true: "tools", false: "__end__" } },
    { from: "tools", to: "llm" },
  ],
};
const alone = (node: object) => ({
  channels: { messages, __route__: {} },
  nodes: { node },
  edges: [{ from: "__start__", to: "node" }],
});
const classifier = (more = {}) => alone({ type: "intent_classifier", routes: ["art", "math", "math_help"], ...more });
const say = (role: string, content: string) => ({ role, content });
const question = { messages: [say("user", "What is 3 / 2?")] };
const talk = { messages: [say("system", "Own."), say("user", "One"), say("assistant", "Two"), say("user", "Three")] };
const asking = (...ids: string[]) => ({
  ...say("assistant", ""),
  tool_calls: ids.map((id) => ({ id, name: "divide", arguments: '{"a":1,"b":2}' })),
});
const done = { content: "Done." };

export const CASES: readonly ModelCase[] = [
  { name: "a plain answer", definition: agent, input: question, replies: [done] },
  { name: "instructions", definition: agent, input: question, instructions: "Be brief.", replies: [done] },
  {
    name: "a history with a system message",
    definition: agent,
    input: talk,
    instructions: "Be brief.",
    replies: [done],
  },
  {
    name: "a system message further down",
    definition: agent,
    input: { messages: [say("user", "One"), say("system", "Own."), say("user", "Two")] },
    instructions: "Be brief.",
    replies: [done],
  },
  { name: "that, with no instructions", definition: agent, input: talk, replies: [done] },
  {
    name: "two rounds of tools",
    definition: agent,
    input: question,
    hasTools: true,
    replies: [
      {
        calls: [
          ["divide", '{"a":3,"b":2}'],
          ["divide", '{"a":1,"b":4}'],
        ],
      },
      { content: "Once more.", calls: [["divide", '{"a":1,"b":8}']] },
      done,
    ],
  },
  {
    name: "tools that fail",
    definition: agent,
    input: question,
    hasTools: true,
    replies: [
      {
        calls: [
          ["divide", '{"a":3,"b":0}'],
          ["missing", "{}"],
        ],
      },
      done,
    ],
  },
  {
    name: "calls that are partly answered",
    definition: alone({ type: "tool_dispatch" }),
    input: { messages: [...question.messages, asking("x", "y"), { ...say("tool", "0"), tool_call_id: "x" }] },
    hasTools: true,
    replies: [],
  },
  { name: "nothing to dispatch", definition: alone({ type: "tool_dispatch" }), input: talk, replies: [] },
  { name: "a refused request", definition: agent, input: question, replies: [400] },
  ...["math", "math_help", "I'd say math_help.", "MATH", "Start with math", "none"].map((content) => ({
    name: `the intent "${content}"`,
    definition: classifier(),
    input: talk,
    instructions: "Be brief.",
    replies: [{ content }],
  })),
  {
    name: "an intent's prompt",
    definition: classifier({ prompt: "Pick." }),
    input: talk,
    replies: [{ content: "art" }],
  },
];
