/**
 * Runs generated definitions on NeoGraph and on Millrace, and compares the status, the last state, the state at each
 * pause and the calls of each node. A difference passes only with the evidence of one that `docs/neograph.md` lists.
 */
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { type Case, generate } from "./generate.js";
import { MAX_STEPS, type Result, runOurs } from "./ours.js";

const COUNT = Number(process.env.NEOGRAPH_CASES ?? 1200);
const FIRST_SEED = Number(process.env.NEOGRAPH_SEED ?? 1);

function runReference(cases: readonly Case[]): Result[] {
  const folder = mkdtempSync(join(tmpdir(), "millrace-neograph-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const [source, target] = [join(folder, "cases.json"), join(folder, "results.json")];
  writeFileSync(source, JSON.stringify(cases));
  const script = join(import.meta.dirname, "reference.py");
  execFileSync(process.env.NEOGRAPH_PYTHON ?? "python3", [script, source, target], {
    stdio: "pipe",
    maxBuffer: 2 ** 28,
  });
  return JSON.parse(readFileSync(target, "utf8"));
}

/** Millrace pauses once between two super-steps, where NeoGraph pauses after one node and again before the next. */
function compared({ status, state, calls, pauses = [] }: Result): object {
  return { status, state, calls, pauses: pauses.filter((pause, at) => !isDeepStrictEqual(pause, pauses[at - 1])) };
}

function agree(ours: Result, theirs: Result): boolean {
  return isDeepStrictEqual(compared(ours), compared(theirs));
}

const DELIBERATE: Record<string, (ours: Result, theirs: Result, given: Case) => boolean> = {
  "an edge to a missing node is refused at once": (ours) =>
    ours.status === "refused" && /(\.to|\.routes\.\w+): There is no node "missing"/.test(ours.message!),
  "a strict definition may spell out a default": (_ours, theirs) =>
    theirs.status === "refused" &&
    /something:(\n {2}- \S+\/(retention|persistence): lost in compilation)+$/.test(theirs.message!),
  "has_tool_calls does not check the history": (_ours, theirs) =>
    theirs.status === "failed" && /tool (call|result)/i.test(theirs.message!),
  "per_thread is refused": (ours) => ours.status === "refused" && ours.message!.includes('"per_thread"'),
  "running out of steps is an error": (ours, theirs) =>
    ours.status === "endless" && Math.max(theirs.steps ?? 0, ...Object.values(theirs.calls ?? {})) >= MAX_STEPS,
  "a command reroutes only its own node": (ours, _theirs, { definition }) => {
    const nodes = definition.nodes as Record<string, object>;
    return ours.waves?.some((ran) => ran.length > 1 && ran.some((name) => "jump" in nodes[name]!)) === true;
  },
  "an ephemeral channel is stored": (ours, theirs, { definition }) => {
    if (theirs.status === "failed") return theirs.message!.includes("ephemeral");
    const channels = Object.entries(definition.channels as Record<string, { persistence?: string }>);
    const lost = channels.filter(([, { persistence }]) => persistence === "ephemeral").map(([name]) => [name, null]);
    const masked = (result: Result): Result => ({
      ...result,
      state: { ...(result.state as object), ...Object.fromEntries(lost) },
    });
    return agree(masked(ours), masked(theirs));
  },
  // Only the calls inside a subgraph that was retried can differ, in a run that still ends the same.
  "a failure stops its siblings": (ours, theirs, { definition, files }) => {
    const outermost = Object.values(definition.nodes as Record<string, { id?: string }>);
    const counts = ({ calls }: Result) =>
      Object.fromEntries(outermost.flatMap(({ id }) => (id ? [[id, calls?.[id] ?? 0]] : [])));
    const subgraphs = JSON.stringify([outermost.filter(({ id }) => !id), files]);
    return (
      subgraphs.includes('"failures"') && agree({ ...ours, calls: counts(ours) }, { ...theirs, calls: counts(theirs) })
    );
  },
  "a subgraph's persistence has no effect": (_ours, theirs) =>
    theirs.status === "failed" && /^State(ful|less) subgraph/.test(theirs.message!),
  "a subgraph's own channels stay inside it": (_ours, theirs) =>
    theirs.status === "failed" && /unknown channel: '(?!undeclared)/.test(theirs.message!),
};

test(`${COUNT} generated definitions give NeoGraph's results`, async () => {
  const cases = Array.from({ length: COUNT }, (_, at) => generate(FIRST_SEED + at));
  const reference = runReference(cases);
  const tally: Record<string, number> = {};
  const unexplained: object[] = [];
  for (const [at, given] of cases.entries()) {
    const [ours, theirs] = [await runOurs(given), reference[at]!];
    const verdict = agree(ours, theirs)
      ? `same: ${ours.status}`
      : (Object.keys(DELIBERATE).find((name) => DELIBERATE[name]!(ours, theirs, given)) ?? "unexplained");
    tally[verdict] = (tally[verdict] ?? 0) + 1;
    if (verdict === "unexplained") unexplained.push({ given, ours, theirs });
  }
  console.log(tally);
  expect(unexplained.slice(0, 3).map((difference) => JSON.stringify(difference))).toEqual([]);
  expect(tally["same: done"]).toBeGreaterThan(COUNT / 3);
});
