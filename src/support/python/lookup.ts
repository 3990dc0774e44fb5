/** Python's `in`, indexing and attributes. Only own fields are read, so nothing can reach a prototype. */
import { shorten } from "../errors.js";
import { isPlain } from "../values.js";
import { equals, isInt, mismatch, repr, typeName } from "./values.js";

export function hasKey(fields: object, key: unknown): key is string {
  if (typeof key === "object" && key !== null) throw new Error(`A ${typeName(key)} cannot be a key.`);
  return typeof key === "string" && Object.hasOwn(fields, key);
}

export function contains(container: unknown, member: unknown): boolean {
  if (Array.isArray(container)) return container.some((item) => equals(item, member));
  if (isPlain(container)) return hasKey(container, member);
  if (typeof container === "string" && typeof member === "string") return container.includes(member);
  return mismatch("in", member, container);
}

export function getItem(container: unknown, key: unknown): unknown {
  if (isPlain(container)) {
    if (hasKey(container, key)) return container[key] ?? null;
    throw new Error(`There is no key ${shorten(repr(key))}.`);
  }
  const items = typeof container === "string" ? Array.from(container) : container;
  if (!Array.isArray(items) || !isInt(key)) return mismatch("[]", container, key);
  const index = Number(key);
  if (index >= -items.length && index < items.length) return items.at(index) ?? null;
  throw new Error(`The index ${index} is out of range.`);
}

/** An object's own fields stand for a Python object's attributes. */
export function getAttribute(value: unknown, name: unknown): unknown {
  const isObject = typeof value === "object" && value !== null && !Array.isArray(value);
  if (isObject && hasKey(value, name)) return (value as Record<string, unknown>)[name] ?? null;
  throw new Error(`A ${typeName(value)} has no attribute ${shorten(repr(name))}.`);
}
