/** Copies plain data, so that one holder's changes cannot reach another. Instances of other classes are shared. */
import { NodeFailure } from "./errors.js";

export type Fields = Record<string, unknown>;

const DEEPEST = 1000;

export function isPlain(value: unknown): value is Fields {
  if (typeof value !== "object" || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  // An object from another realm has that realm's Object.prototype.
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Gives the next depth. */
export function deeper(depth: number): number {
  if (depth < DEEPEST) return depth + 1;
  throw new NodeFailure("INVALID_OUTPUT", `A value contains itself or is over ${DEEPEST} levels deep.`);
}

/** Whether its holder can change it, and it is ours to copy. An array from `engine.share` is not. */
export function isBytes(value: unknown): value is ArrayBuffer | Uint8Array {
  return value instanceof ArrayBuffer || (ArrayBuffer.isView(value) && "length" in value && !("dispose" in value));
}

/** A copy of one level of `value`, with `inner` applied to its members; or `value`, if it is not plain data. */
export function rebuild(value: object, inner: (member: unknown, key?: string | number) => unknown): object {
  if (Array.isArray(value)) {
    // V8's other ways to copy a frozen array are 7 to 50 times slower.
    const items = Array.from(value);
    for (let at = 0; at < items.length; at++) if (typeof items[at] === "object") items[at] = inner(items[at], at);
    return items;
  }
  if (isPlain(value)) {
    const fields = { ...value };
    for (const key in fields) if (typeof fields[key] === "object") fields[key] = inner(fields[key], key);
    return Object.getPrototypeOf(value) === null ? Object.setPrototypeOf(fields, null) : fields;
  }
  // A Buffer's own slice would share its memory.
  if (isBytes(value)) return value instanceof ArrayBuffer ? value.slice(0) : Int8Array.prototype.slice.call(value);
  const type: unknown = value.constructor;
  if (type === Map) return new Map(Array.from(value as Map<unknown, unknown>, ([k, v]) => [inner(k), inner(v)]));
  if (type === Set) return new Set(Array.from(value as Set<unknown>, (member) => inner(member)));
  return type === Date ? new Date(value as Date) : value;
}

export function copy<T>(value: T, depth = 0): T {
  if (typeof value !== "object" || value === null) return value;
  return rebuild(value, (member) => copy(member, deeper(depth))) as T;
}

/** Like `copy`, but shares what is frozen. */
export function unshare<T>(value: T, depth = 0): T {
  return Object.isFrozen(value) && !isBytes(value)
    ? value
    : (rebuild(value!, (member) => unshare(member, deeper(depth))) as T);
}

/** Whether some part of it is used up by reading it, as a stream or a generator is. */
export function holdsLive(value: unknown): boolean {
  const parts = new Set([value]);
  for (const part of parts) {
    if (typeof part !== "object" || part === null) continue;
    if (Symbol.asyncIterator in part || (Symbol.iterator in part && "next" in part)) return true;
    if (Array.isArray(part) || isPlain(part)) for (const member of Object.values(part)) parts.add(member);
  }
  return false;
}
