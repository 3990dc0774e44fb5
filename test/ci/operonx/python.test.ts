/** Compares Millrace with what `record.py` saw Operonx's Python engine do. `.ci/operonx` makes the records. */
import { readFileSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { createEngine, MillraceError } from "millrace";
import { type ParseInput, parse, prompt } from "millrace/ai";
import { loadGraph } from "millrace/spec";
import { afterAll, expect, test } from "vitest";
import { testing, transforming } from "../../formats/operonx-specs.js";
import * as registry from "./twins.js";

type Fields = Record<string, unknown>;
type Outcome = { value?: unknown; raises?: true; reason?: string };
type Parsing = { input: ParseInput; python: Fields };
type Run = { repairs: string[]; seen: string[]; outcome: Outcome };

interface Recorded {
  seed: number;
  graph: Fields;
  inputs: Fields;
  scratch: Fields;
  /** The first has no repairs. */
  runs: Run[];
  /** For a graph in which async ops raced for a soft edge or may have for a scratch entry: a run with every op made synchronous. */
  synchronous?: Run;
}

const records = JSON.parse(readFileSync(process.env.OPERONX_RECORDS!, "utf8"));
const engine = createEngine({ threads: 0 });
afterAll(() => engine.close());

const load = (graph: unknown) => loadGraph(graph, { registry, onWarning: () => {} });

function outcomeOf(work: Promise<unknown>): Promise<Outcome> {
  return work.then(
    (value) => ({ value }),
    () => ({ raises: true }),
  );
}

function unordered({ value }: Outcome): unknown {
  const sorted = (item: unknown) => (Array.isArray(item) ? item.map((one) => JSON.stringify(one)).sort() : item);
  return value && Object.fromEntries(Object.entries(value).map(([key, item]) => [key, sorted(item)]));
}

/** "same", or the deliberate difference in `docs/operonx.md` that accounts for the result. */
async function verdict({ graph, inputs, scratch, runs, synchronous }: Recorded): Promise<string> {
  let ours: Outcome;
  try {
    ours = await outcomeOf(engine.run(load(graph), inputs, { scratch }));
  } catch (error) {
    if (error instanceof MillraceError && /separate generators/.test(error.message)) return "refused: joins generators";
    throw error;
  }
  const equal = runs.find(({ outcome }) => isDeepStrictEqual(outcome, ours));
  if (equal?.repairs.length) return `same once Python is rid of: ${equal.repairs.join(", ")}`;
  if (equal) return equal.seen.includes("restart") ? "same once Python is rid of: restarted loops" : "same";
  const text = JSON.stringify(graph);
  const streams = text.includes('"is_generator":true');
  const concurrent = text.includes('"bound":"io"');
  const reordered = runs.some(({ outcome }) => isDeepStrictEqual(unordered(outcome), unordered(ours)));
  if ((streams || concurrent) && reordered) return "differs: order of a list";
  if (runs.at(-1)!.seen.includes("late side input")) return "differs: late side input";
  if (streams && !concurrent && runs.at(-1)!.seen.includes("race")) return "differs: race in a stream";
  if (synchronous === undefined) return "unexplained";
  // Timing is to blame only if the engines agree once it is taken out.
  const untimed = JSON.parse(
    text.replaceAll('"bound":"io"', '"bound":"sync"').replaceAll('"is_async":true', '"is_async":false'),
  );
  const again = await verdict({ seed: 0, graph: untimed, inputs, scratch, runs: [synchronous] });
  if (again.startsWith("same")) return "differs: race between async ops";
  return again;
}

test("generated graphs give Python's results", async () => {
  const seeds = new Map<string, number[]>();
  for (const record of records.graphs as Recorded[]) {
    const found = await verdict(record);
    seeds.set(found, [...(seeds.get(found) ?? []), record.seed]);
  }
  console.log([...seeds].map(([found, { length }]) => `${length} ${found}`).join("\n"));
  expect(seeds.get("unexplained") ?? []).toEqual([]);
  expect(seeds.get("same")!.length).toBeGreaterThan(0.8 * records.graphs.length);
});

/** The two libraries' `pow` may differ in the last digit, and JavaScript has no big integers or -0 in JSON. */
const rounded = (value: unknown) =>
  JSON.stringify(value, (_, item) => (typeof item === "number" ? item.toPrecision(14) : item));

/** `deliberate` picks out the differences that `docs/operonx.md` lists, which are counted and must be few. */
async function differences<Case extends { python: Outcome }>(
  cases: Case[],
  run: (entry: Case) => Promise<unknown>,
  deliberate = (_entry: Case, _ours: unknown) => false,
) {
  const found: string[] = [];
  let excused = 0;
  for (const entry of cases) {
    const ours = await run(entry);
    if (rounded(ours) === rounded({ ...entry.python, reason: undefined })) continue;
    if (deliberate(entry, ours)) excused++;
    else found.push(JSON.stringify({ ...entry, ours }));
  }
  console.log(`${cases.length - excused - found.length} same, ${excused} deliberately different`);
  expect(excused).toBeLessThan(cases.length / 10);
  return found;
}

/** Python refused a number for being an int, or a float, where JavaScript cannot tell 2 from 2.0. */
const turnsOnWholeFloat = ({ python }: { python: Outcome }) =>
  /not allowed (in|with) integer|non-int of type 'float'|not float/.test(python.reason ?? "");

test("transforms", async () => {
  const run = async ({ value, transforms }: { value: unknown; transforms: unknown[]; python: Outcome }) => {
    const result = (await engine.run(load(transforming(transforms)), { v: value })) as Fields;
    return "got" in result ? { value: result.got } : { raises: true };
  };
  expect(await differences(records.transforms, run)).toEqual([]);
});

test("templates", async () => {
  const run = ({ template, value }: { template: string; value: unknown; python: Outcome }) =>
    outcomeOf(engine.run(prompt, { template, v: value, w: 6 }).then(({ messages }) => messages[0]!.content));
  expect(await differences(records.templates, run, turnsOnWholeFloat)).toEqual([]);
});

test("until", async () => {
  const run = ({ until, outputs }: { until: string; outputs: Fields; python: Outcome }) =>
    outcomeOf(engine.run(load(testing(until)), outputs).then((result) => (result as Fields).mark === 1));
  expect(await differences(records.untils, run, turnsOnWholeFloat)).toEqual([]);
});

test("parsing, apart from the wording of syntax errors", async () => {
  const brief = (result: Fields) => ({ ...result, error: (result.error as string | null)?.replace(/\):.*/s, ")") });
  const cases = records.parsings.map((entry: { python: Fields }) => ({ ...entry, python: brief(entry.python) }));
  const run = async ({ input }: Parsing) => brief(await engine.run(parse, input));
  // PyYAML allows fewer characters in an anchor than YAML does, and Python prints a whole float as 2.0.
  const deliberate = ({ input, python }: Parsing, ours: unknown) =>
    (input.mode === "yaml" && input.text.includes("&")) || rounded(python).replace(/\.0(?=['"])/, "") === rounded(ours);
  expect(await differences(cases, run, deliberate)).toEqual([]);
});
