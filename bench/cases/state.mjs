// State graphs whose runs are saved to SQLite.
import assert from "node:assert/strict";
import { statSync } from "node:fs";
import { join } from "node:path";
import { append, createEngine, END, overwrite, START, stateGraph } from "millrace";
import { sqliteStore } from "millrace/sqlite";
import { sampler } from "../measure.mjs";

/** @param {object} graph */
function runner(graph, options = {}) {
  const engine = createEngine(options);
  return () => engine.run(graph, {});
}

/** @param {number} steps @param {() => void} [onTick] */
function cycle(steps, onTick, channels = {}) {
  const tick = ({ count, messages }) => {
    onTick?.();
    return { count: count + 1, messages: [{ role: "user", content: `Message ${messages.length}` }] };
  };
  return stateGraph("cycle", {
    channels: { count: overwrite(0), messages: append(), ...channels },
    nodes: { tick },
    edges: [
      [START, "tick"],
      ["tick", ({ count }) => (count < steps ? "tick" : END)],
    ],
  });
}

const millrace = {
  savedCycle: (path, synchronous, steps) => runner(cycle(steps), { store: sqliteStore(path, { synchronous }) }),
};

/** @param {"millrace" | "langgraph"} name */
const engineNamed = (name) => (name === "millrace" ? millrace : import("../rivals/langgraph.mjs"));

/** @param {number} steps */
function checkCycle(steps) {
  const messages = Array.from({ length: steps }, (_, at) => ({ role: "user", content: `Message ${at}` }));
  return (result) => assert.deepEqual([result.count, result.messages], [steps, messages]);
}

/** @param {"millrace" | "langgraph"} name @param {string} folder @param {"normal" | "full"} synchronous */
export async function saved(name, folder, synchronous) {
  const run = await (await engineNamed(name)).savedCycle(join(folder, `${name}-${synchronous}.db`), synchronous, 200);
  return sampler(run, checkCycle(200));
}

/** Each run has a new file. @param {string} folder @param {number} steps */
export async function longRun(folder, steps) {
  const document = Array.from({ length: 2 ** 16 }, (_, line) => `Line ${line} `.padEnd(80, "text "))
    .join("")
    .slice(0, 5e6);
  const runs = [];
  for (let round = 0; round < 24; round++) {
    const path = join(folder, `long-${steps}-${round}.db`);
    const engine = createEngine({ store: sqliteStore(path) });
    const ticks = [];
    const result = await engine.run(
      cycle(steps, () => ticks.push(performance.now()), { document: overwrite("") }),
      { document },
    );
    checkCycle(steps)(result);
    assert.equal(result.document, document);
    await engine.close();
    // From the first node's start, so that saving the 5 MB does not count for the first hundred.
    const took = ticks.slice(1).map((at, step) => at - ticks[step]);
    runs.push({ first: took.slice(0, 100), last: took.slice(-100), bytes: statSync(path).size });
  }
  // The first few warm up, which would flatter the last hundred steps.
  return { runs: runs.slice(3) };
}
