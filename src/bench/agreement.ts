/** Finds the first place where two results differ by more than rounding. */
import { describe } from "../support/errors.js";

function differs(path: string, wasm: unknown, ts: unknown): string {
  return `${path} is ${describe(wasm)} on the WASM path and ${describe(ts)} on the TypeScript path`;
}

function areClose(wasm: number, ts: number, allowed: number): boolean {
  return wasm === ts || Object.is(wasm, ts) || (Number.isFinite(wasm - ts) && Math.abs(wasm - ts) <= allowed);
}

/** Rounding in an array of floats is relative to its largest element: a sum that cancels keeps its terms' error. */
function inNumbers(path: string, wasm: Float64Array, ts: Float64Array, tolerance: number): string | undefined {
  if (wasm.length !== ts.length) return differs(`${path}.length`, wasm.length, ts.length);
  let scale = 0;
  if (ts.constructor.name.startsWith("Float")) {
    for (const value of ts) if (Number.isFinite(value)) scale = Math.max(scale, Math.abs(value));
  }
  const at = wasm.findIndex(
    (value, index) => value !== ts[index] && !areClose(Number(value), Number(ts[index]), tolerance * scale),
  );
  return at < 0 ? undefined : differs(`${path}[${at}]`, wasm[at], ts[at]);
}

function fieldsOf(value: object): Record<string, unknown> {
  if (value instanceof Date) return { time: value.getTime() };
  return (value instanceof Map || value instanceof Set ? { entries: [...value] } : value) as Record<string, unknown>;
}

export function firstDifference(wasm: unknown, ts: unknown, tolerance: number, path = "result"): string | undefined {
  if (Object.is(wasm, ts)) return undefined;
  if (typeof wasm === "number" && typeof ts === "number") {
    const exact = Number.isInteger(wasm) && Number.isInteger(ts);
    return areClose(wasm, ts, exact ? 0 : tolerance * Math.abs(ts)) ? undefined : differs(path, wasm, ts);
  }
  const areObjects = typeof wasm === "object" && typeof ts === "object" && wasm !== null && ts !== null;
  if (!areObjects || describe(wasm) !== describe(ts)) return differs(path, wasm, ts);
  if (ArrayBuffer.isView(wasm) && "length" in wasm)
    return inNumbers(path, wasm as Float64Array, ts as Float64Array, tolerance);
  const [left, right] = [fieldsOf(wasm), fieldsOf(ts)];
  if (Array.isArray(wasm) && left.length !== right.length) return differs(`${path}.length`, left.length, right.length);
  for (const key of new Set([...Object.keys(left), ...Object.keys(right)])) {
    const found = firstDifference(
      left[key],
      right[key],
      tolerance,
      Array.isArray(wasm) ? `${path}[${key}]` : `${path}.${key}`,
    );
    if (found !== undefined) return found;
  }
  return undefined;
}
