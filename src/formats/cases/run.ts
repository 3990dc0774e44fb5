/** Runs a conformance case. It needs no test framework and no file system, so it works on every runtime. */

import type { Engine } from "../../runtime/engine-types.js";
import type { ResumeOptions } from "../../runtime/run-options.js";
import { isBreakpoint } from "../../support/breakpoints.js";
import { differenceOf } from "../../support/documents/difference.js";
import { stringify } from "../../support/documents/stringify.js";
import { type Interrupt, MillraceError, messageOf } from "../../support/errors.js";
import { anObject, duration, requireOptions } from "../../support/options.js";
import { type Fields, isPlain } from "../../support/values.js";
import { LOAD_RULES, loadGraph } from "../load.js";
import type { LoadedOp, LoadGraphOptions } from "../registry.js";
import { type CaseRun, type Expectation, readCase } from "./read.js";

/** The options of `runCase`: where to run, and how to load the case's graph. */
export interface CaseOptions extends LoadGraphOptions {
  /** It needs a store, such as `memoryStore()`, if the case pauses. */
  readonly engine: Engine;
  /** The limit on each run. */
  readonly timeoutMs?: number;
}

type Actual = { readonly output: unknown } | { readonly error: string; readonly message: string };

/** How one run of a case went, as plain JSON. `problem` is a sentence for a person. */
export type CaseResult =
  | { readonly passed: true }
  | { readonly passed: false; readonly expected: Expectation; readonly actual: Actual; readonly problem: string };

function judge(expected: Expectation, actual: Actual): CaseResult {
  let problem: string | undefined;
  if ("output" in expected && "output" in actual) problem = differenceOf(expected.output, actual.output);
  else if ("error" in actual && !("error" in expected && expected.error === actual.error)) {
    problem = `Expected ${"error" in expected ? expected.error : "an output"}, but got ${actual.error}: ${actual.message}`;
  } else if ("output" in actual && "error" in expected) problem = `Expected ${expected.error}, but there was no error.`;
  return problem === undefined ? { passed: true } : { passed: false, expected, actual, problem };
}

/** An error with no code is a bug in Millrace, and no case can expect it. */
function failure(error: unknown): Actual {
  if (error instanceof MillraceError) return { error: error.code, message: error.message };
  return { error: "an error with no code", message: messageOf(error) };
}

/** An object whose keys are all ids of waiting interrupts answers those. Anything releases pauses at named nodes. */
function answering(given: unknown, interrupts: readonly Interrupt[]): ResumeOptions {
  const ids = isPlain(given) ? Object.keys(given) : [];
  if (ids.length > 0 && ids.every((id) => interrupts.some((interrupt) => interrupt.id === id))) {
    return { answers: given as Fields };
  }
  return interrupts.every(isBreakpoint) ? {} : { answer: given };
}

async function perform(graph: LoadedOp, run: CaseRun, { engine, timeoutMs }: CaseOptions): Promise<CaseResult> {
  const { input, scratch, answers, expected } = run;
  const unused = [...answers];
  let actual: Actual;
  try {
    const started = engine.start(graph, input as Fields, { scratch, timeoutMs });
    let outcome = await started.outcome;
    while (outcome.status === "paused" && unused.length > 0) {
      const options = { ...answering(unused.shift(), outcome.interrupts), timeoutMs };
      outcome = await engine.resume(graph, started.id, options).outcome;
    }
    if (outcome.status === "done") actual = { output: JSON.parse(stringify(outcome.output)) };
    else if (outcome.status === "failed") actual = failure(outcome.error);
    else if (outcome.status === "cancelled") actual = { error: "CANCELLED", message: "The run was cancelled." };
    else actual = { error: "PAUSED", message: `The run is waiting on ${stringify(outcome.interrupts)}.` };
  } catch (error) {
    actual = failure(error);
  }
  const result = judge(expected, actual);
  if (!result.passed || unused.length === 0) return result;
  const problem = `The run paused for only ${answers.length - unused.length} of its ${answers.length} answers.`;
  return { passed: false, expected, actual, problem };
}

/**
 * Gives a result for each of the case's runs, or just one if its graph must fail to load. A pause with no answer left
 * is the error `PAUSED`. It rejects only if the case or the options are malformed.
 * @example
 * const results = await runCase(parseDocument(text, file), { engine, registry });
 * for (const result of results) if (!result.passed) console.log(result.problem);
 */
export async function runCase(document: unknown, options: CaseOptions): Promise<CaseResult[]> {
  requireOptions("runCase()", options, { ...LOAD_RULES, engine: anObject, timeoutMs: duration });
  if (options?.engine === undefined) {
    throw new MillraceError("INVALID_ARGUMENT", 'runCase() needs an "engine" from createEngine().');
  }
  const { engine: _engine, timeoutMs: _timeoutMs, ...loadOptions } = options;
  const read = readCase(document);
  let graph: LoadedOp;
  try {
    graph = loadGraph(read.graph, loadOptions);
  } catch (error) {
    const actual = failure(error);
    if (!("runs" in read)) return [judge({ error: read.error }, actual)];
    const problem = `The graph did not load: ${messageOf(error)}`;
    return read.runs.map(({ expected }) => ({ passed: false, expected, actual, problem }));
  }
  if (!("runs" in read)) return [judge({ error: read.error }, { output: null })];
  const results: CaseResult[] = [];
  for (const run of read.runs) results.push(await perform(graph, run, options));
  return results;
}
