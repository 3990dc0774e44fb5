/** `agent`: a model and its tools, taking turns in an ordinary state graph. */

import { END, node, type Op, overwrite, START, stateGraph } from "../../index.js";
import { describe, MillraceError, messageOf, NodeFailure, quoted } from "../../support/errors.js";
import { aFunction, flag, limit, names, type Rules, requireOptions, someText } from "../../support/options.js";
import { isPlain } from "../../support/values.js";
import type { Spending } from "../models/answer.js";
import { type MessagesInput, toMessages } from "../models/messages.js";
import { Models } from "../models/models.js";
import type { FinishReason, Message, ToolCall } from "../models/types.js";
import { llm, TOKEN_RULES, type TokenOptions } from "../ops/llm.js";
import { MODEL_RULES, type ModelOptions } from "../ops/settings.js";
import { withSoundCalls } from "./calls.js";
import { conversation, cost, openCalls, usage } from "./channels.js";
import { dispatcher } from "./dispatch.js";
import { schemaOf } from "./schema.js";
import { type AnyOp, manners, type Tool, toolsOf, WORKINGS } from "./tool.js";

/** Options of `agent`. `retry`, `timeoutMs`, `breaker`, `group` and `cache` are for each call of the model. */
export interface AgentOptions extends Omit<ModelOptions, "tools" | "buffer" | "placement" | "pure">, TokenOptions {
  /** Ops that have an input schema, other agents, and what `tool` gives. */
  readonly tools?: readonly (Tool | AnyOp)[];
  /** What it is for, when it is another agent's tool. */
  readonly description?: string;
  /** The most calls of the model in one run. 25 by default. */
  readonly maxTurns?: number;
  /** Which calls wait for a person: all, those of the named tools, or those for which a function does not say `false`. */
  readonly approval?: boolean | readonly string[] | ((call: ToolCall) => boolean | PromiseLike<boolean>);
  /** The most characters of a tool's result that the model is shown. 50,000 by default. */
  readonly maxResultChars?: number;
}

/** What a run of an agent starts with. */
export interface AgentInput {
  /** They are added to the thread's, if there is one. */
  readonly messages: MessagesInput;
}

/** What an agent gives. `usage` and `cost` are summed over the whole conversation, sub-agents included. */
export interface AgentState extends Spending {
  readonly messages: Message[];
  /** The text of the model's last answer. */
  readonly content: string;
  /** Why that answer ended. `"length"` means that it was cut short. */
  readonly finishReason: FinishReason;
  /** How many times this run called the model. */
  readonly turns: number;
}

/** A state graph that `agent` made. */
export type Agent = Op<AgentInput, AgentState>;

const DEFAULT_MAX_TURNS = 25;

const { buffer: _buffer, placement: _placement, pure: _pure, ...SHARED_RULES } = MODEL_RULES;
const RULES: Rules = {
  ...SHARED_RULES,
  ...TOKEN_RULES,
  tools: { accepts: Array.isArray, expected: "an array of ops and tools" },
  description: someText,
  maxTurns: limit,
  approval: {
    accepts: (value) => [flag, names, aFunction].some((rule) => rule.accepts(value)),
    expected: "true, false, an array of tools' names, or a function of the call",
  },
  maxResultChars: limit,
};

function problemWithInput(input: unknown): string | undefined {
  if (!isPlain(input)) return `It must be { messages }, not ${describe(input)}`;
  try {
    // An empty list lets a thread go on from where it is.
    if (!Array.isArray(input.messages) || input.messages.length > 0) toMessages(input.messages);
  } catch (error) {
    return messageOf(error).replace(/\.$/, "");
  }
}

const INPUT = schemaOf<AgentInput>(
  {
    type: "object",
    properties: { messages: { anyOf: [{ type: "string" }, { type: "array", items: { type: "object" } }] } },
    required: ["messages"],
  },
  problemWithInput,
);

const TASK = schemaOf<{ task: string }>(
  {
    type: "object",
    properties: { task: { type: "string", description: "What to do, with everything needed to do it." } },
    required: ["task"],
  },
  (given) => (isPlain(given) && someText.accepts(given.task) ? undefined : "task: expected a non-empty string"),
);

/** The tools that an agent names must wait for a person, whatever those tools say themselves. */
function withApproval(caller: string, tools: readonly Tool[], chosen: readonly string[]): Tool[] {
  const known = tools.map(({ name }) => name);
  const unknown = chosen.filter((name) => !known.includes(name));
  if (unknown.length > 0) {
    const message = `${caller}: "approval" names ${quoted(unknown)}, but the tools are: ${quoted(known) || "none"}.`;
    throw new MillraceError("INVALID_ARGUMENT", message);
  }
  return tools.map((tool) =>
    chosen.includes(tool.name) ? { ...tool, [WORKINGS]: { ...tool[WORKINGS], approval: true } } : tool,
  );
}

/**
 * Makes a state graph in which a model calls tools until it has an answer.
 * @example
 * const helper = agent({ resource: "main", tools: [search, tool(refund, { approval: true })] });
 * const { content } = await engine.run(helper, { messages: "Where is order 17?" }, { thread: "ada" });
 */
export function agent(options: AgentOptions): Agent {
  const caller = "agent()";
  requireOptions(caller, options ?? null, RULES);
  // Only to have a bad choice of models reported under this function's name.
  new Models(caller, "llm", options);
  const { name = "agent", description, maxTurns = DEFAULT_MAX_TURNS, approval, maxResultChars, ...rest } = options;
  const { tools: listed = [], toolChoice, concurrency, onError, pauseBefore, pauseAfter, ...modelOptions } = rest;
  const tools = withApproval(caller, toolsOf(caller, listed), Array.isArray(approval) ? approval : []);
  const specs = tools.map(({ [WORKINGS]: _, ...spec }) => spec);
  const model = llm({ ...modelOptions, tools: specs.length > 0 ? specs : undefined, onError: "fail" });
  const dispatch = dispatcher(tools, {
    maxResultChars,
    approval: typeof approval === "function" ? (_, call) => approval(call) : approval === true ? () => true : undefined,
  });

  const made = stateGraph(name, {
    channels: {
      messages: conversation,
      content: overwrite(""),
      finishReason: overwrite<FinishReason>("stop"),
      usage,
      cost,
      turns: overwrite(0),
    },
    nodes: {
      // A thread keeps its state, but each run has its own count.
      begin: node(() => ({ turns: 0 }), { pure: true, onError: "fail" }),
      model: node(model, {
        input({ messages, turns }) {
          if (turns >= maxTurns) {
            const message = `The model was still calling tools after ${maxTurns} turns. Raise "maxTurns", or check its tools and instructions.`;
            throw new NodeFailure("TURN_LIMIT", message);
          }
          // A model that had to call a tool in every turn could never answer.
          return { messages, toolChoice: turns === 0 || toolChoice === "none" ? toolChoice : undefined };
        },
        output: ({ message, content, finishReason, usage, cost }, state) => ({
          messages: [withSoundCalls(message)],
          content,
          finishReason,
          usage,
          cost,
          turns: state.turns + 1,
        }),
      }),
      tools: node(dispatch, {
        input: ({ messages }) => ({ calls: openCalls(messages) }),
        output: { messages: "messages", usage: "usage", cost: "cost" },
      }),
    },
    edges: [
      [START, "begin"],
      ["begin", "model"],
      ["model", ({ messages }) => (openCalls(messages).length > 0 ? "tools" : END), ["tools", END]],
      ["tools", "model"],
    ],
    input: INPUT,
    maxSteps: Infinity,
    concurrency,
    onError,
    pauseBefore,
    pauseAfter,
  });
  manners.set(made, {
    description,
    input: TASK,
    inputOf: ({ task }: { task: string }): AgentInput => ({ messages: task }),
    shown: ({ content, finishReason }: AgentState) =>
      finishReason === "stop" ? content : `${content}\n[This answer was cut short: ${finishReason}.]`,
    spent: ({ usage, cost }: AgentState) => ({ usage, cost }),
  });
  return made;
}
