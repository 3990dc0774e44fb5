// What the local tracer adds to an op.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { alternate, median, time } from "../harness.mjs";

const WORK = {
  short: "a 3-op chain",
  long: "a 500-op chain",
  async: "500 async ops",
  stream: "a stream of 10,000 items",
};

/** @type {Record<string, () => AsyncIterable<import("../harness.mjs").Row>>} */
export const suites = {
  async *tracing() {
    const folder = mkdtempSync(join(tmpdir(), "millrace-bench-"));
    try {
      for (const [name, label] of Object.entries(WORK)) {
        const [on, off] = await alternate(15, ["tracing", "perOp", name, folder], ["tracing", "perOp", name, null]);
        const added = median(on.map((ms, round) => ms - off[round]));
        const measured = `${time(added)} more (${time(median(on))} against ${time(median(off))})`;
        yield {
          work: `An op of ${label}, traced to a file`,
          measured,
          target: "at most 2 µs more",
          met: added <= 0.002,
        };
      }
    } finally {
      rmSync(folder, { recursive: true });
    }
  },
};
