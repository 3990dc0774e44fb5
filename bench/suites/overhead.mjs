// Whether dataflow has slowed: this checkout against another commit, on today's cases, in one run.
import { execFileSync } from "node:child_process";
import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { root } from "../../scripts/digest.mjs";
import { cached, execute } from "../cache.mjs";
import { alternate, column, ratioRow, repeat } from "../harness.mjs";

const BASELINE = process.env.BASELINE ?? "671fe67";
const LEAST = 1 / 1.1;
const git = (...args) => execFileSync("git", args, { cwd: root, maxBuffer: 2 ** 30 });

/** A commit is built once, with its own locked packages. @returns {URL} its copy of today's cases */
function buildBaseline() {
  const commit = String(git("rev-parse", "--verify", "--end-of-options", `${BASELINE}^{commit}`)).trim();
  const folder = cached(`commit-${commit.slice(0, 12)}`, commit, (folder) => {
    execFileSync("tar", ["-x"], { cwd: folder, input: git("archive", commit) });
    execute(folder, process.execPath, "scripts/build.mjs");
  });
  // There, "millrace" names that commit's build.
  rmSync(join(folder, "bench"), { recursive: true, force: true });
  for (const path of ["cases", "ours", "measure.mjs", "rivals/program.mjs"])
    cpSync(join(root, "bench", path), join(folder, "bench", path), { recursive: true });
  return pathToFileURL(join(folder, "bench/cases/"));
}

/** @type {import("../harness.mjs").Suites} */
export const suites = {
  async *overhead() {
    const baseline = buildBaseline();
    const both = (file, ...rest) => [file, new URL(file, baseline).href].map((path) => [path, ...rest]);
    const against = `commit ${BASELINE}`;
    for (const [work, rounds, pair] of [
      ["3-op chain", 7, both("engines", "sequential", "ours/dataflow", "chain", 3)],
      ["500-op chain", 7, both("engines", "sequential", "ours/dataflow", "chain", 500)],
      ["A stream of 200,000 items", 3, both("streams", "throughput", "millrace", 200_000)],
    ]) {
      // Several processes each, since two that run the same code can differ by more than the target allows.
      const launches = [];
      while (launches.length < 5) launches.push(await alternate(rounds, ...pair));
      yield ratioRow(work, column(launches, 0).flat(), column(launches, 1).flat(), LEAST, against);
    }
    const bursts = await repeat(21, ...both("engines", "atOnce", "ours/dataflow", 10_000));
    yield ratioRow("10,000 runs at once", ...bursts.map((runs) => column(runs, "ms")), LEAST, against);
  },
};
