/** A state graph's channels: each has a first value, and reducers that merge a write into it. */
import { describe, MillraceError } from "../support/errors.js";
import { type Fields, isPlain } from "../support/values.js";

/** One field of a state graph's state: its first value, and how a write is merged into it. */
export interface Channel<Value = unknown, Write = Value> {
  readonly initial: Value;
  /** They run in order on each write. Each is given what the one before gave. */
  readonly reducers: readonly Reducer<Value, Write>[];
  /** The same channel, with one more reducer at the end. */
  pipe(next: Reducer<Value, Write>): Channel<Value, Write>;
}

/** Gives the new value. It must not change the old one. */
export type Reducer<Value, Write> = { reduce(value: Value, write: Write): Value }["reduce"];

/**
 * A channel with reducers of your own.
 * @example
 * const total = reducer(0, (sum, amount: number) => sum + amount);
 */
export function reducer<Value, Write = Value>(
  initial: Value,
  ...reducers: [Reducer<Value, Write>, ...Reducer<Value, Write>[]]
): Channel<Value, Write> {
  if (reducers.length === 0 || reducers.some((reduce) => typeof reduce !== "function")) {
    throw new MillraceError(
      "INVALID_ARGUMENT",
      "A reducer is a function. Write reducer(initial, (value, write) => next).",
    );
  }
  return { initial, reducers, pipe: (next) => reducer(initial, ...reducers, next) };
}

export function replace<T>(_value: T, write: T): T {
  return write;
}

export function addItems<T>(list: T[], write: T | readonly T[]): T[] {
  if (!Array.isArray(write)) list.push(write as T);
  else for (let at = 0; at < write.length; at++) list.push(write[at]);
  return list;
}

export function concatenate<T>(list: readonly T[], write: T | readonly T[]): T[] {
  // Far quicker than concat or spread on a frozen array.
  return addItems(Array.from(list), write);
}

export function requireFields(write: unknown): Fields {
  if (isPlain(write)) return write;
  throw new TypeError(`it merges objects, and was given ${describe(write)}`);
}

export function addFields(fields: Fields, write: Fields): Fields {
  for (const [key, value] of Object.entries(write)) {
    if (value === undefined) delete fields[key];
    else if (key !== "__proto__") fields[key] = value;
    else Object.defineProperty(fields, key, { value, enumerable: true, writable: true, configurable: true });
  }
  return fields;
}

export function assign<T extends object>(fields: T, write: Partial<T>): T {
  return addFields({ ...fields } as Fields, requireFields(write)) as T;
}

/** A channel that keeps the last write. */
export function overwrite<T>(initial: T): Channel<T>;
export function overwrite<T = unknown>(): Channel<T | undefined>;
export function overwrite(initial?: unknown): Channel {
  return reducer(initial, replace);
}

/** A list. An array that is written is added item by item, and anything else as one item. */
export function append<T = unknown>(initial: readonly T[] = []): Channel<T[], T | readonly T[]> {
  if (Array.isArray(initial)) return reducer<T[], T | readonly T[]>(initial, concatenate);
  throw new MillraceError("INVALID_ARGUMENT", `append() starts from an array, not ${describe(initial)}.`);
}

/** An object, merged one level deep. Writing `undefined` to a key removes it. */
export function merge<T extends object = Record<string, unknown>>(initial: T = {} as T): Channel<T, Partial<T>> {
  if (isPlain(initial)) return reducer<T, Partial<T>>(initial, assign);
  throw new MillraceError("INVALID_ARGUMENT", `merge() starts from an object, not ${describe(initial)}.`);
}
