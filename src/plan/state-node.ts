/** Compiles one node of a state graph: a plan for its call, and the maps between the state and the op. */

import type { GraphDefinition, OpBody, OpDefinition } from "../graph/definition.js";
import { definitionOf, isGeneratorFunction, isOp, op } from "../graph/op.js";
import { defaultsFor, type HandlerInput } from "../graph/policies.js";
import { command, INHERITED, NodeWithOptions, type OpNodeOptions } from "../graph/state.js";
import type { NodeDefaults } from "../graph/types.js";
import { describe, type FaultCode, type GraphFault, messageOf, NodeFailure, quoted } from "../support/errors.js";
import { obtain } from "../support/maps.js";
import {
  aFunction,
  DEFAULT_RULES,
  limit,
  nameMap,
  names,
  optionProblems,
  POLICY_RULES,
  pickDefaults,
  type Rule,
  type Rules,
} from "../support/options.js";
import type { Fields } from "../support/values.js";
import { checkOptions, lonePlan } from "./compile.js";
import { REMOTE_CONCURRENCY } from "./lower.js";
import type { ChannelPlan, NodeCall, NodePlan, StatePlan } from "./state-plan.js";

type Options = OpNodeOptions<Fields, Fields, Fields, Fields>;

export interface NodeContext {
  readonly channels: ReadonlyMap<string, ChannelPlan>;
  readonly defaults: object | undefined;
  readonly faults: GraphFault[];
}

const NO_UPDATE = {};

export function stateRules(): { readonly defaults: Rules; readonly node: Rules } {
  const usual = POLICY_RULES.onError!;
  const onError: Rule = {
    ...usual,
    accepts: (value) => value === "record" || usual.accepts(value),
    expected: `"record", ${usual.expected}`,
  };
  const map: Rule = {
    accepts: (value) => aFunction.accepts(value) || nameMap.accepts(value),
    expected: `a function, or ${nameMap.expected}`,
  };
  return {
    defaults: { ...POLICY_RULES, onError },
    node: { input: map, output: map, goto: names, ...DEFAULT_RULES, concurrency: limit, onError },
  };
}

/** The state graph that a graph is, if it is one. */
export function statePlanOf(graph: GraphDefinition): StatePlan | undefined {
  const only = graph.nodes[1];
  return only?.kind === "machine" ? (only.machine as StatePlan) : undefined;
}

function explainFrozen(error: unknown): never {
  if (!(error instanceof TypeError && /read.?only|not extensible|frozen/i.test(error.message))) throw error;
  throw new NodeFailure(
    "OP_FAILED",
    `${messageOf(error)}. The state is frozen: return an update, or change a copy.`,
    error,
  );
}

function orNoUpdate(result: unknown): unknown {
  return result ?? NO_UPDATE;
}

function functionOp(name: string, run: OpBody): OpDefinition {
  const yields = isGeneratorFunction(run);
  const body: OpBody = (state, context) => {
    try {
      const result = run(state, context) as Promise<unknown> | undefined;
      return typeof result?.then === "function" ? result.then(orNoUpdate, explainFrozen) : orNoUpdate(result);
    } catch (error) {
      return explainFrozen(error);
    }
  };
  return { kind: "function", name, body: yields ? run : body, yields, schemas: {}, defaults: {} };
}

/** The valid options among `given`, with `"record"` turned into a handler. */
function callOptions(
  given: object | undefined,
  fault: (code: FaultCode, message: string) => void,
  { channels }: NodeContext,
): NodeDefaults {
  const options = pickDefaults(given);
  if ((given as Options | undefined)?.onError !== "record") return options;
  if (!channels.has("errors"))
    fault("UNKNOWN_CHANNEL", 'onError: "record" needs a channel "errors". Add errors: append().');
  const handler = op("record", ({ error }: HandlerInput) => command({ update: { errors: [error] } }), { pure: true });
  return { ...options, onError: { handler } };
}

function picker(pairs: readonly (readonly [to: string, from: string])[]): (source: Fields) => Fields {
  return (source) => Object.fromEntries(pairs.map(([to, from]) => [to, source[from]]));
}

export function compileNode(
  name: string,
  index: number,
  given: unknown,
  context: NodeContext,
): NodePlan & { declared: Options["goto"] } {
  const { channels, faults } = context;
  const fault = (code: FaultCode, message: string): void => void faults.push({ code, node: name, message });
  let { run, options: written } = given instanceof NodeWithOptions ? given : { run: given, options: undefined };
  const problems = optionProblems(written, stateRules().node);
  for (const problem of problems) fault("INVALID_ARGUMENT", problem);
  if (typeof run !== "function") {
    fault("INVALID_ARGUMENT", `A node is a function, an op or node(…, options), not ${describe(run)}.`);
    run = orNoUpdate;
  }
  const options = (problems.length > 0 ? {} : (written ?? {})) as Options;
  const definition = isOp(run) ? definitionOf(run) : functionOp(name, run as OpBody);
  const inherited = pickDefaults(defaultsFor(definition, callOptions(context.defaults, fault, context)));
  const chosen = { ...inherited, ...definition.defaults, ...callOptions(options, fault, context) };
  const before = faults.length;
  checkOptions(name, definition, chosen, faults);
  const plan =
    faults.length > before ? lonePlan(functionOp(name, orNoUpdate), name) : lonePlan(definition, name, chosen);

  const child = definition.kind === "graph" ? statePlanOf(definition.graph) : undefined;
  const shared =
    child && [...child.channels.keys()].filter((key) => channels.has(key)).map((key) => [key, key] as const);
  const pairsOf = (
    map: unknown,
    left: typeof channels | undefined,
    right: typeof channels | undefined,
  ): typeof shared => {
    if (typeof map !== "object") return map === undefined ? shared : undefined;
    const pairs = Object.entries(map as Record<string, string>);
    const check = (key: string, known: typeof left): void => {
      if (known?.has(key) === false)
        fault("UNKNOWN_CHANNEL", `It maps "${key}", which is not one of ${quoted(known.keys())}.`);
    };
    for (const [to, from] of pairs) {
      check(to, left);
      check(from, right);
    }
    return pairs;
  };
  const inputs = pairsOf(options.input, child?.channels, channels);
  const outputs = pairsOf(options.output, channels, child?.channels);
  const input = inputs ? picker(inputs) : (options.input as NodePlan["input"]);
  const passes = child && outputs && new Map<string, string[]>();
  if (passes) for (const [to, from] of outputs) obtain(passes, from, () => []).push(to);

  // The word in its source is the only sign of a command that its author has not declared.
  const code = [definition.kind === "function" && (isOp(run) ? definition.body : run), options.output];
  const mayCommand = code.some((part) => typeof part === "function" && /\b(goto|command)\b/.test(String(part)));
  const calls: NodeCall[] = [];
  const node = {
    name,
    index,
    alone: { calls, next: undefined },
    plan,
    step: plan.root.steps[1]!,
    concurrency: Number(chosen.concurrency) || (chosen.remote ? REMOTE_CONCURRENCY : Infinity),
    isKernel: definition.kind === "compute" && chosen.pure === true,
    input: child ? (state) => ({ [INHERITED]: input!(state), wantsValues: !passes }) : input,
    takesSendAlone: isOp(run) && input === undefined,
    output: options.output && outputs ? picker(outputs) : (options.output as NodePlan["output"]),
    passes,
    targets: [],
    routers: [],
    joins: [],
    goto: mayCommand ? "anywhere" : [],
    declared: options.goto,
  } satisfies ReturnType<typeof compileNode>;
  calls.push({ node, input: undefined });
  return node;
}
