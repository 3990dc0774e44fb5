// What is compared with what, and the target for each.
import { alternate, figure, median, once, ratioRow, repeat, time } from "../harness.mjs";

/** @param {Record<string, number>[]} runs @param {string} key */
const column = (runs, key) => runs.map((run) => run[key]);

/** @type {Record<string, () => AsyncIterable<import("../harness.mjs").Row>>} */
export const suites = {
  async *chains() {
    for (const length of [3, 500]) {
      const samples = await alternate(
        15,
        ...["millrace", "langgraph"].map((name) => ["chains", "sequential", name, length]),
      );
      yield ratioRow(`${length}-op chain`, ...samples, 1000, "LangGraph.js");
    }
  },

  async *burst() {
    const [ours] = await repeat(5, ["chains", "atOnce", "millrace", 10000]);
    const theirs = await once(["chains", "atOnce", "langgraph", 10000]);
    yield ratioRow("10,000 runs at once", column(ours, "ms"), [theirs.ms], 600, "LangGraph.js");
    const mb = Math.max(...column(ours, "mb"));
    const measured = `${figure(mb)} MB (LangGraph.js: ${figure(theirs.mb)} MB)`;
    yield { work: "The same, memory above idle", measured, target: "under 30 MB", met: mb < 30 };
  },

  async *streams() {
    const samples = await alternate(11, ...["millrace", "native"].map((name) => ["streams", "throughput", name, 1e6]));
    yield ratioRow("A million items, three stages", ...samples, 1, "native async generators");
    const { firstMb, lastMb } = await once(["streams", "memory"]);
    const measured = `${figure(lastMb)} MB (${figure(firstMb)} MB at one million)`;
    yield { work: "Ten million items, peak live heap", measured, target: "flat", met: lastMb < 1.1 * firstMb };
  },

  async *matmul() {
    for (const [type, least] of Object.entries({ f32: 10, f64: 5 })) {
      const engines = [{ compute: "ts" }, { threads: 0 }, { threads: 2 }];
      const [twin, one, two] = await alternate(
        41,
        ...engines.map((options) => ["matmul", "product", options, type, 512]),
      );
      yield ratioRow(`512×512 ${type} matmul, one thread`, one, twin, least, "register-tiled TypeScript");
      yield ratioRow("The same on two workers", two, one, 1.7, "one thread");
    }
    const large = await alternate(15, ...[2, 0].map((threads) => ["matmul", "product", { threads }, "f32", 1024]));
    yield ratioRow("1024×1024 f32 matmul on two workers", ...large, 1.7, "one thread");
  },

  async *delay() {
    const [runs] = await repeat(3, ["matmul", "loopDelay"]);
    const ms = median(column(runs, "ms"));
    yield { work: "Event-loop delay, pool saturated", measured: `p99 ${time(ms)}`, target: "under 5 ms", met: ms < 5 };
  },

  async *job() {
    const [wasm, ts] = await repeat(3, ["main-job", "job", "wasm", 5000], ["main-job", "job", "ts", 5000]);
    yield ratioRow("Main job, 5,000 documents", column(wasm, "ms"), column(ts, "ms"), 5, 'compute: "ts"');
    const mb = median(column(wasm, "mb"));
    const large = await once(["main-job", "job", "wasm", 20000]);
    const measured = `${figure(large.mb)} MB in ${time(large.ms)} (${figure(mb)} MB at 5,000)`;
    yield { work: "Main job, 20,000 documents, peak memory", measured, target: "linear", met: large.mb < 4 * mb };
  },
};
