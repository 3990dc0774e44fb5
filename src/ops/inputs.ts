/** Checks the inputs that kernels have in common. Both paths use these, so both refuse the same things. */
import { ArenaArray, type ArrayType, arrayTypeOf } from "../compute/arrays.js";
import { placeOf } from "../compute/shared.js";
import type { NumberArray } from "../runtime/compute.js";
import { describe, NodeFailure } from "../support/errors.js";
import type { Rule } from "../support/options.js";

/** f32 or f64 numbers. */
export type FloatArray = Float32Array | Float64Array;

/** `rows` × `cols` numbers, in row order. */
export interface Matrix<Data = FloatArray> {
  data: Data;
  rows: number;
  cols: number;
}

/** A plain array counts as f64. */
export type Floats = FloatArray | readonly number[];

/** On the TypeScript path, `data` is always a real typed array. */
export interface CheckedFloats {
  readonly data: FloatArray | ArenaArray;
  readonly type: ArrayType<FloatArray>;
}

export type CheckedMatrix = CheckedFloats & { readonly rows: number; readonly cols: number };

export function invalid(field: string, expected: string, given: unknown): NodeFailure {
  return new NodeFailure("INVALID_INPUT", `"${field}" must be ${expected}, not ${describe(given)}.`);
}

/** Gives the value, or `fallback` if it is absent. */
export function checkValue<T>(field: string, value: unknown, rule: Rule, fallback?: T): T {
  const chosen = value ?? fallback;
  if (!rule.accepts(chosen)) throw invalid(field, rule.expected, value);
  return chosen as T;
}

export function checkFloats(field: string, value: unknown): CheckedFloats {
  if (Array.isArray(value)) {
    const stray = value.findIndex((element) => typeof element !== "number");
    if (stray >= 0) throw invalid(`${field}[${stray}]`, "a number", value[stray]);
    return { data: Float64Array.from(value), type: Float64Array };
  }
  const type = arrayTypeOf(value);
  if (type !== Float32Array && type !== Float64Array) throw invalid(field, "a Float32Array or Float64Array", value);
  placeOf(value as object);
  return { data: value as FloatArray, type: type as ArrayType<FloatArray> };
}

/** A matrix whose data `checkData` accepts. */
export function checkMatrixOf<Checked extends { readonly data: { readonly length: number } }>(
  field: string,
  value: unknown,
  checkData: (field: string, data: unknown) => Checked,
): Checked & { readonly rows: number; readonly cols: number } {
  if (typeof value !== "object" || value === null || !("data" in value)) {
    throw invalid(field, "a matrix, { data, rows, cols }", value);
  }
  const { rows, cols } = value as Matrix;
  if (!Number.isInteger(rows) || rows < 0) throw invalid(`${field}.rows`, "a whole number from 0", rows);
  if (!Number.isInteger(cols) || cols < 0) throw invalid(`${field}.cols`, "a whole number from 0", cols);
  const checked = checkData(`${field}.data`, value.data);
  const { length } = checked.data;
  if (length !== rows * cols) {
    const message = `"${field}" is ${rows}×${cols}, which takes ${rows * cols} numbers, but its data has ${length}.`;
    throw new NodeFailure("SHAPE_MISMATCH", message);
  }
  return Object.assign(checked, { rows, cols });
}

export function checkMatrix(field: string, value: unknown): CheckedMatrix {
  return checkMatrixOf(field, value, checkFloats);
}

/** An array of exactly this type. */
export function checkArray<T extends NumberArray>(
  field: string,
  value: unknown,
  type: ArrayType<T>,
): T | ArenaArray<T> {
  if (arrayTypeOf(value) !== type) throw invalid(field, describe(new type(0)), value);
  placeOf(value as object);
  return value as T;
}

export function numberFrom(least: number, most: number): Rule {
  return {
    accepts: (value) => typeof value === "number" && value >= least && value <= most,
    expected: `a number from ${least} to ${most}`,
  };
}

/** The numbers, wherever they are. A view of the arena is valid until the arena next grows. */
export function numbersOf<T extends NumberArray>(array: T | ArenaArray<T>): T {
  return array instanceof ArenaArray ? array.view() : array;
}

/** How the name of a kernel's export for this type ends. */
export function suffixOf(type: ArrayType): "F32" | "F64" {
  return type === Float32Array ? "F32" : "F64";
}

/** The numbers as a twin reads them. */
export function floatsOf({ data, type }: CheckedFloats, as: ArrayType<FloatArray> = type): FloatArray {
  return type === as ? (data as FloatArray) : as.from(data as FloatArray);
}
