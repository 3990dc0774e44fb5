// `millrace serve` under load: against Hono alone, past its capacity, and with a busy pool.
import { figure, median, once, time } from "../harness.mjs";

function throughputRow(work, samples, least) {
  const share = median(samples.map(({ ours, bare }) => ours.perSecond / bare.perSecond));
  const both = (key) =>
    ["ours", "bare"].map((side) => figure(median(samples.map((sample) => sample[side][key])))).join(" against ");
  const measured = `${figure(100 * share)}% (${both("perSecond")} a second; ${both("cpuUs")} µs of CPU each)`;
  return {
    work,
    measured,
    target: least ? `${100 * least}% of a bare Hono handler` : "none",
    met: least && share >= least,
  };
}

/** @type {Record<string, () => AsyncIterable<import("../harness.mjs").Row>>} */
export const suites = {
  async *server() {
    yield throughputRow("A 3-op graph over HTTP", await once(["server", "throughput", 13, 1000]), 0.7);
    yield throughputRow("The same with --trace-memory", await once(["server", "throughput", 5, 750, "--trace-memory"]));

    const { offered, accepted, shed, other, finished, heapEarly, heapEnd } = await once(["server", "overload", 18]);
    yield {
      work: `Background runs at ${figure(offered)}× capacity`,
      measured: `${accepted} accepted, ${finished} finished, ${shed} refused with 503, ${other} other answers`,
      target: "at 2×, sheds load and loses no run",
      met: offered > 1.9 && shed > 0 && other === 0 && finished === accepted,
    };
    yield {
      work: "The heap under that load",
      measured: `${figure(heapEarly / 1e6)} MB early on, ${figure(heapEnd / 1e6)} MB at the end`,
      target: "within 10%",
      met: heapEnd <= 1.1 * heapEarly,
    };

    const { checks, p99 } = await once(["server", "health", 8]);
    yield {
      work: "Health check with the pool saturated",
      measured: `p99 ${time(p99)} of ${checks}`,
      target: "under 20 ms",
      met: p99 < 20,
    };
  },
};
