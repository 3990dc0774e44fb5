/** How a spec writes the values that JSON lacks: `{ "$type": name, "value": … }`. */
import { describe } from "../errors.js";
import { suggest } from "../names.js";
import { NUMBER_ARRAYS } from "../number-arrays.js";
import { specError } from "./spec-error.js";

type Numbers = { from(items: readonly never[]): ArrayBufferView };

const ARRAYS = new Map<string, Numbers>(Object.entries({ ...NUMBER_ARRAYS, Uint8ClampedArray }));
const ODD_NUMBERS = /^(NaN|-?Infinity|-0)$/;

/** The type's name and a simpler value that stands for it, or undefined if a spec has no such type. */
export function simplify(value: unknown): [type: string, simpler?: unknown] | undefined {
  if (value === undefined) return ["undefined"];
  if (typeof value === "number") return ["number", Object.is(value, -0) ? "-0" : String(value)];
  if (typeof value === "bigint") return ["BigInt", String(value)];
  const type = String(Object.getPrototypeOf(value)?.constructor?.name);
  if (type === "Date" && value instanceof Date && !Number.isNaN(value.getTime())) return [type, value.toISOString()];
  if ((type === "Map" && value instanceof Map) || (type === "Set" && value instanceof Set)) return [type, [...value]];
  return ARRAYS.has(type) && ArrayBuffer.isView(value) ? [type, Array.from(value as Uint8Array)] : undefined;
}

function numberArray(Type: Numbers, items: readonly unknown[]): ArrayBufferView | undefined {
  if (!items.every((item) => typeof item === "number")) return undefined;
  const array = Type.from(items as never[]) as Uint8Array;
  // A whole-number array would silently wrap or cut what does not fit.
  return array instanceof Float32Array || array instanceof Float64Array || array.every((item, at) => item === items[at])
    ? array
    : undefined;
}

/** `Date` itself would take the 31st of February for a day in March. */
function isDate(text: string): boolean {
  const day = /^[-+\d]{4,7}-\d\d-\d\d/.exec(text)?.[0] ?? "";
  return !Number.isNaN(Date.parse(text) + Date.parse(day)) && new Date(day).toISOString().startsWith(day);
}

function make(type: string, simpler: unknown): unknown {
  if (typeof simpler === "string") {
    if (type === "number" && ODD_NUMBERS.test(simpler)) return Number(simpler);
    if (type === "BigInt" && /^-?\d{1,10000}$/.test(simpler)) return BigInt(simpler);
    if (type === "Date" && isDate(simpler)) return new Date(simpler);
  }
  if (!Array.isArray(simpler)) return undefined;
  if (type === "Set") return new Set(simpler);
  if (type === "Map")
    return simpler.every((pair) => Array.isArray(pair) && pair.length === 2) ? new Map(simpler) : undefined;
  return ARRAYS.has(type) ? numberArray(ARRAYS.get(type)!, simpler) : undefined;
}

export function revive(type: string, simpler: unknown, path: string): unknown {
  const made = make(type, simpler);
  if (made !== undefined || (type === "undefined" && simpler === undefined)) return made;
  const types = ["undefined", "number", "BigInt", "Date", "Map", "Set", ...ARRAYS.keys()];
  throw specError(
    path,
    types.includes(type)
      ? `Its "value", ${describe(simpler)}, does not make a ${type}.`
      : `There is no such $type. ${suggest(type, types)}`,
  );
}
