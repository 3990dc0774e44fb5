/** The types that authors see. Nothing here exists at run time. */
import type { Policies } from "./policies.js";

declare const carries: unique symbol;
declare const streams: unique symbol;
declare const signature: unique symbol;

/** A ref without its fields: what an argument has to be. */
export interface RefTo<out T> {
  readonly [carries]: T;
}

/** Stands for a value that will exist when the graph runs. Reading a property gives a ref to that field. */
export type Ref<T> = RefTo<T> & Fields<NonNullable<T>, Absent<T>>;

type Absent<T> = [Extract<T, null | undefined>] extends [never] ? never : undefined;

type Fields<T, Missing> = 0 extends 1 & T
  ? { readonly [key: string]: Ref<T> }
  : [T] extends [never]
    ? unknown
    : [T] extends [ArrayLike<infer Element>]
      ? ListFields<T, Element, Missing>
      : [T] extends [object]
        ? { readonly [K in keyof T & (string | number)]: Ref<T[K] | Missing> }
        : unknown;

type ListFields<T, Element, Missing> = {
  readonly [index: number]: Ref<Element | Missing>;
  readonly length: Ref<number | Missing>;
} & (T extends readonly [unknown, ...unknown[]]
  ? { readonly [K in keyof T & `${number}`]: Ref<T[K] | Missing> }
  : unknown);

/** Objects that are passed whole: refs inside them are not looked for. */
type Opaque =
  | ((...args: never[]) => unknown)
  | ArrayBufferView
  | ArrayBufferLike
  | Date
  | RegExp
  | ReadonlyMap<unknown, unknown>
  | ReadonlySet<unknown>
  | PromiseLike<unknown>
  | AsyncIterable<unknown>;

/** A `T` in which any part, at any depth, may be a ref. */
export type Arg<T> = RefTo<T> | Literal<T>;

type Literal<T> = T extends Opaque ? T : T extends object ? { [K in keyof T]: Arg<T[K]> } : T;

/** The value that a structure of refs and literals becomes at run time. */
export type Resolved<R> =
  R extends RefTo<infer T> ? T : R extends Opaque ? R : R extends object ? { [K in keyof R]: Resolved<R[K]> } : R;

/** What `stream(refs)` gives: a graph that returns it yields one `T` per item. */
export interface Streamed<out T> {
  readonly [streams]: T;
}

/** Where a compute op runs: as its size suggests, on the calling thread, or on the pool. */
export type Placement = "auto" | "inline" | "pool";

/** Options that an op may set as its defaults and a node may override. */
export interface NodeDefaults extends Policies {
  /** How many items this node works on at once. `"latest"` cancels earlier items when a new one arrives. */
  readonly concurrency?: number | "latest";
  /** On a node that yields: how many of its items may be unfinished before it is paused. */
  readonly buffer?: number;
  /** Where a compute op runs. */
  readonly placement?: Placement;
  /** The queue whose workers make its calls, on an engine that has the option `remote`. Any other engine makes them. */
  readonly remote?: string | false;
  /** A worker refuses a remote call unless its own op has the same version. */
  readonly version?: string;
  /** Whether it has no effects and one result per input, so that a resumed run recomputes it. Kernels are pure. */
  readonly pure?: boolean;
  /** Pauses the run each time that this node is about to start. */
  readonly pauseBefore?: boolean;
  /** Pauses the run each time that this node has finished. */
  readonly pauseAfter?: boolean;
}

/** The second argument of an op that is called in a graph. */
export interface NodeOptions extends NodeDefaults {
  /** The node's name in errors and events. By default the op's name, numbered from its second use. */
  readonly name?: string;
  /** Refs to wait for without reading them. */
  readonly after?: RefTo<unknown> | readonly RefTo<unknown>[];
}

/** Nested names, outermost first. A string is one name. */
export type Namespace = string | readonly string[];

/** One value in a store's memory, with its place. */
export interface MemoryEntry<Value = unknown> {
  readonly namespace: readonly string[];
  readonly key: string;
  readonly value: Value;
  readonly updatedAt: Date;
}

/** Values that a store keeps for all its runs and threads. */
export interface Memory {
  get<Value = unknown>(namespace: Namespace, key: string): Promise<Value | undefined>;
  put(namespace: Namespace, key: string, value: unknown): Promise<void>;
  /** Says whether there was such an entry. */
  delete(namespace: Namespace, key: string): Promise<boolean>;
  /** The entries in a namespace and in those inside it, in a fixed order. `after` is the last entry of a page. */
  list<Value = unknown>(
    namespace: Namespace,
    options?: { readonly limit?: number; readonly after?: Pick<MemoryEntry, "namespace" | "key"> },
  ): Promise<MemoryEntry<Value>[]>;
}

/** A span's attributes. Those that are undefined are left out. */
export type Attributes = Readonly<Record<string, string | number | boolean | undefined>>;

/** A span inside an op's own. If that ends first, this one is cancelled. */
export interface ChildSpan {
  /** With an `error` it has failed. `output` is kept only if the tracer records values. */
  end(result?: { readonly attributes?: Attributes; readonly output?: unknown; readonly error?: unknown }): void;
}

/** The second argument of an op's body. */
export interface OpContext {
  /** Aborts when this call's result is no longer wanted. */
  readonly signal: AbortSignal;
  /** Sends a custom event to `run.events()`. */
  readonly emit: (event: unknown) => void;
  /** Sends a piece of a model's answer to `run.events()`. */
  readonly token: (text: string) => void;
  /** Pauses the run until `engine.resume` answers. The op then starts again from its top, and this gives the answer. */
  readonly interrupt: <Answer = unknown>(value?: unknown) => Promise<Answer>;
  /** Calls `effect` and keeps its result, which it gives instead when this call is retried or resumed. */
  readonly once: <Result>(key: string, effect: () => Result | PromiseLike<Result>) => Promise<Result>;
  /** Starts a span inside this call's. It is undefined unless the run is traced, so write `ctx.span?.(…)`. */
  readonly span:
    | ((name: string, start?: { readonly attributes?: Attributes; readonly input?: unknown }) => ChildSpan)
    | undefined;
  /** The items that this generator had given before its run was resumed. Yield them again, then carry on. */
  readonly yielded: readonly unknown[];
  /** The key-value memory of the engine's store. */
  readonly memory: Memory;
  /** One map per run, shared by all its nodes and nested graphs. */
  readonly scratch: Map<string, unknown>;
  /** The `resources` given to `createEngine`. */
  readonly resources: Readonly<Record<string, unknown>>;
  /** The same for the same run id, node and item, and different otherwise. */
  readonly idempotencyKey: string;
}

/** Anything that an engine can run and a graph can call. */
export interface Op<Input, Output, Yields extends boolean = false> {
  /** Adds a node to the graph being built. */
  (
    ...args: Record<never, never> extends Input
      ? [input?: Arg<Input>, options?: NodeOptions]
      : [input: Arg<Input>, options?: NodeOptions]
  ): Ref<Output>;
  readonly name: string;
  readonly [signature]: { readonly run: (input: Input) => Output; readonly yields: Yields };
}

/** The part of an op that an engine needs to know its types. */
export type Runnable<Input, Output, Yields extends boolean> = Pick<Op<Input, Output, Yields>, typeof signature>;
