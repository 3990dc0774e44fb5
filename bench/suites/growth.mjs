// Ten times the usual size, over the usual size. Work that grows in step with its size gives 10×.
import { join } from "node:path";
import { alternate, column, costRow, once, repeat, size, withFolder } from "../harness.mjs";

/** Leaves room for the larger work to fall out of the processor's caches. */
const MOST = 15;

/** @param {string} folder */
async function* documents(folder) {
  const runs = [];
  for (const count of [50_000, 5000]) {
    const root = join(folder, String(count));
    await once(["main-job", "writeCorpus", root, count]);
    runs.push(await once(["main-job", "job", "wasm", root, count]));
  }
  const work = "Main job: 50,000 documents over 5,000";
  // It compares every pair of documents, so its time has no target.
  yield costRow(work, ...runs.map(({ ms }) => [ms]), undefined);
  yield costRow(`${work}, peak memory`, ...runs.map(({ mb }) => [mb]), 10, size);
}

/** @type {import("../harness.mjs").Suites} */
export const suites = {
  async *growth() {
    for (const [work, form, workload, usual] of [
      ["A chain: 5,000 ops over 500", "ours/dataflow", "chain", 500],
      ["A loop: 2,000 steps over 200", "ours/state", "loop", 200],
    ]) {
      const cases = [10 * usual, usual].map((count) => ["engines", "sequential", form, workload, count]);
      yield costRow(work, ...(await alternate(11, ...cases)), MOST);
    }

    const bursts = await repeat(3, ...[100_000, 10_000].map((count) => ["engines", "atOnce", "ours/dataflow", count]));
    yield costRow("Runs at once: 100,000 over 10,000", ...bursts.map((runs) => column(runs, "ms")), MOST);

    const { firstMs, lastMs, firstMb, lastMb } = await once(["streams", "growth"]);
    const work = "A stream: ten million items over one million";
    yield costRow(work, [lastMs], [firstMs], MOST);
    yield costRow(`${work}, peak live heap`, [lastMb], [firstMb], 1.1, size);
  },

  documents: () => withFolder(documents),

  async *specs() {
    for (const format of ["JSON", "YAML"]) {
      const samples = await alternate(3, ...[50_000, 5000].map((nodes) => ["specs", "load", format, nodes]));
      yield costRow(`Loading a ${format} spec: 50,000 nodes over 5,000`, ...samples, MOST);
    }
  },
};
