// Drives a rival that is not JavaScript. Its program prints one run's result as a line of JSON, and then times itself:
// each line of input is a number of milliseconds to keep running for, and is answered with a run's median milliseconds.
import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { SAMPLE_MS, WARM_UP_MS } from "../measure.mjs";

/** Where `program.py` is. */
const PYTHONPATH = fileURLToPath(new URL(".", import.meta.url));

/**
 * The twin of `sampler`, for a program. The program ends when this process does.
 * @param {string[]} commandLine @param {(result: unknown) => void} check @returns {Promise<() => Promise<number>>}
 */
export async function programSampler([command, ...args], check) {
  const child = spawn(command, args, { env: { ...process.env, PYTHONPATH }, stdio: ["pipe", "pipe", "inherit"] });
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const answer = async () => {
    const { done, value } = await lines.next();
    if (done) throw new Error(`${command} ${args.join(" ")} stopped early.`);
    return JSON.parse(value);
  };
  const sample = (ms) => {
    child.stdin.write(`${ms}\n`);
    return answer();
  };
  check(await answer());
  await sample(WARM_UP_MS);
  return () => sample(SAMPLE_MS);
}
