/** How a state graph is written: its nodes, its edges, and what nodes and routers may return. */
import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { Channel } from "./channels.js";
import type { OnError, Policies } from "./policies.js";
import type { NodeDefaults, OpContext, Runnable } from "./types.js";

/** Where a state graph's first edges come from. */
export const START = "__start__";
/** Where a path through a state graph ends. */
export const END = "__end__";

// Commands and sends are plain data, so that they can be journaled, cached and returned from a worker.
export const COMMAND = "millrace:command";
export const SEND = "millrace:send";
/** What a state graph gives to one that is its node, and what it gets back. */
export const INHERITED = "millrace:inherited";
export const WRITES = "millrace:writes";

/** What `send` gives: one call of a node, on an input of its own. */
export interface Send {
  readonly [SEND]: string;
  readonly input: object;
}

/** Where to go next: a node, `END`, a `send`, or several of those. */
export type Route = string | Send | readonly (string | Send)[];

/** What `command` gives: an update, and where to go next. */
export interface Command<Update = object> {
  readonly [COMMAND]: { readonly goto?: Route; readonly update?: Update };
}

/** Returned from a router, or in a `goto`: calls `node` in the next super-step, on an input of its own. */
export function send(node: string, input: object = {}): Send {
  return { [SEND]: node, input };
}

/** Returned from a node: writes `update`, and goes to `goto` in place of that node's own edges. */
export function command<Update extends object = Record<never, never>>(
  order: Command<Update>[typeof COMMAND],
): Command<Update> {
  return { [COMMAND]: order };
}

/** A state graph's channels, by name. */
// biome-ignore lint/suspicious/noExplicitAny: a constraint that channels of every type meet
export type Channels = Readonly<Record<string, Channel<any, any>>>;
/** The state that these channels hold. */
export type StateOf<C extends Channels> = { -readonly [K in keyof C]: C[K]["initial"] };
/** What a node may write to these channels. */
export type UpdateOf<C extends Channels> = { [K in keyof C]?: Parameters<C[K]["reducers"][number]>[1] };

// biome-ignore lint/suspicious/noConfusingVoidType: a node need not return anything
type Written<Update> = Update | Command<Update> | undefined | void;

/** `Input` is the state, with the input of a `send` laid over it. */
export type NodeFunction<Input, Update> = {
  run(
    state: Input,
    context: OpContext,
  ):
    | Written<Update>
    | PromiseLike<Written<Update>>
    | Generator<Update, unknown, undefined>
    | AsyncGenerator<Update, unknown, undefined>;
}["run"];

/** The options of a state graph's node. */
export interface StateNodeOptions extends Omit<NodeDefaults, "onError" | "concurrency"> {
  /** The nodes that its commands may go to, for validation. */
  readonly goto?: readonly string[];
  /** How many of its calls in one super-step run at once. By default, all of them. */
  readonly concurrency?: number;
  /** `"record"` writes the `Failure` to the channel `errors`, and goes on. */
  readonly onError?: OnError | "record";
}

declare const unattainable: unique symbol;

/** No value has this type. Beside a type that is still being inferred, it stops `metric: "dot"` widening to a string. */
interface KeepsLiterals {
  readonly [field: string]: "" | 0 | KeepsLiterals;
  readonly [unattainable]: never;
}

/** The options of a state graph's node that is an op. */
export interface OpNodeOptions<State, Update, Input, Output> extends StateNodeOptions {
  /** Makes the op's input. An object names, for each field, the channel that it comes from. */
  readonly input?: ((state: State) => Input | KeepsLiterals) | { readonly [K in keyof Input]?: string };
  /** Makes the update. An object names, for each channel, the field of the result that it comes from. */
  readonly output?:
    | ((result: Output, state: State) => Written<Update>)
    | Readonly<Record<string, keyof Output & string>>;
}

/**
 * What `node` gives. It cannot be called: the type is a function's only because TypeScript then infers the channels
 * first, and can type the state inside the node's options.
 */
export type StateNode<State, Update> = NodeFunction<State, Update>;

export class NodeWithOptions {
  readonly run: unknown;
  readonly options: unknown;

  constructor(run: unknown, options: unknown) {
    this.run = run;
    this.options = options;
  }
}

/**
 * Gives a state graph's node its options.
 * @example
 * node(matmul, { input: (state) => ({ a: state.left, b: state.right }), output: { result: "product" } })
 */
export function node<State, Update, Input, Output>(
  op: Runnable<Input, Output, boolean>,
  options: OpNodeOptions<NoInfer<State>, NoInfer<Update>, NoInfer<Input>, NoInfer<Output>>,
): StateNode<State, Update>;
export function node<State, Update, Input = State>(
  run: NodeFunction<Input, NoInfer<Update>>,
  options?: StateNodeOptions,
): StateNode<State, Update>;
export function node(run: unknown, options?: unknown): unknown {
  return new NodeWithOptions(run, options);
}

/** A number or a boolean is a label, for a router that has them. */
export type Router<State> = (state: State) => Route | boolean | number | PromiseLike<Route | boolean | number>;

/** A plain edge, a join that waits for several nodes, or a router. */
export type Edge<State, Name extends string = string> =
  | readonly [from: Name | typeof START, to: Name | typeof END | readonly (Name | typeof END)[]]
  | readonly [waitFor: readonly Name[], to: Name | typeof END]
  | readonly [
      from: Name | typeof START,
      router: Router<State>,
      /** Where it may go, for validation; or its labels, and the node that each stands for. */
      targets?: readonly (Name | typeof END)[] | Readonly<Record<string, Name | typeof END>>,
    ];

/** A state graph's channels, nodes and edges, and its limits. */
export interface StateGraphOptions<C extends Channels, Name extends string = string> extends NodeDefaults {
  readonly channels: C;
  /** Within a super-step, writes are merged in this order. */
  readonly nodes: Readonly<Record<Name, NodeFunction<StateOf<C>, UpdateOf<C>> | Runnable<never, unknown, boolean>>>;
  readonly edges: readonly Edge<StateOf<C>, NoInfer<Name>>[];
  /** The run fails if it needs more super-steps. 10,000 by default. */
  readonly maxSteps?: number;
  /** The policies of every node that does not set its own. */
  readonly defaults?: Omit<Policies, "onError"> & Pick<StateNodeOptions, "onError">;
  /** Checks and converts the input before it is merged. */
  readonly input?: StandardSchemaV1;
}
