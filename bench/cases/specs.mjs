// Loading a large spec, from its text to an op that can be run.
import assert from "node:assert/strict";
import { createEngine, graph, op } from "millrace";
import { loadGraph, packGraph, parseDocument } from "millrace/spec";
import { stringify } from "yaml";

/** A sample loads this many nodes whatever the spec's size, so that small specs pay for their garbage too. */
const NODES_PER_SAMPLE = 50_000;

const add = op("add", ({ left, right }) => ({ sum: left + right }));
const registry = { add };

/** A chain whose nodes add 1, 2, 3 and so on. @param {number} nodes */
function chainSpec(nodes) {
  const chain = graph("chain", (input) => {
    let sum = input.start;
    for (let right = 1; right <= nodes; right++) sum = add({ left: sum, right }).sum;
    return { sum };
  });
  return packGraph(chain, { registry });
}

/** @param {"JSON" | "YAML"} format @param {number} nodes @returns {Promise<() => number>} one load's milliseconds */
export async function load(format, nodes) {
  const spec = chainSpec(nodes);
  assert.equal(Object.keys(spec.nodes).length, nodes);
  const text = format === "JSON" ? JSON.stringify(spec, null, 2) : stringify(spec);
  const read = () => loadGraph(parseDocument(text, `chain.${format.toLowerCase()}`), { registry });
  assert.deepEqual(await createEngine().run(read(), { start: 7 }), { sum: 7 + (nodes * (nodes + 1)) / 2 });

  const loads = Math.ceil(NODES_PER_SAMPLE / nodes);
  const sample = () => {
    const start = performance.now();
    for (let count = 0; count < loads; count++) read();
    return (performance.now() - start) / loads;
  };
  // The load that was checked has warmed up a large spec.
  if (loads > 1) read();
  return sample;
}
