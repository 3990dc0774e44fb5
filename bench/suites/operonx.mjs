// Operonx's headline patterns beside its own two runtimes.
import { alternate, median, ratioRow, time } from "../harness.mjs";
import { installOperonx } from "../rivals/operonx/index.mjs";

const ENGINE_PATTERNS = ["linear_500", "nested_10", "branching_10"];
const MATRIX_PATTERNS = ["matrix_chain_5x100", "cpu_contention_5h_10l_30m", "production_5"];

/** @type {Record<string, () => AsyncIterable<import("../harness.mjs").Row>>} */
export const suites = {
  async *operonx() {
    const patterns = [...ENGINE_PATTERNS, ...MATRIX_PATTERNS];
    const runtimes = installOperonx(patterns);
    for (const pattern of patterns) {
      const isEngine = ENGINE_PATTERNS.includes(pattern);
      const beside = {
        TypeScript: ["operonx", "native", pattern, { compute: "ts", threads: 0 }],
        ...(isEngine && { imported: ["operonx", "imported", pattern, runtimes.bundle] }),
        Python: ["operonx", "rival", pattern, runtimes.python],
      };
      const [ours, rust, ...others] = await alternate(
        15,
        ["operonx", "native", pattern, { threads: 0 }],
        ["operonx", "rival", pattern, runtimes.rust],
        ...Object.values(beside),
      );
      const row = ratioRow(`\`${pattern}\``, ours, rust, isEngine ? 20 : 10, "Operonx Rust");
      const times = Object.keys(beside).map((name, at) => `${name} ${time(median(others[at]))}`);
      yield { ...row, measured: `${row.measured}; ${times.join(", ")}` };
    }
  },
};
