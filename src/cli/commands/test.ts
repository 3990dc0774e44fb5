/** `millrace test`: runs cases. Each has a line on stderr, and the totals go to stdout. */

import { type CaseOptions, type CaseResult, runCase } from "../../formats/index.js";
import { createEngine } from "../../index.js";
import { memoryStore } from "../../journal/index.js";
import { differenceOf } from "../../support/documents/difference.js";
import { messageOf } from "../../support/errors.js";
import { findCases, isFolderCase, readCases, withoutEngineKeys } from "../cases.js";
import { EXIT, UsageError } from "../exit.js";
import { printJson, say } from "../output.js";
import { type ResourceOptions, readResources, resourcesOf } from "../resources.js";
import { importOps } from "../source.js";
import { loadOptionsFor } from "../specs.js";

interface TestOptions extends ResourceOptions {
  readonly ops?: string;
  readonly timeout: number;
  readonly compute?: "wasm" | "ts";
  readonly threads?: number;
}

interface Verdict {
  readonly name: string;
  readonly problems: readonly string[];
}

function problemOf(result: CaseResult, ignoresEngineKeys: boolean): string | undefined {
  if (result.passed) return undefined;
  const { expected, actual, problem } = result;
  if (!ignoresEngineKeys || !("output" in expected && "output" in actual)) return problem;
  return differenceOf(withoutEngineKeys(expected.output), withoutEngineKeys(actual.output));
}

async function* verdictsOf(file: string, options: CaseOptions): AsyncGenerator<Verdict> {
  try {
    for (const { name, document, graph } of readCases(file)) {
      const results = await runCase(document, { ...options, graph });
      const problems = results.flatMap((result, at) => {
        const problem = problemOf(result, isFolderCase(file));
        return problem === undefined ? [] : [results.length > 1 ? `runs[${at}]: ${problem}` : problem];
      });
      yield { name, problems };
    }
  } catch (error) {
    yield { name: file, problems: [messageOf(error)] };
  }
}

export async function test(paths: readonly string[], options: TestOptions): Promise<number> {
  const files = paths.flatMap((path) => {
    const found = findCases(path);
    if (found.length > 0) return found;
    throw new UsageError(
      `There are no cases in ${path}. A case is a .json or .yaml file, or a folder with graph.json.`,
    );
  });
  const named = await readResources(options);
  const ops = await importOps(options.ops);
  const { compute, threads, timeout: timeoutMs } = options;
  const engine = createEngine({
    compute,
    threads,
    store: memoryStore(),
    resources: resourcesOf(named, { exports: {}, ops }),
  });
  const failures: Verdict[] = [];
  let passed = 0;
  try {
    for (const file of files) {
      for await (const verdict of verdictsOf(file, { ...loadOptionsFor(file, ops), engine, timeoutMs })) {
        const { name, problems } = verdict;
        say([`${problems.length === 0 ? "ok  " : "FAIL"} ${name}`, ...problems].join("\n"));
        if (problems.length === 0) passed++;
        else failures.push(verdict);
      }
    }
  } finally {
    await engine.close();
  }
  say(`${passed} passed, ${failures.length} failed.`);
  await printJson({ passed, failed: failures.length, failures });
  return failures.length === 0 ? EXIT.done : EXIT.failed;
}
