// Operonx's headline patterns beside its own two runtimes, and the loading of large specs.
import { alternate, figure, median, ratioRow, time } from "../harness.mjs";
import { install, missingTools } from "../rivals/operonx/index.mjs";

const ENGINE_PATTERNS = ["linear_500", "nested_10", "branching_10"];
const MATRIX_PATTERNS = ["matrix_chain_5x100", "cpu_contention_5h_10l_30m", "production_5"];

/** @type {Record<string, () => AsyncIterable<import("../harness.mjs").Row>>} */
export const suites = {
  async *operonx() {
    const missing = missingTools();
    if (missing.length > 0) {
      const measured = `Not run. Install ${missing.join(" and ")}, and check your PATH`;
      yield { work: "Operonx's patterns", measured, target: "", met: undefined };
      process.exitCode = 1;
      return;
    }
    const patterns = [...ENGINE_PATTERNS, ...MATRIX_PATTERNS];
    install(patterns);
    for (const pattern of patterns) {
      const isEngine = ENGINE_PATTERNS.includes(pattern);
      const beside = {
        TypeScript: ["operonx", "native", pattern, { compute: "ts", threads: 0 }],
        ...(isEngine && { imported: ["operonx", "imported", pattern] }),
        Python: ["operonx", "rival", pattern, "python"],
      };
      const [ours, rust, ...others] = await alternate(
        25,
        ["operonx", "native", pattern, { threads: 0 }],
        ["operonx", "rival", pattern, "rust"],
        ...Object.values(beside),
      );
      const row = ratioRow(`\`${pattern}\``, ours, rust, isEngine ? 20 : 10, "Operonx Rust");
      const times = Object.keys(beside).map((name, at) => `${name} ${time(median(others[at]))}`);
      yield { ...row, measured: `${row.measured}; ${times.join(", ")}` };
    }
  },

  async *specs() {
    for (const [format, rounds] of Object.entries({ JSON: 7, YAML: 3 })) {
      const [large, small] = await alternate(
        rounds,
        ...[50_000, 5000].map((nodes) => ["specs", "load", format, nodes]),
      );
      const ratio = median(large.map((ms, round) => ms / small[round]));
      const work = `Loading a ${format} spec: 50,000 nodes over 5,000`;
      const measured = `${figure(ratio)}× (${time(median(large))} against ${time(median(small))})`;
      yield { work, measured, target: "about 10×, under 15×", met: ratio < 15 };
    }
  },
};
