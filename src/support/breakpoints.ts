/** Tells a pause at a named node, which needs no answer, from an op's question. */
import type { Interrupt } from "./errors.js";
import { isPlain } from "./values.js";

export function isBreakpoint({ id, value }: Interrupt): boolean {
  // A question's id ends in its number, so it is not mistaken for one even if its value is { before }.
  return !/#\d+$/.test(id) && isPlain(value) && ("before" in value || "after" in value);
}
