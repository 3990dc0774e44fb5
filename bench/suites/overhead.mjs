// What features that are off cost the dataflow benchmarks: this checkout against another commit, in one run.
import { execFileSync } from "node:child_process";
import { mkdirSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { root } from "../../scripts/digest.mjs";
import { alternate, ratioRow, repeat } from "../harness.mjs";

/** By default, the last commit with no policies, journal or state graphs. */
const BASELINE = process.env.BASELINE ?? "220d0a4";
const LEAST = 1 / 1.1;

function buildBaseline() {
  const folder = join(root, "bench/.baseline");
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder);
  const archive = execFileSync("git", ["archive", "--end-of-options", BASELINE], { cwd: root, maxBuffer: 2 ** 30 });
  execFileSync("tar", ["-x"], { cwd: folder, input: archive });
  symlinkSync(join(root, "node_modules"), join(folder, "node_modules"), "junction");
  execFileSync(process.execPath, ["scripts/build.mjs"], { cwd: folder, stdio: ["ignore", 2, 2] });
}

/** @param {string} file @param {unknown[]} rest @returns {import("../harness.mjs").Case[]} */
const both = (file, ...rest) => [file, `../.baseline/bench/cases/${file}`].map((path) => [path, ...rest]);

/** @type {Record<string, () => AsyncIterable<import("../harness.mjs").Row>>} */
export const suites = {
  async *overhead() {
    buildBaseline();
    const against = `commit ${BASELINE}`;
    const cases = {
      "3-op chain": both("chains", "sequential", "millrace", 3),
      "500-op chain": both("chains", "sequential", "millrace", 500),
      "A million items": both("streams", "throughput", "millrace", 1e6),
    };
    for (const [work, pair] of Object.entries(cases)) {
      // Several processes each, since two that run the same code can differ by more than the target allows.
      const samples = [[], []];
      for (let launch = 0; launch < 5; launch++)
        (await alternate(9, ...pair)).forEach((some, at) => void samples[at].push(...some));
      yield ratioRow(`${work}, features off`, ...samples, LEAST, against);
    }
    const bursts = await repeat(11, ...both("chains", "atOnce", "millrace", 10000));
    yield ratioRow(
      "10,000 runs at once, features off",
      ...bursts.map((runs) => runs.map(({ ms }) => ms)),
      LEAST,
      against,
    );
  },
};
