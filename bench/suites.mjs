// What is compared with what, and the target for each.
import { alternate, figure, once, ratioRow, time } from "./harness.mjs";

/** @type {Record<string, () => Iterable<import("./harness.mjs").Row>>} */
export const suites = {
  *chains() {
    for (const length of [3, 500]) {
      const results = alternate(["chains", "sequential", "millrace", length], ["chains", "sequential", "langgraph", length]);
      yield ratioRow(`${length}-op chain`, ...results, 1000, "LangGraph.js");
    }
  },

  *burst() {
    const [ours] = alternate(["chains", "atOnce", "millrace", 10000]);
    const theirs = once(["chains", "atOnce", "langgraph", 10000]);
    yield ratioRow("10,000 runs at once", ours, theirs, 600, "LangGraph.js");
    const measured = `${figure(ours.mb)} MB (LangGraph.js: ${figure(theirs.mb)} MB)`;
    yield { work: "The same, memory above idle", measured, target: "under 30 MB", met: ours.mb < 30 };
  },

  *streams() {
    const results = alternate(["streams", "throughput", "millrace", 1e6], ["streams", "throughput", "native", 1e6]);
    yield ratioRow("A million items, three stages", ...results, 1, "native async generators");
    const { firstMb, lastMb } = once(["streams", "memory"]);
    const measured = `${figure(lastMb)} MB (${figure(firstMb)} MB at one million)`;
    yield { work: "Ten million items, peak memory", measured, target: "flat", met: lastMb < 1.1 * firstMb };
  },

  *matmul() {
    for (const [type, least] of Object.entries({ f32: 10, f64: 5 })) {
      const engines = [{ threads: 0 }, { compute: "ts" }, { threads: 1 }, { threads: 2 }];
      const [inline, twin, one, two] = alternate(...engines.map((options) => ["matmul", "product", options, type, 512]));
      yield ratioRow(`512×512 ${type} matmul, one thread`, inline, twin, least, "register-tiled TypeScript");
      yield ratioRow("The same on two workers", two, one.ms < inline.ms ? one : inline, 1.7, "one thread");
    }
  },

  *delay() {
    const [{ ms }] = alternate(["matmul", "loopDelay"]);
    yield { work: "Event-loop delay, pool saturated", measured: `p99 ${time(ms)}`, target: "under 5 ms", met: ms < 5 };
  },

  *job() {
    const [wasm, ts] = alternate(["main-job", "job", "wasm", 5000], ["main-job", "job", "ts", 5000]);
    yield ratioRow("Main job, 5,000 documents", wasm, ts, 5, 'compute: "ts"');
    const large = once(["main-job", "job", "wasm", 20000]);
    const measured = `${figure(large.mb)} MB in ${time(large.ms)} (${figure(wasm.mb)} MB at 5,000)`;
    yield { work: "Main job, 20,000 documents, peak memory", measured, target: "linear", met: large.mb < 4 * wasm.mb };
  },
};
