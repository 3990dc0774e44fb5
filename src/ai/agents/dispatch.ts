/**
 * Runs a list of tool calls as a state graph of one super-step. Each call is a send to its tool's node, so calls run
 * side by side under the engine's policies and journal, and their messages merge in call order.
 */

import {
  append,
  branch,
  collect,
  END,
  graph,
  type HandlerInput,
  node,
  type Op,
  op,
  overwrite,
  type Ref,
  type RefTo,
  type Runnable,
  START,
  send,
  stateGraph,
} from "../../index.js";
import { type ErrorCode, messageOf, NodeFailure, quoted } from "../../support/errors.js";
import { copy } from "../../support/values.js";
import type { Spending } from "../models/answer.js";
import type { ToolCall, ToolMessage } from "../models/types.js";
import { type NeedsApproval, seekApproval } from "./approval.js";
import { cost, usage } from "./channels.js";
import { capped, DEFAULT_RESULT_CHARS, excerpt, wordResult } from "./results.js";
import { checkArguments } from "./schema.js";
import { type Tool, WORKINGS, type Workings } from "./tool.js";

export interface DispatchOptions {
  /** For the tools that have no `approval` of their own. */
  readonly approval?: NeedsApproval | undefined;
  readonly maxResultChars?: number | undefined;
}

export interface Dispatched extends Spending {
  /** One for each call, in their order. */
  readonly messages: ToolMessage[];
}

interface Sent {
  readonly call: ToolCall;
}

interface Outcome {
  readonly id: string;
  readonly result?: unknown;
  /** False for a call that was refused or failed, in which case `note` says why. */
  readonly ran?: boolean;
  readonly note?: string | undefined;
}

/** No tool can have this name. */
const MISTAKE = "bad call";
/** The engine's default policies are for users' ops. A cached or fallback approval would be no approval. */
const NO_POLICIES = { retry: false, breaker: false, group: false, cache: false, onError: "fail" } as const;
/** Faults of the program or its store, which no model could mend and which must not pass unseen. */
const FATAL: ReadonlySet<unknown> = new Set<ErrorCode>([
  "GRAPH_CHANGED",
  "INVALID_RESOURCE",
  "JOURNAL_DAMAGED",
  "MISSING_PACKAGE",
  "MODULE_LOAD_FAILED",
  "NO_RESOURCES",
  "NO_STORE",
  "NOT_STORABLE",
  "REPLAY_MISMATCH",
  "STORE_FAILED",
  "UNKNOWN_RESOURCE",
  "UNSET_VARIABLE",
]);

const explain = op(
  "explain",
  ({ input, error, cause }: HandlerInput<Sent>): Outcome => {
    const text = error.message.replace(/^Node ".*?" failed( at item [\d.]+)?: /, "");
    const code = error.code === "OP_FAILED" ? (cause as { code?: unknown } | undefined)?.code : error.code;
    if (FATAL.has(code)) throw new NodeFailure(code as ErrorCode, text, cause);
    return { id: input.call.id, ran: false, note: `Error: ${text}` };
  },
  { ...NO_POLICIES, pure: true },
);

/** Adds the nodes that run the op. */
function addCall(workings: Workings, given: RefTo<unknown>): unknown {
  const { op: target, yields, schema, checksItself, options, manner } = workings;
  const inputOf = (schema === manner?.input && manner.inputOf) || ((checked: object) => checked);
  const check = op("check", (values: object): object | Promise<object> =>
    // What a state holds is frozen, and an op may change its own input.
    checksItself ? copy(values) : checkArguments(schema, values).then((checked) => inputOf(checked as never)),
  );
  const input = check(given as RefTo<object>, { ...NO_POLICIES, pure: true });
  const result = target(input, { ...options, name: "run" });
  return yields ? collect(result) : result;
}

function callGraph({ name, [WORKINGS]: workings }: Tool, isNeeded: NeedsApproval | undefined): Op<Sent, Outcome> {
  return graph(name, ({ call }: Ref<Sent>) => {
    if (isNeeded === undefined) return { id: call.id, result: addCall(workings, call.arguments) };
    const approve = op("approve", (given: ToolCall, context) =>
      seekApproval(given, workings.schema, isNeeded, context),
    );
    const { approved, arguments: given, note } = approve(call, NO_POLICIES);
    return { id: call.id, ran: approved, note, result: branch([[approved, () => addCall(workings, given)]]) };
  }) as Op<Sent, Outcome>;
}

function failure(toolCallId: string, content: string, most: number): Pick<Dispatched, "messages"> {
  return { messages: [{ role: "tool", toolCallId, content: capped(content, most), isError: true }] };
}

function updateOf({ id, result, ran = true, note }: Outcome, { manner }: Workings, most: number): Partial<Dispatched> {
  if (!ran) return failure(id, note!, most);
  const known = result === undefined ? undefined : manner;
  try {
    const text = wordResult(known ? known.shown(result as never) : result, most);
    const content = note === undefined ? text : `${note}\n${text}`;
    return { messages: [{ role: "tool", toolCallId: id, content }], ...known?.spent?.(result as never) };
  } catch (error) {
    return failure(id, `Error: The tool ran, but its result cannot be written as JSON: ${messageOf(error)}`, most);
  }
}

function ruleOf(tool: Tool, options: DispatchOptions): NeedsApproval | undefined {
  const { approval } = tool[WORKINGS];
  if (approval === undefined) return options.approval;
  if (approval === false) return undefined;
  return approval === true ? () => true : (checked) => approval(checked);
}

/** Makes an op from `{ calls }` to their messages. A mistake by the model or a tool is a message, and not a failure. */
export function dispatcher(
  tools: readonly Tool[],
  options: DispatchOptions = {},
): Op<{ calls: readonly ToolCall[] }, Dispatched> {
  const { maxResultChars = DEFAULT_RESULT_CHARS } = options;
  const known = new Set(tools.map(({ name }) => name));
  const mistake = op(
    "mistake",
    ({ call: { id, name, unparsed } }: Sent) => {
      const problem = known.has(name)
        ? `The arguments must be a JSON object, and were: ${excerpt(unparsed!)}`
        : `There is no tool "${name}". The tools are: ${quoted(known) || "none"}.`;
      return failure(id, `Error: ${problem}`, maxResultChars);
    },
    { ...NO_POLICIES, pure: true },
  );
  const nodes: Record<string, Runnable<never, unknown, boolean>> = {};
  for (const tool of tools) {
    const workings = tool[WORKINGS];
    nodes[tool.name] = node<object, object, Sent, Outcome>(callGraph(tool, ruleOf(tool, options)), {
      concurrency: workings.concurrency,
      onError: { handler: explain },
      output: (outcome) => updateOf(outcome, workings, workings.maxResultChars ?? maxResultChars),
    }) as never;
  }
  nodes[MISTAKE] = mistake;
  const names = Object.keys(nodes);
  const sendOf = (call: ToolCall): ReturnType<typeof send> =>
    send(known.has(call.name) && call.unparsed === undefined ? call.name : MISTAKE, { call });
  return stateGraph("tools", {
    channels: { calls: overwrite<readonly ToolCall[]>([]), messages: append<ToolMessage>(), usage, cost },
    nodes,
    edges: [[START, ({ calls }) => calls.map(sendOf), names], ...names.map((name) => [name, END] as const)],
  });
}
