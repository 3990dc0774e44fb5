/**
 * Makes the values that a state graph keeps safe to hand to many nodes: each is copied once, and frozen.
 * A typed array cannot be frozen, so it and whatever holds it stay open, and each reader copies those.
 */
import { deeper, type Fields, isBytes, isPlain, rebuild } from "./values.js";

function refuse(): never {
  throw new TypeError("Cannot change a frozen Map, Set or Date");
}

/** Whether a sealed value can still be changed, in a way that `unshare` guards against. */
export function isOpen(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  const isData = Array.isArray(value) || isPlain(value) || value.constructor === Map || value.constructor === Set;
  return isData ? !Object.isFrozen(value) : isBytes(value);
}

/** Parts that are the same objects as in `sealed`, in the same places, are kept as they are. */
export function seal<T>(value: T, sealed?: unknown, depth = 0): T {
  if (typeof value !== "object" || value === null || value === sealed) return value;
  const earlier = (Array.isArray(sealed) ? Array.from(sealed) : isPlain(sealed) ? sealed : undefined) as
    | Fields
    | undefined;
  let open = false;
  const own = rebuild(value, (member, key) => {
    const before = key === undefined || !earlier || !Object.hasOwn(earlier, key) ? undefined : earlier[key];
    if (member === before && Object.isFrozen(sealed)) return member;
    const next = seal(member, before, deeper(depth));
    open ||= isOpen(next);
    return next;
  });
  if (own === value || open || isBytes(own)) return own as T;
  if (!Array.isArray(own) && !isPlain(own)) {
    for (const method of Object.getOwnPropertyNames(Object.getPrototypeOf(own))) {
      if (/^(set|add|delete|clear)/.test(method)) Object.defineProperty(own, method, { value: refuse });
    }
  }
  return Object.freeze(own) as T;
}
