// Operonx's six headline patterns. `rivals/operonx` has the same graphs and op bodies in Python and Rust.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { branch, createEngine, expr, graph, op } from "millrace";
import { matmul } from "millrace/ops";
import { loadGraph } from "millrace/spec";
import { sampler } from "../measure.mjs";
import { programSampler } from "../rivals/program.mjs";

/** @typedef {keyof typeof PATTERNS} Pattern */

/** @template T @param {number} length @param {(at: number) => T} make */
const times = (length, make) => Array.from({ length }, (_, at) => make(at));

/** A pattern with a `trace` has five matrix ops that each give it. A batch is long enough to include collections. */
const PATTERNS = {
  linear_500: { inputs: { x: 42 }, result: { x: 42 }, batch: 200 },
  nested_10: { inputs: { x: 42 }, result: { merged: 42, x: 42, b: 42 }, batch: 200 },
  branching_10: { inputs: { score: 75 }, result: { x: 75 }, batch: 500 },
  matrix_chain_5x100: {
    inputs: { x: 42, size: 100 },
    result: { x: 42, trace: 3_251_655_000 },
    trace: 3_251_655_000,
    batch: 20,
  },
  cpu_contention_5h_10l_30m: {
    inputs: { x: 42, size: 30 },
    result: { combined: [42, 42, 42, 42, 42], count: 5 },
    trace: 7_468_950,
    batch: 200,
  },
  production_5: { inputs: { score: 75, size: 30 }, result: { x: 5 }, trace: 7_468_950, batch: 200 },
};

/** The current run's traces, most of which reach no result. @type {number[]} */
let traces = [];

const noop = op("bench_noop", ({ x }) => ({ x }));
const classify = op("classify", ({ score }) => ({
  score,
  grade: score >= 90 ? "excellent" : score >= 70 ? "good" : score >= 50 ? "average" : "fail",
}));
const processGrade = op("process_grade", ({ grade, score }) => ({ result: `${grade}:${score}`, x: score }));
const mergeTwo = op("merge_two", ({ a, b }) => ({ merged: a, x: a, b }));
const combineAll = op("combine_all", ({ r1, r2, r3, r4, r5 }) => {
  const combined = [r1, r2, r3, r4, r5].filter((value) => value !== undefined && value !== null);
  return { combined, count: combined.length };
});

const buildFactors = op("buildFactors", ({ x, size }) => {
  const a = new Float64Array(size * size);
  const b = new Float64Array(size * size);
  for (let row = 0, at = 0; row < size; row++) {
    for (let col = 0; col < size; col++, at++) {
      a[at] = row + col;
      b[at] = row * col + 1;
    }
  }
  return { x, a: { data: a, rows: size, cols: size }, b: { data: b, rows: size, cols: size } };
});

const takeTrace = op("takeTrace", ({ x, product: { data, cols } }) => {
  let trace = 0;
  for (let at = 0; at < data.length; at += cols + 1) trace += data[at];
  traces.push(trace);
  return { x, trace };
});

/** Operonx's matrix op, as three nodes. @param {object} input @param {import("millrace").NodeOptions} [options] */
function matrix(input, options) {
  const { x, a, b } = buildFactors(input, options);
  return takeTrace({ x, product: matmul({ a, b }).product });
}

/** @param {(input: object) => object} step @param {number} length @param {object} input holds the first `x` */
function chain(step, length, input, shared = {}) {
  let last = input;
  for (let at = 0; at < length; at++) last = step({ x: last.x, ...shared });
  return last;
}

/** @param {object[]} nodes five, whose `x` is read @param {import("millrace").NodeOptions} [options] */
function combine(nodes, options) {
  return combineAll(Object.fromEntries(nodes.map((node, at) => [`r${at + 1}`, node.x])), options);
}

/** @param {number} threshold */
function productionLine(threshold) {
  return graph("production_line", (input) => {
    const { grade, score } = classify({ score: input.score });
    const arm = () => processGrade({ grade, score });
    const processed = branch([[expr(`score >= ${threshold}`, { score }), arm]], arm);
    return matrix({ x: score, size: input.size }, { after: processed });
  });
}

const threeNoops = graph("three_noops", (input) => chain(noop, 3, input));
const nestedStage = graph("nested_stage", ({ x }) => mergeTwo({ a: threeNoops({ x }).x, b: threeNoops({ x }).x }));
const productionLines = times(5, (at) => productionLine(50 + at));

/** @type {Record<Pattern, (input: object) => object>} */
const BUILDERS = {
  linear_500: (input) => chain(noop, 500, input),
  nested_10: (input) => chain(nestedStage, 10, input),
  branching_10(input) {
    const stage = ({ x }) => {
      const { grade, score } = classify({ score: x });
      const arm = () => processGrade({ grade, score });
      const cases = ["excellent", "good", "average"].map((name) => [expr(`grade == "${name}"`, { grade }), arm]);
      return noop({ x: score }, { after: branch(cases, arm) });
    };
    return chain(stage, 10, { x: input.score });
  },
  matrix_chain_5x100: (input) => chain(matrix, 5, input, { size: input.size }),
  cpu_contention_5h_10l_30m({ x, size }) {
    const heavy = times(5, () => matrix({ x, size }));
    const light = times(10, () => noop({ x }));
    return combine([...heavy.slice(0, 4), light[9]], { after: [...heavy, ...light] });
  },
  production_5: ({ score, size }) => noop({ x: combine(productionLines.map((line) => line({ score, size }))).count }),
};

/** @param {Pattern} pattern @param {object} actual @param {number[]} actualTraces */
function check(pattern, actual, actualTraces) {
  const { result, trace } = PATTERNS[pattern];
  assert.deepEqual(actual, result);
  assert.deepEqual(actualTraces, trace === undefined ? [] : times(5, () => trace));
}

/** @param {Pattern} pattern @param {import("millrace").Runnable} runnable @param {import("millrace").EngineOptions} options */
function timed(pattern, runnable, options) {
  const { inputs, batch } = PATTERNS[pattern];
  const engine = createEngine(options);
  const run = () => {
    traces = [];
    return engine.run(runnable, inputs);
  };
  return sampler(run, (result) => check(pattern, result, traces), batch);
}

/** @param {Pattern} pattern @param {import("millrace").EngineOptions} options */
export function native(pattern, options) {
  return timed(pattern, graph(pattern, BUILDERS[pattern]), options);
}

/** The graph that the Rust runtime loads, through the importer. @param {Pattern} pattern one with no matrix op @param {string} bundle */
export function imported(pattern, bundle) {
  const document = JSON.parse(readFileSync(bundle, "utf8"))[pattern];
  const registry = { noop, classify, processGrade, mergeTwo };
  return timed(pattern, loadGraph(document, { registry }), { threads: 0 });
}

/** @param {Pattern} pattern @param {string[]} commandLine */
export function rival(pattern, commandLine) {
  const args = [pattern, JSON.stringify(PATTERNS[pattern].inputs)];
  return programSampler([...commandLine, ...args], (first) => check(pattern, first.result, first.traces));
}
