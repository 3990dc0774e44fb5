// The engine against plain TypeScript: streams, matrix products and the demo's job.
import { alternate, column, median, once, ratioRow, repeat, time, withFolder } from "../harness.mjs";

const DOCUMENTS = 5000;

/** @param {string} folder */
async function* job(folder) {
  await once(["main-job", "writeCorpus", folder, DOCUMENTS]);
  const run = async (compute) => (await once(["main-job", "job", compute, folder, DOCUMENTS])).ms;
  // The TypeScript run is long enough to average out the machine by itself.
  const [before, ts, ...after] = [await run("wasm"), await run("ts"), await run("wasm"), await run("wasm")];
  yield ratioRow("Main job, 5,000 documents", [before, ...after], [ts], 5, 'compute: "ts"');
}

/** @type {import("../harness.mjs").Suites} */
export const suites = {
  async *streams() {
    const samples = await alternate(7, ...["millrace", "native"].map((name) => ["streams", "throughput", name, 1e6]));
    yield ratioRow("A million items, three stages", ...samples, 1, "native async generators");
  },

  async *matmul() {
    for (const [type, least] of Object.entries({ f32: 10, f64: 5 })) {
      const engines = [{ compute: "ts" }, { threads: 0 }, { threads: 2 }];
      const [twin, one, two] = await alternate(
        25,
        ...engines.map((options) => ["matmul", "product", options, type, 512]),
      );
      yield ratioRow(`512×512 ${type} matmul, one thread`, one, twin, least, "register-tiled TypeScript");
      yield ratioRow(`512×512 ${type} matmul on two workers`, two, one, 1.7, "one thread");
    }
    const large = await alternate(15, ...[2, 0].map((threads) => ["matmul", "product", { threads }, "f32", 1024]));
    yield ratioRow("1024×1024 f32 matmul on two workers", ...large, 1.7, "one thread");
  },

  async *delay() {
    const [runs] = await repeat(3, ["matmul", "loopDelay"]);
    const ms = median(column(runs, "ms"));
    yield { work: "Event-loop delay, pool saturated", measured: `p99 ${time(ms)}`, target: "under 5 ms", met: ms < 5 };
  },

  job: () => withFolder(job),
};
