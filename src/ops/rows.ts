/** Cuts up work whose rows do not depend on one another. */
import { splitRange, type WasmCall } from "../compute/kernel.js";

/** Up to `parts` calls of one export, each for a range of rows that starts at a multiple of `unit`. */
export function callsByRows(
  name: string,
  { rows, parts, cost, unit = 1 }: { rows: number; parts: number; cost: number; unit?: number },
  argsFor: (first: number, count: number) => number[],
): WasmCall[] {
  const ranges = splitRange(rows, parts, unit);
  return ranges.map(([first, end]) => ({ name, args: argsFor(first, end - first), cost: cost / ranges.length }));
}
