/** Finds the code for a node's type, and hands it the node's settings. Subgraphs are the job of `subgraph.ts`. */
import { definitionOf, isGeneratorFunction, isOp } from "../../graph/op.js";
import type { NodeDefaults, OpContext } from "../../graph/types.js";
import { statePlanOf } from "../../plan/state-node.js";
import type { Fields } from "../../support/values.js";
import type { Resolver } from "../registry.js";
import type { ModelContext } from "./model-context.js";
import { builtInNode } from "./model-nodes.js";
import type { Place } from "./place.js";
import { isAnnotation, NODE } from "./schema.js";

/** The third argument of a function that is the type of a NeoGraph node. */
export interface NeoGraphNode {
  readonly name: string;
  /** The node's keys, other than `type`, `barrier` and annotations. They are frozen. */
  readonly settings: Readonly<Record<string, unknown>>;
}

export interface ImportedNode {
  /** A function of the state, or an op. */
  readonly run: unknown;
  readonly input?: (state: Fields) => Fields;
  readonly output?: (result: never) => Fields;
  readonly retry?: NodeDefaults["retry"];
  /** Whether its code shows signs of returning commands. */
  readonly mayCommand: boolean;
  /** For a subgraph: the parent's channel that each of its own writes to. */
  readonly passes?: ReadonlyMap<string, string>;
}

type NodeType = (state: Fields, context: OpContext, node: NeoGraphNode) => unknown;

function mentionsCommand(code: unknown): boolean {
  return /\b(goto|command)\b/.test(Function.prototype.toString.call(code));
}

function fromOp(run: unknown, { settings }: NeoGraphNode): ImportedNode {
  const definition = definitionOf(run);
  // A state graph is a subgraph, which takes only its own channels.
  if (definition.kind === "graph" && statePlanOf(definition.graph)) return { run, mayCommand: false };
  const mayCommand = definition.kind === "function" && mentionsCommand(definition.body);
  return { run, input: (state) => ({ ...state, ...settings }), mayCommand };
}

function fromFunction(code: NodeType, node: NeoGraphNode): ImportedNode {
  const call = (state: Fields, context: OpContext): unknown => code(state, context, node);
  async function* relay(state: Fields, context: OpContext): AsyncGenerator<unknown> {
    yield* call(state, context) as AsyncIterable<unknown>;
  }
  return { run: isGeneratorFunction(code) ? relay : call, mayCommand: mentionsCommand(code) };
}

export function importNode(
  name: string,
  type: string,
  given: Fields,
  types: Resolver,
  place: Place,
  models: ModelContext,
): ImportedNode {
  const own = Object.entries(given).filter(([key]) => !Object.hasOwn(NODE.shape, key) && !isAnnotation(key));
  const node: NeoGraphNode = Object.freeze({ name, settings: Object.freeze(Object.fromEntries(own)) });
  const at = place.at("type");
  const builtIn = types.has(type) ? undefined : builtInNode(type, node, place, models);
  if (builtIn !== undefined) return builtIn;
  const entry = types.entry(type, "node type", at.path);
  return isOp(entry) ? fromOp(entry, node) : fromFunction(types.function(type, "node type", at.path), node);
}
