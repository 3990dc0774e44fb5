// The workloads of ../cases/engines.mjs, as dataflow graphs.
import { createEngine, graph, op } from "millrace";

/** @param {(input: object) => object} build */
function runner(build) {
  const [engine, built] = [createEngine(), graph("bench", build)];
  return (x) => engine.run(built, { x });
}

/** @param {number} length */
export function chain(length) {
  const add = op("add", ({ x }) => ({ x: x + 1 }));
  return runner((input) => {
    let last = input;
    for (let node = 0; node < length; node++) last = add({ x: last.x });
    return { x: last.x };
  });
}

/** @param {number} width */
export function fanOut(width) {
  const workers = Array.from({ length: width }, (_, at) => op(`w${at + 1}`, () => ({ n: at + 1 })));
  const summarizer = op("summarizer", (inputs) => {
    const results = Object.values(inputs);
    return { results, count: results.length };
  });
  return runner(({ x }) =>
    summarizer(Object.fromEntries(workers.map((worker, at) => [`w${at + 1}`, worker({ x }).n]))),
  );
}

/** @param {(x: number) => Promise<{ x: number }>} wait */
export function waiter(wait) {
  const waiting = op("wait", ({ x }) => wait(x));
  return runner(({ x }) => waiting({ x }));
}
