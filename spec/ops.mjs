// The code that the cases name, besides the kernels.
import { command, END, op, send } from "millrace";
import { z } from "zod";

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export const add = ({ a, b = 1 }) => ({ sum: a + b });
export const echo = (input) => input;
export const shout = async ({ text }) => ({ text: text.toUpperCase() });
/** Gives `value` after `ms`. */
export const later = ({ ms, value }) => sleep(ms).then(() => ({ value }));
/** Gives `value` once its call is no longer wanted, or at once if `now`. */
export const hang = ({ now, value }, { signal }) =>
  now ? { value } : new Promise((resolve) => signal.addEventListener("abort", () => resolve({ value })));
export const notAnObject = () => 5;
/** Names the type of each field, and spells its value. */
export const inspect = (input) =>
  Object.fromEntries(
    Object.entries(input).map(([key, value]) => [
      key,
      `${value?.constructor.name} ${value?.[Symbol.iterator] ? [...value] : value?.valueOf()}`,
    ]),
  );

export function half({ n }) {
  if (n % 2 !== 0) throw new RangeError(`${n} is odd`);
  return { n: n / 2 };
}

export function* count({ to, failsAt }) {
  for (let n = 0; n < to; n++) {
    if (n === failsAt) throw new Error(`No ${n}`);
    yield { n };
  }
}

export async function* words({ text }) {
  for (const word of text.match(/\S+/g) ?? []) yield { word };
}

export async function total({ items }) {
  let sum = 0;
  for await (const item of items) sum += item;
  return { sum };
}

export async function* pairs({ items }) {
  let batch = [];
  for await (const item of items) {
    if (batch.push(item) < 2) continue;
    yield { batch };
    batch = [];
  }
  if (batch.length > 0) yield { batch };
}

/** Counts its calls in the scratch entry `calls`, and fails the first `failures` of them. */
export function tally({ failures = 0 }, { scratch }) {
  const calls = (scratch.get("calls") ?? 0) + 1;
  scratch.set("calls", calls);
  if (calls <= failures) throw Object.assign(new Error("Busy"), { status: 503 });
  return { calls };
}

export const isNotFound = (error) => error.status === 404;
export const justId = ({ id }) => id;
export const explain = ({ input, error }) => ({ n: `${error.code} on ${input.n}` });
export const ask = async ({ question }, { interrupt }) => ({ answer: await interrupt(question) });

export async function charge(_, { once, interrupt, scratch }) {
  const receipt = await once("charge", () => scratch.set("charges", (scratch.get("charges") ?? 0) + 1).get("charges"));
  return { receipt, approved: await interrupt(receipt) };
}

export const Order = z.object({ quantity: z.coerce.number().int(), note: z.string().default("none") });
export const Small = z.object({ sum: z.number().max(10) });
export const checked = op("checked", ({ quantity }) => ({ sum: 2 * quantity }), { input: Order, output: Small });

export const sum = (value, write) => value + write;
export const lastTwo = (list) => list.slice(-2);
export const fanOut = ({ todo }) => todo.map((n) => send("square", { n }));
export const square = ({ n }) => later({ ms: 5 - n }).then(() => ({ log: n * n }));
export const leaveEarly = ({ leave }) => command({ update: { log: "left" }, goto: leave ? END : undefined });
export const operands = ({ n }) => ({ a: n, b: n });
export const noteSum = (result) => ({ log: `sum ${result.sum}` });
