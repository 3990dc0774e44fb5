// The journal.
import { execFileSync } from "node:child_process";
import { cpSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { root } from "../../scripts/digest.mjs";
import { alternate, figure, median, once, ratioRow, time } from "../harness.mjs";

const ENGINES = ["millrace", "langgraph"];

/** @type {Record<string, () => AsyncIterable<import("../harness.mjs").Row>>} */
export const suites = {
  async *journal() {
    execFileSync(process.execPath, [join(root, "scripts/sqlite-driver.mjs"), "always"], { stdio: "inherit" });
    // Both engines use one build of one driver.
    const binary = "node_modules/better-sqlite3/build/Release/better_sqlite3.node";
    cpSync(join(root, binary), join(root, "bench/rivals", binary));
    const folder = mkdtempSync(join(tmpdir(), "millrace-bench-"));
    try {
      for (const synchronous of ["normal", "full"]) {
        const samples = await alternate(11, ...ENGINES.map((name) => ["state", "saved", name, folder, synchronous]));
        yield ratioRow(`200 steps on SQLite, synchronous = ${synchronous}`, ...samples, 10, "LangGraph.js");
      }
      const { runs } = await once(["state", "longRun", folder, 2000]);
      const summaries = {
        "2,000 steps beside 5 MB: the last 100 over the first": (steps) => steps.reduce((total, ms) => total + ms),
        "The same, by their median step": median,
      };
      for (const [work, summary] of Object.entries(summaries)) {
        const ratio = median(runs.map(({ first, last }) => summary(last) / summary(first)));
        const times = ["last", "first"]
          .map((end) => time(median(runs.map((run) => summary(run[end])))))
          .join(" against ");
        yield { work, measured: `${figure(ratio)}× (${times})`, target: "at most 1.5×", met: ratio <= 1.5 };
      }
      const [shorter, longer] = [runs, (await once(["state", "longRun", folder, 4000])).runs].map(
        ([{ bytes }]) => bytes - 5e6,
      );
      const measured = `${figure(shorter / 1e3)} kB (${figure(longer / 1e3)} kB at 4,000)`;
      yield { work: "The same, file size above the 5 MB", measured, target: "linear", met: longer < 2.2 * shorter };
    } finally {
      rmSync(folder, { recursive: true });
    }
  },
};
