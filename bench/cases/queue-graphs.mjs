// What the queue's workers run. Each gives `n` plus its number of ops.
import { setTimeout as sleep } from "node:timers/promises";
import { graph, op } from "millrace";

const one = op("one", ({ n }) => ({ n: n + 1 }));

const eleven = graph("eleven", (input) => {
  let last = input;
  for (let at = 0; at < 11; at++) last = one({ n: last.n }, { name: `step${at}` });
  return { n: last.n };
});

const compute = op("compute", ({ n }) => {
  let state = n + 1;
  for (let round = 0; round < 5e7; round++) state = Math.imul(state ^ (state >>> 15), 0x2c1b3c6d) + round;
  return { n: n + 1, state };
});

const wait = op("wait", ({ n }) => sleep(250, { n: n + 1 }));

export const graphs = { one, eleven, compute, wait };
