/** Writes a tool's result as text for a model. */
import { type Fields, isPlain } from "../../support/values.js";

export const DEFAULT_RESULT_CHARS = 50_000;
const EXCERPT_END = 500;

/** Puts what JSON would lose or garble into a form that it keeps. No list needs more than `most` items to pass the cap. */
function forJson(given: unknown, converted: unknown, most: number): unknown {
  if (typeof given === "bigint" || (typeof given === "number" && !Number.isFinite(given))) return String(given);
  if (typeof given !== "object" || given === null) return converted;
  if (Array.isArray(given)) return given.length > most ? given.slice(0, most) : given;
  if (given instanceof ArrayBuffer) return forJson(new Uint8Array(given), undefined, most);
  if (given instanceof DataView)
    return forJson(new Uint8Array(given.buffer, given.byteOffset, given.byteLength), undefined, most);
  if (given instanceof Float32Array) return Array.from(given.subarray(0, most), shortest);
  if (ArrayBuffer.isView(given)) return Array.from((given as Uint8Array).subarray(0, most));
  if (given instanceof Set) return [...given];
  if (given instanceof Map)
    return [...given.keys()].every((key) => typeof key === "string") ? Object.fromEntries(given) : [...given];
  return given instanceof Error || given instanceof RegExp ? String(given) : converted;
}

/** The fewest digits that give the same f32: 0.1, and not 0.10000000149011612. */
function shortest(value: number): number {
  for (let digits = 6; digits < 10; digits++) {
    const rounded = Number(value.toPrecision(digits));
    if (Math.fround(rounded) === value) return rounded;
  }
  return value;
}

function loneText(result: unknown): string | undefined {
  if (typeof result === "string") return result;
  if (!isPlain(result)) return undefined;
  const text = result.text ?? result.content;
  return typeof text === "string" && Object.keys(result).length === 1 ? text : undefined;
}

export function capped(text: string, most: number): string {
  if (text.length <= most) return text;
  // Half of a surrogate pair is not valid text, and providers refuse it.
  const kept = text.slice(0, most).replace(/\p{Surrogate}$/u, "");
  return `${kept}\n[Cut off: the result is over ${most} characters long.]`;
}

/** Both ends of a long text. The model needs no more to see its mistake, and every later turn pays for what it is shown. */
export function excerpt(text: string): string {
  if (text.length <= 3 * EXCERPT_END) return text;
  const middle = ` [… ${text.length - 2 * EXCERPT_END} characters …] `;
  return (text.slice(0, EXCERPT_END) + middle + text.slice(-EXCERPT_END)).replace(/\p{Surrogate}/gu, "");
}

/** Throws if the result contains itself. */
export function wordResult(result: unknown, most: number): string {
  const text =
    loneText(result) ??
    JSON.stringify(result, function (this: Fields, key, converted) {
      return forJson(this[key], converted, most);
    });
  // Some providers refuse an empty result.
  return capped(text || "[No result.]", most);
}
