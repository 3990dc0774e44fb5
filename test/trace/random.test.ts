import { createTracer, memoryBackend, type RecordedTrace } from "millrace/trace";
import { expect, test } from "vitest";
import { runToEnd } from "../journal/random-runs.js";
import { expectSound } from "./helpers.js";

const PARENTS = { node: ["run", "node", "item", "attempt"], item: ["node", "attempt"], attempt: ["node"] };

/** The spans that are in the wrong place, or ended in a way that their run rules out. */
function misfits({ spans }: RecordedTrace, disturbed: boolean) {
  const [run, ...rest] = spans;
  return rest.filter(({ kind, name, parent, start, status, error }) => {
    const above = spans[parent - 1]!;
    const isPlaced =
      kind === "node" ? name.startsWith(above.kind === "item" ? run!.name : above.name) : name === above.name;
    const mayEndSo =
      status === "paused" ? run!.status === "paused" : status === "error" ? /disturbed/.test(error!.message) : true;
    const isCalm = disturbed || status === "ok" || status === "skipped";
    return !(PARENTS[kind].includes(above.kind) && isPlaced && start >= above.start && mayEndSo && isCalm);
  });
}

test("random runs give the same results when traced, with and without values and a store, and sound traces", async () => {
  const from = Number(process.env.SEED ?? 1);
  for (let seed = from; seed < from + Number(process.env.RUNS ?? 30); seed++) {
    const expected = await runToEnd(seed, false);
    for (const disturbed of [false, true]) {
      const memory = memoryBackend();
      const tracer = createTracer({ backends: [memory], values: seed % 4 < 2, maxItems: Infinity });
      expect(await runToEnd(seed, disturbed, { tracer }), `seed ${seed}`).toEqual(expected);
      expect(memory.traces().at(-1)!.spans[0]!.status).toBe("ok");
      for (const trace of memory.traces()) {
        expectSound(trace);
        expect(misfits(trace, disturbed), `seed ${seed}`).toEqual([]);
      }
    }
  }
}, 600_000);
