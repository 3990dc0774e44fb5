/** Checks a filter and reduces it to clauses, and tests a chunk against them. `sqlite-filter.ts` does the same in SQL. */
import { describe, MillraceError } from "../../support/errors.js";
import { optionProblems, type Rule, type Rules } from "../../support/options.js";
import { isPlain } from "../../support/values.js";
import type { Chunk, MetadataValue } from "../types.js";
import { byCodePoint } from "./order.js";

export type Range = "gt" | "gte" | "lt" | "lte";

export type Clause = { readonly field: string } & (
  | { readonly test: "in"; readonly values: ReadonlySet<MetadataValue>; readonly isNegated: boolean }
  | { readonly test: Range; readonly bound: number | string }
);

export const metadataValue: Rule = {
  accepts: (value) =>
    value === null || typeof value === "string" || typeof value === "boolean" || Number.isFinite(value),
  expected: "a string, a finite number, a boolean or null",
};
const set: Rule = {
  accepts: (values) => Array.isArray(values) && Array.from(values).every(metadataValue.accepts),
  expected: "an array of strings, finite numbers, booleans or nulls",
};
const bound: Rule = {
  accepts: (value) => typeof value === "string" || Number.isFinite(value),
  expected: "a string or a finite number",
};
const RULES: Rules = {
  eq: metadataValue,
  ne: metadataValue,
  in: set,
  notIn: set,
  gt: bound,
  gte: bound,
  lt: bound,
  lte: bound,
  prefix: { accepts: (value) => typeof value === "string", expected: "a string" },
};

/** A text that starts with `prefix` comes before this. */
export const endOfPrefix = (prefix: string): string => `${prefix}\u{10ffff}`;

function clausesFor(field: string, condition: unknown): Clause[] {
  const comparison = isPlain(condition) ? condition : Array.isArray(condition) ? { in: condition } : { eq: condition };
  const problems = optionProblems(comparison, RULES);
  const tests = Object.entries(comparison);
  // A condition that is left out by accident would widen the search to other people's documents.
  if (tests.length === 0 || tests.some(([, value]) => value === undefined))
    problems.push("It has no value. Leave the field out, or give null to match chunks that lack it.");
  if (problems.length > 0)
    throw new MillraceError("INVALID_ARGUMENT", `The filter on ${JSON.stringify(field)}: ${problems.join(" ")}`);
  return tests.flatMap(([test, value]): Clause[] => {
    if (test === "prefix") return clausesFor(field, { gte: value, lt: endOfPrefix(value as string) });
    if (RULES[test] === bound) return [{ field, test: test as Range, bound: value as number | string }];
    const values = new Set([value].flat() as MetadataValue[]);
    return [{ field, test: "in", values, isNegated: test === "ne" || test === "notIn" }];
  });
}

export function clausesOf(filter: unknown): Clause[] {
  if (filter === undefined) return [];
  if (isPlain(filter)) return Object.entries(filter).flatMap(([field, condition]) => clausesFor(field, condition));
  throw new MillraceError("INVALID_ARGUMENT", `A filter is an object of conditions by field, not ${describe(filter)}.`);
}

function fieldOf(chunk: Chunk, field: string): MetadataValue {
  if (field === "source") return chunk.source;
  if (field === "page" && chunk.page !== undefined) return chunk.page;
  return Object.hasOwn(chunk.metadata, field) ? chunk.metadata[field]! : null;
}

function holds(clause: Clause, value: MetadataValue): boolean {
  if (clause.test === "in") return clause.values.has(value) !== clause.isNegated;
  const { test, bound } = clause;
  if (typeof value !== typeof bound) return false;
  const order = typeof bound === "string" ? byCodePoint(value as string, bound) : (value as number) - bound;
  return test === "gt" ? order > 0 : test === "gte" ? order >= 0 : test === "lt" ? order < 0 : order <= 0;
}

export function passes(chunk: Chunk, filter: readonly Clause[]): boolean {
  for (const clause of filter) if (!holds(clause, fieldOf(chunk, clause.field))) return false;
  return true;
}
