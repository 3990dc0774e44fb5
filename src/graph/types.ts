/** The types that authors see. Nothing here exists at run time. */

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

export type Placement = "auto" | "inline" | "pool";

/** Options that an op may set as its defaults and a node may override. */
export interface NodeDefaults {
  /** How many items this node works on at once. `"latest"` cancels earlier items when a new one arrives. */
  readonly concurrency?: number | "latest";
  /** On a node that yields: how many of its items may be unfinished before it is paused. */
  readonly buffer?: number;
  /** Fails the run if one call of this node takes longer. */
  readonly timeoutMs?: number;
  /** Where a compute op runs. */
  readonly placement?: Placement;
}

export interface NodeOptions extends NodeDefaults {
  /** The node's name in errors and events. By default the op's name, numbered from its second use. */
  readonly name?: string;
  /** Refs to wait for without reading them. */
  readonly after?: RefTo<unknown> | readonly RefTo<unknown>[];
}

/** The second argument of an op's body. */
export interface OpContext {
  /** Aborts when this call's result is no longer wanted. */
  readonly signal: AbortSignal;
  /** Sends a custom event to `run.events()`. */
  readonly emit: (event: unknown) => void;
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
