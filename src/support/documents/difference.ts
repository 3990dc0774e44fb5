/** Finds where two JSON values first differ. The order of keys does not count. */
import { shorten } from "../errors.js";

const SHOWN_START = 40;

function shown(value: unknown): string {
  return value === undefined ? "nothing" : shorten(JSON.stringify(value));
}

function own(holder: object, key: string): unknown {
  return Object.hasOwn(holder, key) ? (holder as Record<string, unknown>)[key] : undefined;
}

function isContainer(value: unknown): value is object {
  return typeof value === "object" && value !== null;
}

/** A sentence, or undefined if they are equal. */
export function differenceOf(expected: unknown, actual: unknown, path = "output"): string | undefined {
  if (typeof expected === "string" && typeof actual === "string" && expected !== actual) {
    let from = 0;
    while (expected[from] === actual[from]) from++;
    // Otherwise both would be cut short before they differ.
    if (from > SHOWN_START)
      return differenceOf(expected.slice(from), actual.slice(from), `${path}, from character ${from}`);
  }
  if (!isContainer(expected) || !isContainer(actual) || Array.isArray(expected) !== Array.isArray(actual)) {
    return expected === actual ? undefined : `At ${path}: expected ${shown(expected)}, but got ${shown(actual)}.`;
  }
  for (const key of new Set([...Object.keys(expected), ...Object.keys(actual)])) {
    const inner = Array.isArray(expected) ? `${path}[${key}]` : `${path}.${shorten(key)}`;
    const difference = differenceOf(own(expected, key), own(actual, key), inner);
    if (difference !== undefined) return difference;
  }
  return undefined;
}
