// Runs cases in processes of their own, since an engine that turns on async hooks slows every promise after it.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";

/** @typedef {[file: string, name: string, ...args: unknown[]]} Case */
/** @typedef {{ work: string, measured: string, target: string, met: boolean | undefined }} Row */

const child = fileURLToPath(new URL("child.mjs", import.meta.url));
const NO_TELEMETRY = { LANGSMITH_TRACING: "false", LANGCHAIN_TRACING_V2: "false", ORT_DISABLE_TELEMETRY: "1" };

/** @param {Case} which @returns {Record<string, number>} */
export function once([file, name, ...args]) {
  const flags = ["--expose-gc", "--max-old-space-size=8192"];
  const output = execFileSync(process.execPath, [...flags, child, file, name, JSON.stringify(args)], {
    env: { ...process.env, ...NO_TELEMETRY },
    stdio: ["ignore", "pipe", "inherit"],
    encoding: "utf8",
  });
  return JSON.parse(output.trim().split("\n").at(-1));
}

/** Runs the cases in turn, three times over, and gives each one's median run. @param {Case[]} cases */
export function alternate(...cases) {
  const rounds = [0, 1, 2].map(() => cases.map(once));
  return cases.map((_, at) => rounds.map((round) => round[at]).sort((left, right) => left.ms - right.ms)[1]);
}

/** @param {number} number */
export function figure(number) {
  return number.toLocaleString("en", { maximumSignificantDigits: 3 });
}

/** @param {number} ms */
export function time(ms) {
  return ms < 1 ? `${figure(ms * 1000)} µs` : ms < 1000 ? `${figure(ms)} ms` : `${figure(ms / 1000)} s`;
}

/** @param {string} work @param {{ ms: number }} ours @param {{ ms: number }} theirs @param {number} least @param {string} baseline @returns {Row} */
export function ratioRow(work, ours, theirs, least, baseline) {
  const ratio = theirs.ms / ours.ms;
  const measured = `${figure(ratio)}× (${time(ours.ms)} against ${time(theirs.ms)})`;
  return { work, measured, target: `${figure(least)}× ${baseline}`, met: ratio >= least };
}
