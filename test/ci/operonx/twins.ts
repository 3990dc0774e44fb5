/** The functions of `functions.py`. */
import type { OpContext } from "millrace";

type X = { x: number };

const mod = (value: number, by: number) => ((value % by) + by) % by;

export const step = ({ x, k }: X & { k: number }) => ({ y: mod(x * 3 + k, 97) });
export const same = ({ x }: X) => ({ x });
export const echo = ({ value }: { value?: unknown }) => ({ got: value });
export const sparse = ({ x }: X) => (x % 2 === 0 ? { y: null } : { y: x, odd: true });
export const describe = ({ x }: X) => ({ y: x, row: { n: x, tags: [x, x + 2], label: ` item ${x} ` } });
export const recall = ({ key }: { key: string }, ctx: OpContext) => ({ y: ctx.scratch.get(key) ?? null });

export function both({ a, b }: { a?: number; b?: number }) {
  return { y: mod((a ?? 0) * 5 + (b ?? 0), 89), seen: [a ?? null, b ?? null] };
}

export function fussy({ x }: X) {
  if (x % 3 === 0) throw new Error("a multiple of three");
  return { y: x + 1 };
}

export function remember({ x, key }: X & { key: string }, ctx: OpContext) {
  ctx.scratch.set(key, x);
  return { y: x + 2 };
}

export function* spread({ x }: X) {
  for (let index = 0; index < mod(x, 4); index++) yield { y: x + index };
}

export function* brittle({ x }: X) {
  yield { y: x };
  if (x % 2 === 0) throw new Error("even");
  yield { y: x + 5 };
}

export async function later({ x }: X) {
  if (x % 7 === 0) throw new Error("a multiple of seven");
  return { y: x + 4 };
}

export async function* trickle({ x }: X) {
  for (let index = 0; index <= mod(x, 3); index++) yield { y: x * 2 + index };
}
