/** The compiled form of a state graph, which every run of it shares. */
import type { Reducer } from "../graph/channels.js";
import type { Channels, StateGraphOptions } from "../graph/state.js";
import type { Fields } from "../support/values.js";
import type { Field } from "./field.js";
import type { Plan, Step } from "./plan.js";

export interface ChannelPlan {
  readonly name: string;
  readonly field: Field;
  readonly reducers: readonly Reducer<unknown, unknown>[];
  /** Whether `undefined` is a value to write, rather than nothing. */
  readonly replaces: boolean;
  /** Set if that is its only reducer. */
  readonly builtIn: "append" | "merge" | undefined;
}

/** A node, or the end of the graph. */
export type Target = NodePlan | undefined;

export interface RouterPlan {
  readonly choose: (state: Fields) => unknown;
  /** What it may return, and where each leads. Undefined if it may name any node. */
  readonly labels: ReadonlyMap<string, Target> | undefined;
}

/** The ways out of a node, or of the start. */
export interface Exits {
  readonly name: string;
  readonly targets: Target[];
  readonly routers: RouterPlan[];
  readonly joins: JoinPlan[];
  /** Where its commands may go. */
  goto: readonly Target[] | "anywhere";
}

export interface JoinPlan {
  readonly sources: readonly NodePlan[];
  readonly target: NodePlan;
  /** How many joins into the same node come before it. */
  readonly ordinal: number;
}

export interface NodeCall {
  readonly node: NodePlan;
  /** Set if `send` made the call. */
  readonly input: Fields | undefined;
}

/** The calls of one super-step. */
export interface Wave {
  readonly calls: readonly NodeCall[];
  /** The wave after it, once a run has found that only plain edges decide that. */
  next: Wave | undefined;
}

export interface NodePlan extends Exits {
  /** The wave in which it is called once, by itself. */
  readonly alone: Wave;
  /** Its place in the declared order. */
  readonly index: number;
  /** One call of it, and the step there that stands for it. */
  readonly plan: Plan;
  readonly step: Step;
  readonly concurrency: number;
  /** A kernel changes no input, so it needs no copy of the state's typed arrays. */
  readonly isKernel: boolean;
  /** Makes its input from the state. Without it, that is the state or the input of a `send`, as it is. */
  readonly input: ((state: Fields) => unknown) | undefined;
  /** Whether it is an op that gets a `send`'s input alone. */
  readonly takesSendAlone: boolean;
  readonly output: ((result: Fields, state: Fields) => unknown) | undefined;
  /** For a subgraph: the channels here that each of its own channels writes to. */
  readonly passes: ReadonlyMap<string, readonly string[]> | undefined;
}

export interface StatePlan {
  /** The graph as it was written. */
  readonly source: StateGraphOptions<Channels>;
  readonly name: string;
  readonly channels: ReadonlyMap<string, ChannelPlan>;
  readonly nodes: ReadonlyMap<string, NodePlan>;
  /** The channels' first values, sealed, and whether any holds a typed array. */
  readonly initial: Fields;
  readonly startsOpen: boolean;
  readonly entry: Exits;
  /** The wave before the first, which has no calls. */
  readonly opening: Wave;
  /** Those that are some wave's `next`, by their nodes, so that a cycle does not add to them on every turn. */
  readonly waves: Map<string, Wave>;
  readonly joins: readonly JoinPlan[];
  readonly maxSteps: number;
  readonly checkInput: ((input: unknown) => unknown) | undefined;
}
