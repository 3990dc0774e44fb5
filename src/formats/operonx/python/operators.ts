/** Python's operators on JSON values. Each throws where Python would raise. */

import {
  checkLength,
  compare,
  equals,
  isInt,
  isNumeric,
  isTruthy,
  mismatch,
  typeName,
} from "../../../support/python/values.js";
import { percentFormat } from "./percent.js";

type Binary = (left: unknown, right: unknown) => unknown;

/** Adding zero turns JavaScript's -0 into the 0 that Python's integers give. */
function numeric(symbol: string, apply: (left: number, right: number) => number, otherwise?: Binary): Binary {
  return (left, right) => {
    if (isNumeric(left) && isNumeric(right)) return apply(Number(left), Number(right)) + 0;
    return otherwise?.(left, right) ?? mismatch(symbol, left, right);
  };
}

function divisor(value: number): number {
  if (value === 0) throw new Error("Division by zero.");
  return value;
}

function modulo(left: number, right: number): number {
  const rest = left % divisor(right);
  return rest !== 0 && rest < 0 !== right < 0 ? rest + right : rest;
}

function power(base: number, exponent: number): number {
  if (exponent < 0) divisor(base);
  const result = base ** exponent;
  if (Number.isFinite(result) || !Number.isFinite(base + exponent)) return result;
  throw new Error(Number.isNaN(result) ? "The power is a complex number." : "The power is too large.");
}

function concatenate(left: unknown, right: unknown): unknown {
  const texts = typeof left === "string" && typeof right === "string";
  if (!texts && !(Array.isArray(left) && Array.isArray(right))) return undefined;
  checkLength((left as string).length + (right as string).length);
  return (left as string).concat(right as string);
}

function repeat(left: unknown, right: unknown): unknown {
  const [items, count] = isInt(left) ? [right, left] : [left, right];
  if (!isInt(count) || (typeof items !== "string" && !Array.isArray(items))) return undefined;
  const times = items.length === 0 ? 0 : Math.max(0, Number(count));
  // A list's items take more room, and more time, than characters.
  checkLength(items.length * times * (typeof items === "string" ? 1 : 64));
  return typeof items === "string" ? items.repeat(times) : new Array<unknown[]>(times).fill(items).flat();
}

export const ARITHMETIC: ReadonlyMap<string, Binary> = new Map([
  ["add", numeric("+", (left, right) => left + right, concatenate)],
  ["sub", numeric("-", (left, right) => left - right)],
  ["mul", numeric("*", (left, right) => left * right, repeat)],
  ["truediv", numeric("/", (left, right) => left / divisor(right))],
  // Not the floor of the quotient, which rounding can carry up: 1 // 0.1 is 9.
  ["floordiv", numeric("//", (left, right) => Math.round((left - modulo(left, right)) / right))],
  ["mod", numeric("%", modulo, (left, right) => (typeof left === "string" ? percentFormat(left, right) : undefined))],
  ["pow", numeric("**", power)],
  ["matmul", (left, right) => mismatch("@", left, right)],
]);

export const COMPARISONS: ReadonlyMap<string, Binary> = new Map<string, Binary>([
  ["eq", (left, right) => equals(left, right)],
  ["ne", (left, right) => !equals(left, right)],
  ["lt", (left, right) => compare(left, right) < 0],
  ["le", (left, right) => compare(left, right) <= 0],
  ["gt", (left, right) => compare(left, right) > 0],
  ["ge", (left, right) => compare(left, right) >= 0],
]);

function numberOf(value: unknown): number {
  if (isNumeric(value)) return Number(value);
  throw new Error(`Expected a number, not ${typeName(value)}.`);
}

export const UNARY: ReadonlyMap<string, (value: unknown) => unknown> = new Map<string, (value: unknown) => unknown>([
  ["neg", (value) => 0 - numberOf(value)],
  ["pos", numberOf],
  ["abs", (value) => Math.abs(numberOf(value))],
  ["not_", (value) => !isTruthy(value)],
]);
