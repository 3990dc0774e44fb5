// Against other engines: on plain functions, and against GraphBit on model calls.
import { fileURLToPath } from "node:url";
import { alternate, column, once, ratioRow, repeat, size, withServer } from "../harness.mjs";
import { installEngines } from "../rivals/engines.mjs";
import { installPython } from "../rivals/install.mjs";

const BURST = 10_000;

/** The target is to be ahead of each, and further ahead of LangGraph.js. */
const targetFor = (name, overLangGraph) => (name === "LangGraph.js" ? overLangGraph : 1);

/** @param {string} work @param {string} form @param {import("../rivals/engines.mjs").Rival[]} rivals @param {[string, number]} workload */
async function* compare(work, form, rivals, workload, overLangGraph = 1) {
  const [ours, ...theirs] = await alternate(
    11,
    ["engines", "sequential", form, ...workload],
    ...rivals.map(({ module, program }) => [
      "engines",
      module ? "sequential" : "program",
      module ?? program,
      ...workload,
    ]),
  );
  for (const [at, { name }] of rivals.entries())
    yield ratioRow(work, ours, theirs[at], targetFor(name, overLangGraph), name);
}

/** @param {number} port */
async function* modelGraphs(port) {
  const graphbit = [installPython("graphbit"), fileURLToPath(new URL("../rivals/graphbit/main.py", import.meta.url))];
  for (const [work, shape, runs, rounds] of [
    ["Three model calls in a row", "chain", 1, 15],
    ["Five model calls, and one that joins them", "fanOut", 1, 15],
    ["Three model calls in a row, 100 runs at once", "chain", 100, 7],
  ]) {
    const args = [`http://127.0.0.1:${port}/v1`, shape, runs];
    const samples = await alternate(
      rounds,
      ["model-graphs", "ours", ...args],
      ["model-graphs", "rival", graphbit, ...args],
    );
    yield ratioRow(work, ...samples, 1, "GraphBit");
  }
}

/** @type {import("../harness.mjs").Suites} */
export const suites = {
  async *chains() {
    const rivals = yield* installEngines();
    yield* compare("3-op chain", "ours/dataflow", rivals, ["chain", 3], 1000);
    yield* compare("Fan-out of 5, and join", "ours/dataflow", rivals, ["fanOut", 5]);
    yield* compare("500-op chain", "ours/dataflow", rivals, ["chain", 500], 1000);
  },

  async *state() {
    const rivals = yield* installEngines(["Weavegraph", "NeoGraph", "NeoGraph from Python"]);
    const except = (...names) => rivals.filter(({ name }) => !names.includes(name));
    const withChannels = except("Mastra", "LlamaIndex");
    yield* compare("`seq`, as a state graph", "ours/state", withChannels, ["chain", 3], 700);
    yield* compare("`par`, as a state graph", "ours/state", withChannels, ["fanOut", 5], 300);
    yield* compare("A loop of 100 steps", "ours/state", except("NeoGraph from Python"), ["loop", 100]);
  },

  async *burst() {
    const rivals = yield* installEngines();
    const work = "10,000 runs at once";
    const [ours] = await repeat(5, ["engines", "atOnce", "ours/dataflow", BURST]);
    const peaks = [];
    for (const { name, module, program } of rivals) {
      const theirs = module && (await once(["engines", "atOnce", module, BURST]));
      const [times] = theirs ? [[theirs.ms]] : await alternate(5, ["engines", "program", program, "burst", BURST]);
      yield ratioRow(work, column(ours, "ms"), times, targetFor(name, 600), name);
      if (theirs) peaks.push(`${name} ${size(theirs.mb)}`);
    }
    const mb = Math.max(...column(ours, "mb"));
    const measured = `${size(mb)} (${peaks.join(", ")})`;
    yield { work: `${work}, memory above idle`, measured, target: "under 30 MB", met: mb < 30 };
  },

  "model-graphs": () => withServer(["model-graphs", "server"], modelGraphs),
};
