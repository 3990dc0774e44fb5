// Runs cases in processes of their own, since an engine that turns on async hooks slows every promise after it.
import { fork } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

/** @typedef {[file: string, name: string, ...args: unknown[]]} Case */
/** @typedef {{ work: string, measured: string, target: string, met: boolean | undefined }} Row */
/** @typedef {Record<string, (options: { hasRivals: boolean }) => AsyncIterable<Row>>} Suites */

const child = fileURLToPath(new URL("child.mjs", import.meta.url));
const QUIET = {
  DO_NOT_TRACK: "1",
  HF_HUB_DISABLE_TELEMETRY: "1",
  LANGCHAIN_TRACING_V2: "false",
  LANGSMITH_TRACING: "false",
  MASTRA_TELEMETRY_DISABLED: "1",
  NEOGRAPH_SUPPRESS_FANOUT_WARNING: "1",
  ORT_DISABLE_TELEMETRY: "1",
};

/** The environment of every contender. */
export const env = { ...process.env, ...QUIET };

/** @param {import("node:child_process").ChildProcess} process */
const hasEnded = ({ exitCode, signalCode }) => exitCode !== null || signalCode !== null;

/** @param {import("node:child_process").ChildProcess} process */
function reply(process) {
  return new Promise((resolve, reject) => {
    const failed = () => reject(new Error(`A case failed: ${process.spawnargs.slice(-3).join(" ")}`));
    if (hasEnded(process)) return failed();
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
    env,
    stdio: ["ignore", "ignore", "inherit", "ipc"],
  });
}

/** @param {import("node:child_process").ChildProcess} process */
async function end(process) {
  if (!hasEnded(process)) await new Promise((resolve) => process.once("exit", resolve).kill());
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
  try {
    for (const which of cases) await reply(processes[processes.push(launch(which)) - 1]);
    const samples = cases.map(() => []);
    for (let round = 0; round < rounds; round++) {
      for (const [at, process] of processes.entries()) {
        // If the process has gone, `reply` says so.
        process.send("sample", () => {});
        samples[at].push(await reply(process));
      }
    }
    return samples;
  } finally {
    await Promise.all(processes.map(end));
  }
}

/** Gives `rows` the port of a case that serves on loopback. @param {Case} which @param {(port: number) => AsyncIterable<Row>} rows */
export async function* withServer(which, rows) {
  const process = launch(which);
  try {
    yield* rows((await reply(process)).port);
  } finally {
    await end(process);
  }
}

/** Gives `rows` a folder that is removed afterwards. @param {(folder: string) => AsyncIterable<Row>} rows */
export async function* withFolder(rows) {
  const folder = mkdtempSync(join(tmpdir(), "millrace-bench-"));
  try {
    yield* rows(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** @param {Record<string, number>[]} runs @param {string} key */
export function column(runs, key) {
  return runs.map((run) => run[key]);
}

/** @param {number} number */
export function figure(number) {
  return number.toLocaleString("en", { maximumSignificantDigits: 3 });
}

/** @param {number} ms */
export function time(ms) {
  return ms < 1 ? `${figure(ms * 1000)} µs` : ms < 1000 ? `${figure(ms)} ms` : `${figure(ms / 1000)} s`;
}

/** @param {number} mb */
export function size(mb) {
  return mb < 1 ? `${figure(mb * 1000)} kB` : `${figure(mb)} MB`;
}

/** The median of the rounds' ratios. A side with fewer rounds is repeated. @param {number[]} above @param {number[]} below */
function ratioOf(above, below) {
  const length = Math.max(above.length, below.length);
  return median(Array.from({ length }, (_, round) => above[round % above.length] / below[round % below.length]));
}

/**
 * How many times less we take than they do. The two amounts are each side's own median.
 * @param {string} work @param {number[]} ours @param {number[]} theirs @param {number} least @param {string} baseline
 * @returns {Row}
 */
export function ratioRow(work, ours, theirs, least, baseline, show = time) {
  const ratio = ratioOf(theirs, ours);
  const measured = `${figure(ratio)}× (${show(median(ours))} against ${show(median(theirs))})`;
  return { work, measured, target: `${figure(least)}× ${baseline}`, met: ratio >= least };
}

/**
 * How many times more something takes than its base.
 * @param {string} work @param {number[]} amounts @param {number[]} base @param {number | undefined} most @returns {Row}
 */
export function costRow(work, amounts, base, most, show = time) {
  const ratio = ratioOf(amounts, base);
  const measured = `${figure(ratio)}× (${show(median(amounts))} against ${show(median(base))})`;
  return { work, measured, target: most ? `at most ${figure(most)}×` : "", met: most ? ratio <= most : undefined };
}

/** @param {string} work @param {Error} error @returns {Row} */
export function notRunRow(work, error) {
  return { work, measured: `Not run: ${error.message.split("\n")[0]}`, target: "", met: undefined };
}
