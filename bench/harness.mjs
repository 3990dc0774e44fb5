// Runs cases in processes of their own, since an engine that turns on async hooks slows every promise after it.
import { fork } from "node:child_process";
import { fileURLToPath } from "node:url";

/** @typedef {[file: string, name: string, ...args: unknown[]]} Case */
/** @typedef {{ work: string, measured: string, target: string, met: boolean | undefined }} Row */

const child = fileURLToPath(new URL("child.mjs", import.meta.url));
const NO_TELEMETRY = { LANGSMITH_TRACING: "false", LANGCHAIN_TRACING_V2: "false", ORT_DISABLE_TELEMETRY: "1" };

/** @param {import("node:child_process").ChildProcess} process */
function reply(process) {
  return new Promise((resolve, reject) => {
    const failed = () => reject(new Error(`A case failed: ${process.spawnargs.slice(-3).join(" ")}`));
    process.once("exit", failed).once("message", (message) => {
      process.off("exit", failed);
      resolve(message);
    });
  });
}

/** @param {Case} which */
function launch([file, name, ...args]) {
  return fork(child, [file, name, JSON.stringify(args)], {
    execArgv: ["--expose-gc", "--max-old-space-size=8192"],
    env: { ...process.env, ...NO_TELEMETRY },
    stdio: ["ignore", "ignore", "inherit", "ipc"],
  });
}

/** @param {import("node:child_process").ChildProcess} process */
function end(process) {
  return new Promise((resolve) => process.once("exit", resolve).kill());
}

/** @param {number[]} numbers */
export function median(numbers) {
  return numbers.toSorted((left, right) => left - right)[numbers.length >> 1];
}

/** Runs a case that measures itself. @param {Case} which @returns {Promise<Record<string, number>>} */
export async function once(which) {
  const process = launch(which);
  const figures = await reply(process);
  await end(process);
  return figures;
}

/** Runs self-measuring cases in turn, several times over. Gives each one's runs. @param {number} rounds @param {Case[]} cases */
export async function repeat(rounds, ...cases) {
  const runs = cases.map(() => []);
  for (let round = 0; round < rounds; round++)
    for (const [at, which] of cases.entries()) runs[at].push(await once(which));
  return runs;
}

/**
 * Takes short samples from the cases in turn, so that a machine whose speed drifts slows them all alike.
 * @param {number} rounds @param {Case[]} cases @returns {Promise<number[][]>} each case's milliseconds, per round
 */
export async function alternate(rounds, ...cases) {
  const processes = [];
  for (const which of cases) await reply(processes[processes.push(launch(which)) - 1]);
  const samples = cases.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [at, process] of processes.entries()) {
      process.send("sample");
      samples[at].push(await reply(process));
    }
  }
  await Promise.all(processes.map(end));
  return samples;
}

/** @param {number} number */
export function figure(number) {
  return number.toLocaleString("en", { maximumSignificantDigits: 3 });
}

/** @param {number} ms */
export function time(ms) {
  return ms < 1 ? `${figure(ms * 1000)} µs` : ms < 1000 ? `${figure(ms)} ms` : `${figure(ms / 1000)} s`;
}

/**
 * The ratio is the median of the rounds' ratios, and the two times are each side's own median.
 * @param {string} work @param {number[]} ours @param {number[]} theirs @param {number} least @param {string} baseline
 * @returns {Row}
 */
export function ratioRow(work, ours, theirs, least, baseline) {
  const ratio = median(ours.map((ms, round) => theirs[round % theirs.length] / ms));
  const measured = `${figure(ratio)}× (${time(median(ours))} against ${time(median(theirs))})`;
  return { work, measured, target: `${figure(least)}× ${baseline}`, met: ratio >= least };
}
