// What the server suite has `millrace serve` serve.
import { setTimeout as sleep } from "node:timers/promises";
import { graph, op, workerOp } from "millrace";
import { z } from "zod";

export const Text = z.object({ text: z.string() });
export const split = ({ text }) => ({ words: text.split(" ") });
export const shout = ({ words }) => ({ loud: words.map((word) => word.toUpperCase()) });
export const join = ({ loud }) => ({ text: loud.join(" "), count: loud.length });
const ops = { split: op("split", split), shout: op("shout", shout), join: op("join", join) };

export const small = graph(
  "small",
  (input) => ops.join({ loud: ops.shout({ words: ops.split({ text: input.text }).words }).loud }),
  { input: Text },
);

let finished = 0;
const nap = op("nap", async ({ ms }) => {
  await sleep(ms);
  return { n: ++finished };
});
export const slow = graph("slow", (input) => nap({ ms: input.ms }));

const spin = workerOp("spin", { module: new URL("server-spin.mjs", import.meta.url), export: "spin" });
export const heavy = graph("heavy", (input) => spin({ ms: input.ms }));

export function readGauges({ collects }) {
  if (collects) globalThis.gc();
  const { user, system } = process.cpuUsage();
  return { finished, heap: process.memoryUsage().heapUsed, cpuUs: user + system };
}
const read = op("read", readGauges);
export const gauges = graph("gauges", (input) => read({ collects: input.collects }));
