/** What the expression language's operators and functions do. None converts a type silently. */
import { describe } from "../../support/errors.js";
import { ExpressionError } from "./parse.js";

type Binary = (left: unknown, right: unknown) => unknown;

function mismatch(operation: string, ...operands: unknown[]): never {
  throw new ExpressionError(`${operation} cannot take ${operands.map(describe).join(" and ")}`);
}

function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && "length" in value);
}

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}

/** Lists and plain objects compare by content; null and undefined are equal. */
function equal(left: unknown, right: unknown): boolean {
  if (left === right || (left == null && right == null)) return true;
  if (typeof left !== "object") return false;
  if (isList(left) && isList(right)) {
    return left.length === right.length && Array.from(left).every((item, index) => equal(item, right[index]));
  }
  if (!isRecord(left) || !isRecord(right)) return false;
  const keys = Object.keys(left);
  return (
    keys.length === Object.keys(right).length &&
    keys.every((key) => Object.hasOwn(right, key) && equal(left[key], right[key]))
  );
}

function contains(item: unknown, within: unknown): boolean {
  if (isList(within)) return Array.from(within).some((member) => equal(member, item));
  if (typeof item === "string" && typeof within === "string") return within.includes(item);
  if (typeof item === "string" && typeof within === "object" && within !== null) return Object.hasOwn(within, item);
  return mismatch('"in"', item, within);
}

function arithmetic(operator: string, apply: (left: number, right: number) => number): Binary {
  return (left, right) =>
    typeof left === "number" && typeof right === "number" ? apply(left, right) : mismatch(`"${operator}"`, left, right);
}

function ordering(operator: string, apply: (left: number | string, right: number | string) => boolean): Binary {
  return (left, right) =>
    typeof left === typeof right && (typeof left === "number" || typeof left === "string")
      ? apply(left, right as typeof left)
      : mismatch(`"${operator}"`, left, right);
}

function add(left: unknown, right: unknown): unknown {
  if (typeof left === "number" && typeof right === "number") return left + right;
  if (Array.isArray(left) && Array.isArray(right)) return [...left, ...right];
  const printable = (value: unknown): boolean => typeof value === "string" || typeof value === "number";
  return printable(left) && printable(right) ? `${left}${right}` : mismatch('"+"', left, right);
}

const unequal: Binary = (left, right) => !equal(left, right);

export const BINARY: Readonly<Record<string, Binary>> = {
  "+": add,
  "-": arithmetic("-", (left, right) => left - right),
  "*": arithmetic("*", (left, right) => left * right),
  "/": arithmetic("/", (left, right) => left / right),
  "%": arithmetic("%", (left, right) => left % right),
  "**": arithmetic("**", (left, right) => left ** right),
  "<": ordering("<", (left, right) => left < right),
  "<=": ordering("<=", (left, right) => left <= right),
  ">": ordering(">", (left, right) => left > right),
  ">=": ordering(">=", (left, right) => left >= right),
  "==": equal,
  "===": equal,
  "!=": unequal,
  "!==": unequal,
  in: contains,
};

export function negate(operand: unknown): number {
  return typeof operand === "number" ? -operand : mismatch('"-"', operand);
}

/** Reads own fields only, so that an expression cannot reach a prototype or a method. */
export function member(target: unknown, key: unknown): unknown {
  if (typeof key !== "string" && typeof key !== "number") return mismatch("an index", key);
  if (target === null || target === undefined) throw new ExpressionError(`${target} has no field "${key}"`);
  if (key === "length" && isList(target)) return target.length;
  return Object.hasOwn(target, key) ? (target as Record<string, unknown>)[key] : undefined;
}

export interface Builtin {
  /** How many arguments it takes; 0 means one or more. */
  readonly arity: number;
  readonly apply: (args: unknown[]) => unknown;
}

function typed<T>(name: string, type: string, arity: number, apply: (...args: T[]) => unknown): [string, Builtin] {
  const checked = (args: unknown[]): unknown =>
    args.every((arg) => typeof arg === type) ? apply(...(args as T[])) : mismatch(`${name}()`, ...args);
  return [name, { arity, apply: checked }];
}

function length([value]: unknown[]): number {
  if (typeof value === "string" || isList(value)) return value.length;
  return isRecord(value) ? Object.keys(value).length : mismatch("len()", value);
}

export const BUILTINS: ReadonlyMap<string, Builtin> = new Map([
  ["len", { arity: 1, apply: length }],
  ...(["abs", "ceil", "floor", "round", "sqrt"] as const).map((name) => typed(name, "number", 1, Math[name])),
  ...(["min", "max"] as const).map((name) => typed(name, "number", 0, Math[name])),
  typed("lower", "string", 1, (text: string) => text.toLowerCase()),
  typed("upper", "string", 1, (text: string) => text.toUpperCase()),
  typed("trim", "string", 1, (text: string) => text.trim()),
  typed("startsWith", "string", 2, (text: string, start: string) => text.startsWith(start)),
  typed("endsWith", "string", 2, (text: string, end: string) => text.endsWith(end)),
]);
