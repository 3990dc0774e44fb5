/**
 * Python's view of JSON values: truth, equality, order and printing.
 * JavaScript has one kind of number, so a safe integer counts as an `int` and any other number as a `float`.
 */
import { deeper, type Fields, isPlain } from "../values.js";

/** The longest string or list that an operator or a template may build. */
export const LONGEST = 2 ** 26;

/** What Python counts as white space, for use in a character class. */
export const SPACE = "\\t-\\r\\x1c-\\x20\\x85\\xa0\\u1680\\u2000-\\u200a\\u2028\\u2029\\u202f\\u205f\\u3000";
const IS_SPACE = new RegExp(`[${SPACE}]`);

export function checkLength(length: number): void {
  if (length > LONGEST) throw new Error(`The result would be over ${LONGEST} long.`);
}

export function isNone(value: unknown): value is null | undefined {
  return value === null || value === undefined;
}

/** Booleans are numbers in Python. */
export function isNumeric(value: unknown): value is number | boolean {
  return typeof value === "number" || typeof value === "boolean";
}

export function isInt(value: unknown): value is number | boolean {
  return typeof value === "boolean" || Number.isSafeInteger(value);
}

export function typeName(value: unknown): string {
  if (isNone(value)) return "None";
  if (typeof value === "number") return isInt(value) ? "int" : "float";
  if (Array.isArray(value)) return "list";
  if (isPlain(value)) return "dict";
  return typeof value === "string" ? "str" : typeof value === "boolean" ? "bool" : typeof value;
}

export function mismatch(symbol: string, left: unknown, right: unknown): never {
  throw new Error(`"${symbol}" does not apply to ${typeName(left)} and ${typeName(right)}.`);
}

export function isTruthy(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return Boolean(value) || Number.isNaN(value);
  if (Array.isArray(value)) return value.length > 0;
  return !isPlain(value) || Object.keys(value).length > 0;
}

export function equals(left: unknown, right: unknown, depth = 0): boolean {
  if (left === right) return true;
  if (isNumeric(left)) return isNumeric(right) && Number(left) === Number(right);
  if (isNone(left)) return isNone(right);
  if (Array.isArray(left)) {
    const sameSize = Array.isArray(right) && left.length === right.length;
    return sameSize && left.every((item, index) => equals(item, right[index], deeper(depth)));
  }
  if (!isPlain(left) || !isPlain(right)) return false;
  const keys = Object.keys(left);
  const matches = (key: string): boolean => Object.hasOwn(right, key) && equals(left[key], right[key], deeper(depth));
  return keys.length === Object.keys(right).length && keys.every(matches);
}

/** Negative, zero or positive, or NaN if the two have no order. */
export function compare(left: unknown, right: unknown, depth = 0): number {
  if (isNumeric(left) && isNumeric(right)) return left === right ? 0 : Number(left) - Number(right);
  if (typeof left === "string" && typeof right === "string") {
    let at = 0;
    while (at < left.length && left[at] === right[at]) at++;
    return (left.codePointAt(at) ?? -1) - (right.codePointAt(at) ?? -1);
  }
  if (!Array.isArray(left) || !Array.isArray(right)) {
    throw new Error(`There is no order between ${typeName(left)} and ${typeName(right)}.`);
  }
  const at = left.findIndex((item, index) => index < right.length && !equals(item, right[index]));
  return at < 0 ? left.length - right.length : compare(left[at], right[at], deeper(depth));
}

/** Removes `characters`, or else white space, from one or both ends. */
export function strip(text: string, characters?: string, ends: "left" | "right" | "both" = "both"): string {
  const points = characters === undefined ? text : Array.from(text);
  const set = new Set(characters);
  const drops = (point: string): boolean => (characters === undefined ? IS_SPACE.test(point) : set.has(point));
  let start = 0;
  let end = points.length;
  while (ends !== "right" && start < end && drops(points[start]!)) start++;
  while (ends !== "left" && end > start && drops(points[end - 1]!)) end--;
  return typeof points === "string" ? points.slice(start, end) : points.slice(start, end).join("");
}

export function floatText(value: number): string {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "nan" : value > 0 ? "inf" : "-inf";
  const size = Math.abs(value);
  if (size >= 1e16 || (size < 1e-4 && size > 0)) return value.toExponential().replace(/(e.)(\d)$/, "$10$2");
  return Number.isInteger(value) ? `${value}.0` : String(value);
}

function escapePoint(character: string): string {
  const point = character.codePointAt(0)!;
  const [prefix, digits] = point < 0x100 ? ["x", 2] : point < 0x10000 ? ["u", 4] : ["U", 8];
  return `\\${prefix}${point.toString(16).padStart(digits, "0")}`;
}

const ESCAPES = new Map(Object.entries({ "\\": "\\\\", "\n": "\\n", "\r": "\\r", "\t": "\\t", " ": " " }));

function quote(text: string): string {
  const mark = text.includes("'") && !text.includes('"') ? '"' : "'";
  const escaped = text.replace(/[\\\p{C}\p{Z}]/gu, (character) => ESCAPES.get(character) ?? escapePoint(character));
  return mark + escaped.replaceAll(mark, `\\${mark}`) + mark;
}

function joined(parts: Iterable<unknown>, print: (part: never) => string): string {
  let text = "";
  for (const part of parts) {
    text += (text === "" ? "" : ", ") + print(part as never);
    checkLength(text.length);
  }
  return text;
}

export function repr(value: unknown, depth = 0): string {
  if (isNone(value)) return "None";
  if (typeof value === "boolean") return value ? "True" : "False";
  if (typeof value === "number") return Number.isSafeInteger(value) ? String(value) : floatText(value);
  if (typeof value === "string") return quote(value);
  if (Array.isArray(value)) return `[${joined(value, (item) => repr(item, deeper(depth)))}]`;
  if (typeof value === "function") return "<function>";
  if (!isPlain(value)) return String(value);
  const entry = (key: string): string => `${quote(key)}: ${repr((value as Fields)[key], deeper(depth))}`;
  return `{${joined(Object.keys(value), entry)}}`;
}

export function str(value: unknown): string {
  return typeof value === "string" ? value : repr(value);
}

export function ascii(value: unknown): string {
  return repr(value).replace(/\P{ASCII}/gu, escapePoint);
}
