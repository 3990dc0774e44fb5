/** Checks the texts that `embed` and `rerank` are given. */
import { describe } from "../../support/errors.js";
import { lasting } from "../models/error.js";

export function requireTexts(name: string, given: unknown): readonly string[] {
  if (!Array.isArray(given))
    throw lasting("INVALID_INPUT", `"${name}" must be an array of strings, not ${describe(given)}.`);
  const at = given.findIndex((text) => typeof text !== "string");
  if (at >= 0) throw lasting("INVALID_INPUT", `"${name}[${at}]" must be a string, not ${describe(given[at])}.`);
  return given;
}
