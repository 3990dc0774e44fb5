// Agents against a loopback server, each in a process of its own.
import { figure, median, once, repeat, time } from "../harness.mjs";

const megabytes = (bytes) => `${figure(bytes / 1e6)} MB`;
const MEASURES = [
  ["cpuMs", "CPU time", time],
  ["peakBytes", "peak memory", megabytes],
  ["addedBytes", "peak memory above idle", megabytes],
];

/** @type {Record<string, () => AsyncIterable<import("../harness.mjs").Row>>} */
export const suites = {
  async *agents() {
    const caseOf = (name) => ["agents", "concurrent", name, 1000];
    const [millrace, bare] = await repeat(3, caseOf("millrace"), caseOf("sdk"));
    // Its one run lasts longer than three of ours.
    const runs = [millrace, [await once(caseOf("langgraph"))], bare];
    for (const [key, what, show] of MEASURES) {
      const [ours, theirs, sdk] = runs.map((rounds) => median(rounds.map((figures) => figures[key])));
      yield {
        work: `1,000 concurrent agent runs, ${what}`,
        measured: `${figure(theirs / ours)}× (${show(ours)} against ${show(theirs)}; the bare SDK, ${show(sdk)})`,
        target: "5× LangGraph.js",
        met: theirs >= 5 * ours,
      };
    }
  },
};
