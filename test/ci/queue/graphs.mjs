/** What the worker processes run. Each op notes its start in LEDGER, and some wait for a file in GATES. */
import { appendFileSync, existsSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { graph, op, stream } from "millrace";

const { LEDGER, GATES } = process.env;

function note(fields) {
  appendFileSync(LEDGER, `${JSON.stringify({ ...fields, pid: process.pid, at: Date.now() })}\n`);
}

async function pass(gate) {
  while (gate && !existsSync(join(GATES, gate))) await sleep(25);
}

const first = op("first", async ({ id, n }) => {
  note({ id, op: "first" });
  await sleep(n % 5);
  return { value: n + 1 };
});

const second = op("second", async ({ id, value, gate, asks }, ctx) => {
  const factor = asks ? await ctx.interrupt("By what?") : 2;
  note({ id, op: "second" });
  await pass(gate);
  note({ id, op: "second", isEnd: true });
  return { value: value * factor, pid: process.pid };
});

const third = op("third", ({ id, value }) => {
  note({ id, op: "third" });
  return { value: value + 3 };
});

export const sum = graph("sum", ({ id, n, gate, asks }) => {
  const middle = second({ id, value: first({ id, n }).value, gate, asks });
  return { value: third({ id, value: middle.value }).value, pid: middle.pid };
});

export const poison = op("poison", async ({ id, gate }) => {
  note({ id, op: "poison" });
  await pass(gate);
  process.kill(process.pid, "SIGKILL");
  await sleep(60_000);
});

const numbers = op("numbers", async function* ({ gate }) {
  yield { n: 1 };
  await pass(gate);
  yield { n: 2 };
});

export const count = graph("count", ({ gate }) => stream(numbers({ gate })));
