/** Validates a state graph, reporting all its faults together, and compiles it. */

import { assign, type Channel, concatenate, replace } from "../graph/channels.js";
import { type Channels, END, START, type StateGraphOptions } from "../graph/state.js";
import { describe, type FaultCode, type GraphFault, quoted, requireNoFaults } from "../support/errors.js";
import { nameMap, names } from "../support/options.js";
import { isOpen, seal } from "../support/seal.js";
import { Field } from "./field.js";
import { checker } from "./schemas.js";
import { compileNode } from "./state-node.js";
import type { ChannelPlan, Exits, JoinPlan, NodePlan, RouterPlan, StatePlan, Target } from "./state-plan.js";
import { checkTopology } from "./state-topology.js";

const DEFAULT_MAX_STEPS = 10_000;
const EDGE_FORMS = 'Write ["from", "to"], ["from", router] or [["a", "b"], "join"].';

function isReserved(name: string): boolean {
  return /^(|__start__|__end__|__proto__|millrace:.*)$/.test(name);
}

function compileChannel(name: string, { reducers }: Channel): ChannelPlan {
  const only: unknown = reducers.length === 1 && reducers[0];
  const builtIn = only === concatenate ? "append" : only === assign ? "merge" : undefined;
  return {
    name,
    field: new Field(name),
    reducers,
    replaces: reducers[0] === replace,
    builtIn,
  };
}

export function compileState(name: string, options: StateGraphOptions<Channels>): StatePlan {
  const faults: GraphFault[] = [];
  const fault = (code: FaultCode, node: string, message: string): void => void faults.push({ code, node, message });
  for (const key of [...Object.keys(options.channels), ...Object.keys(options.nodes)].filter(isReserved)) {
    fault("INVALID_ARGUMENT", key, "This name is reserved. Choose another.");
  }
  const channels = new Map<string, ChannelPlan>();
  for (const [key, channel] of Object.entries(options.channels)) {
    if (Array.isArray(channel?.reducers)) channels.set(key, compileChannel(key, channel));
    else
      fault(
        "INVALID_ARGUMENT",
        key,
        `A channel is made by overwrite, append, merge or reducer, not ${describe(channel)}.`,
      );
  }
  const context = { channels, faults, defaults: options.defaults };
  const compiled = Object.entries(options.nodes).map(([key, node], index) => compileNode(key, index, node, context));
  const nodes = new Map<string, NodePlan>(compiled.map((node) => [node.name, node]));
  const entry: Exits = { name: START, targets: [], routers: [], joins: [], goto: [] };
  const joins: JoinPlan[] = [];
  const joinsInto = new Map<Target, number>();

  function find(key: string, special?: string): Target {
    if (key !== special && !nodes.has(key))
      fault("UNKNOWN_NODE", key, `An edge names it, but the nodes are ${quoted(nodes.keys())}.`);
    return nodes.get(key);
  }

  function addJoin(from: readonly string[], to: string): void {
    const sources = [...new Set(from)].flatMap((key) => find(key) ?? []);
    const target = find(to, END);
    const ordinal = joinsInto.get(target) ?? 0;
    const join = target && sources.length > 1 ? { sources, target, ordinal } : undefined;
    if (join) joins.push(join);
    if (join) joinsInto.set(target, ordinal + 1);
    for (const source of sources) {
      if (join) source.joins.push(join);
      else source.targets.push(target);
    }
  }

  function labelsOf(targets: object | undefined): RouterPlan["labels"] {
    const pairs: string[][] = Array.isArray(targets) ? targets.map((key) => [key, key]) : Object.entries(targets ?? {});
    return targets && new Map(pairs.map(([label, key]) => [label!, find(key!, END)]));
  }

  options.edges.forEach((edge, index) => {
    const [from, to, targets] = (Array.isArray(edge) ? edge : []) as [string | string[], unknown, object | undefined];
    const isRouter = typeof to === "function" && (targets === undefined || nameMap.accepts(targets));
    const isPlain = names.accepts([to].flat()) && targets === undefined;
    if (typeof from === "string" && (isRouter || isPlain)) {
      const exits = find(from, START) ?? (from === START ? entry : undefined);
      if (isRouter) exits?.routers.push({ choose: to as RouterPlan["choose"], labels: labelsOf(targets) });
      else for (const target of ([to].flat() as string[]).map((key) => find(key, END))) exits?.targets.push(target);
    } else if (names.accepts(from) && from.length > 0 && isPlain && typeof to === "string")
      addJoin(from as string[], to);
    else fault("INVALID_ARGUMENT", `edges[${index}]`, EDGE_FORMS);
  });
  for (const node of compiled) if (node.declared) node.goto = node.declared.map((key) => find(key, END));

  const { maxSteps = DEFAULT_MAX_STEPS, input } = options;
  const initial = Object.fromEntries(Array.from(channels.keys(), (key) => [key, seal(options.channels[key]!.initial)]));
  const startsOpen = Object.values(initial).some(isOpen);
  const opening = { calls: [], next: undefined };
  const checkInput = input && checker(input, "input");
  const plan = {
    source: options,
    name,
    channels,
    initial,
    startsOpen,
    nodes,
    entry,
    opening,
    waves: new Map(),
    joins,
    maxSteps,
    checkInput,
  };
  checkTopology(plan, faults);
  requireNoFaults(name, faults);
  return plan;
}
