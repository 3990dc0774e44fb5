// The workloads of ../cases/engines.mjs, as state graphs. `chain(3)` is NeoGraph's `seq`, and `fanOut(5)` its `par`.
import { append, createEngine, END, overwrite, START, stateGraph } from "millrace";

const add = ({ x = 0 }) => ({ x: x + 1 });

/** As in NeoGraph's workloads, the input is empty. @param {object} definition */
function runner(definition) {
  const [engine, built] = [createEngine(), stateGraph("bench", definition)];
  return () => engine.run(built, {});
}

/** @param {number} length */
export function chain(length) {
  const names = Array.from({ length }, (_, at) => `n${at}`);
  return runner({
    channels: { x: overwrite() },
    nodes: Object.fromEntries(names.map((name) => [name, add])),
    edges: [START, ...names].map((from, at) => [from, names[at] ?? END]),
  });
}

/** @param {number} width */
export function fanOut(width) {
  const workers = Array.from({ length: width }, (_, at) => [`w${at + 1}`, () => ({ results: [at + 1] })]);
  return runner({
    channels: { results: append(), count: overwrite() },
    nodes: { ...Object.fromEntries(workers), summarizer: ({ results }) => ({ count: results.length }) },
    edges: [
      ...workers.flatMap(([name]) => [
        [START, name],
        [name, "summarizer"],
      ]),
      ["summarizer", END],
    ],
  });
}

/** @param {number} steps */
export function loop(steps) {
  return runner({
    channels: { x: overwrite() },
    nodes: { tick: add },
    edges: [
      [START, "tick"],
      ["tick", ({ x }) => (x < steps ? "tick" : END)],
    ],
  });
}
