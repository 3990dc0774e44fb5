/** The shape of a conformance case. A misspelt field is refused, since it would make a case pass that tests nothing. */

import { specError } from "../../support/documents/spec-error.js";
import { withTypes } from "../../support/documents/typed.js";
import { describe, shorten } from "../../support/errors.js";
import { suggest } from "../../support/names.js";
import { type Fields, isPlain } from "../../support/values.js";

export type Expectation = { readonly output: unknown } | { readonly error: string };

export interface CaseRun {
  readonly input: unknown;
  readonly scratch: Fields | undefined;
  readonly answers: readonly unknown[];
  readonly expected: Expectation;
}

export type Case = { readonly graph: unknown } & ({ readonly runs: readonly CaseRun[] } | { readonly error: string });

function fieldsOf(value: unknown, what: string, path: string, known: readonly string[]): Fields {
  if (!isPlain(value)) throw specError(path, `A ${what} must be an object, not ${describe(value)}.`);
  const stray = Object.keys(value).find((key) => !known.includes(key));
  if (stray === undefined) return value;
  throw specError(path, `A ${what} has no field "${shorten(stray)}". ${suggest(stray, known)}`);
}

function codeAt(value: unknown, path: string): string {
  if (typeof value === "string") return value;
  throw specError(path, `Expected an error's code, such as "OP_FAILED", not ${describe(value)}.`);
}

function readRun(value: unknown, at: number): CaseRun {
  const path = `runs[${at}]`;
  const run = fieldsOf(value, "run", path, ["about", "input", "scratch", "answers", "output", "error"]);
  // These are copies, so an op that changes its input cannot change the next engine's case.
  const [input = {}, scratch, answers = []] = ["input", "scratch", "answers"].map((key) =>
    withTypes(run[key], `${path}.${key}`),
  );
  if ("output" in run === "error" in run) throw specError(path, 'A run needs either "output" or "error".');
  if (scratch !== undefined && !isPlain(scratch)) {
    throw specError(`${path}.scratch`, `Expected an object, not ${describe(scratch)}.`);
  }
  if (!Array.isArray(answers)) {
    throw specError(`${path}.answers`, `Expected an array with an answer for each pause, not ${describe(answers)}.`);
  }
  const expected = "output" in run ? { output: run.output } : { error: codeAt(run.error, `${path}.error`) };
  return { input, scratch, answers, expected };
}

export function readCase(document: unknown): Case {
  const { graph, runs, error } = fieldsOf(document, "case", "", ["$schema", "about", "graph", "runs", "error"]);
  if (graph === undefined) throw specError("", 'A case needs "graph", a spec in any format.');
  if ((runs === undefined) === (error === undefined)) {
    throw specError("", 'A case needs either "runs", or "error" if its graph must fail to load.');
  }
  if (error !== undefined) return { graph, error: codeAt(error, "error") };
  if (Array.isArray(runs) && runs.length > 0) return { graph, runs: runs.map(readRun) };
  throw specError("runs", "Expected an array of at least one run.");
}
