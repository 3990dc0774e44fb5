/** Turns a value in a spec into an argument: literals, with refs and inline forms wherever they are allowed. */

import { revive } from "../../support/documents/literals.js";
import { specError } from "../../support/documents/spec-error.js";
import { shorten } from "../../support/errors.js";
import { type Fields, isPlain } from "../../support/values.js";
import type { Resolver } from "../registry.js";
import { at } from "./check.js";
import { NOT_IN_SHORT_REF, readRef, type SpecRef, unescapeDollar } from "./refs.js";

/** What a value may hold inside a dataflow graph. */
export interface Surroundings {
  ref(ref: SpecRef, path: string): unknown;
  /** Adds a node that is written in place, such as `{ "$collect": … }`, and gives its ref. */
  inline(node: Fields, path: string): unknown;
}

const INLINE = ["$expr", "$collect", "$iterate", "$first"];

/** The node that an inline form stands for, if the value is one. */
export function inlineNode(value: Fields): Fields | undefined {
  const form = INLINE.find((key) => Object.hasOwn(value, key));
  if (form === undefined) return undefined;
  const { [form]: main, ...rest } = value;
  return { ...rest, [form.slice(1)]: main };
}

export function readValue(value: unknown, path: string, resolver: Resolver, around?: Surroundings): unknown {
  const ref = readRef(value);
  const node = isPlain(value) ? inlineNode(value) : undefined;
  if (ref !== undefined && typeof value === "string" && NOT_IN_SHORT_REF.test(value)) {
    const forms =
      'An expression has no "$" and goes in "if" or { $expr }; an index is written ".0"; text starts with "$$"';
    throw specError(
      path,
      `"${shorten(value)}" is more than a ref. ${forms}; and odd names go in { $ref: [node, field] }.`,
    );
  }
  if (ref !== undefined || node !== undefined) {
    if (around === undefined)
      throw specError(path, 'A ref cannot be used here. For text that starts with "$", write "$$".');
    return ref === undefined ? around.inline(node!, path) : around.ref(ref, path);
  }
  if (typeof value === "string") return unescapeDollar(value);
  if (Array.isArray(value))
    return value.map((item, index) =>
      typeof item === "number" ? item : readValue(item, at(path, index), resolver, around),
    );
  if (!isPlain(value)) return value;
  const keys = Object.keys(value);
  if (typeof value.$registry === "string" && keys.length === 1) return resolver.entry(value.$registry, "value", path);
  if (typeof value.$type === "string" && keys.every((key) => key === "$type" || key === "value")) {
    return revive(value.$type, readValue(value.value, at(path, "value"), resolver), path);
  }
  const stray = keys.find((key) => /^\$[^$]/.test(key));
  if (stray !== undefined) {
    const forms = "$ref (a list of names), $type (with value), $registry, $expr, $collect, $iterate and $first";
    throw specError(
      path,
      `"${shorten(stray)}" is not a well-formed one of ${forms}. For a key that starts with "$", write "$$".`,
    );
  }
  return Object.fromEntries(
    keys.map((key) => [unescapeDollar(key), readValue(value[key], at(path, key), resolver, around)]),
  );
}
