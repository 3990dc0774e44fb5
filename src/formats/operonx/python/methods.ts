/** The methods of Python's strings, lists and dicts that a ref or an `until` may call. None changes its receiver. */

import { hasKey } from "../../../support/python/lookup.js";
import { formatTemplate } from "../../../support/python/template.js";
import { checkLength, equals, isInt, isNone, SPACE, strip, typeName } from "../../../support/python/values.js";
import { type Fields, isPlain } from "../../../support/values.js";

interface Method<Receiver> {
  /** The fewest and the most arguments. */
  readonly takes: readonly [number, number];
  readonly apply: (receiver: Receiver, args: readonly unknown[], keywords: Fields) => unknown;
}

function method<Receiver>(least: number, most: number, apply: Method<Receiver>["apply"]): Method<Receiver> {
  return { takes: [least, most], apply };
}

function text(value: unknown): string {
  if (typeof value === "string") return value;
  throw new Error(`Expected a str, not ${typeName(value)}.`);
}

/** A negative limit is none. */
function limitOf(value: unknown = -1): number {
  if (!isInt(value)) throw new Error(`Expected an int, not ${typeName(value)}.`);
  return Number(value) < 0 ? Infinity : Number(value);
}

function split(whole: string, separator: unknown, limit: number): string[] {
  if (separator === "") throw new Error("The separator is empty.");
  if (!isNone(separator)) {
    const parts = whole.split(text(separator));
    return parts.length > limit ? [...parts.slice(0, limit), parts.slice(limit).join(text(separator))] : parts;
  }
  const words: string[] = [];
  for (const match of whole.matchAll(new RegExp(`[^${SPACE}]+`, "g"))) {
    if (words.length === limit) return [...words, whole.slice(match.index)];
    words.push(match[0]);
  }
  return words;
}

/** The text around each occurrence of `part`. An empty one occurs at both ends and between characters. */
function around(whole: string, part: string): string[] {
  return part === "" ? ["", ...whole, ""] : whole.split(part);
}

function join(separator: string, parts: readonly string[]): string {
  checkLength(parts.reduce((length, part) => length + part.length + separator.length, 0));
  return parts.join(separator);
}

function replace(whole: string, [old, fresh, count]: readonly unknown[]): string {
  const parts = around(whole, text(old));
  const replaced = limitOf(count) + 1;
  return [join(text(fresh), parts.slice(0, replaced)), ...parts.slice(replaced)].join(text(old));
}

function find(whole: string, part: unknown): number {
  const at = whole.indexOf(text(part));
  return at < 0 ? at : Array.from(whole.slice(0, at)).length;
}

function found(index: number): number {
  if (index < 0) throw new Error("The value was not found.");
  return index;
}

function capitalize(word: string): string {
  const [first = ""] = word;
  return first.toUpperCase() + word.slice(first.length).toLowerCase();
}

function stripping(ends: "left" | "right" | "both"): Method<string> {
  return method(0, 1, (whole, [set]) => strip(whole, isNone(set) ? undefined : text(set), ends));
}

/** JSON has no tuples, so a list stands for a tuple of choices. */
function anyOf(choices: unknown): string[] {
  return (Array.isArray(choices) ? choices : [choices]).map(text);
}

function members(value: unknown): unknown[] {
  return Array.isArray(value) ? value : isPlain(value) ? Object.keys(value) : Array.from(text(value));
}

const STRING = new Map<string, Method<string>>([
  ["upper", method(0, 0, (whole) => whole.toUpperCase())],
  ["lower", method(0, 0, (whole) => whole.toLowerCase())],
  ["capitalize", method(0, 0, capitalize)],
  ["title", method(0, 0, (whole) => whole.replace(/\p{Cased}+/gu, capitalize))],
  ["strip", stripping("both")],
  ["lstrip", stripping("left")],
  ["rstrip", stripping("right")],
  ["split", method(0, 2, (whole, [at, most], named) => split(whole, at ?? named.sep, limitOf(most ?? named.maxsplit)))],
  ["format", method(0, Infinity, (template, args, named) => formatTemplate(template, named, args))],
  ["join", method(1, 1, (separator, [parts]) => join(separator, members(parts).map(text)))],
  ["replace", method(2, 3, replace)],
  ["startswith", method(1, 1, (whole, [start]) => anyOf(start).some((choice) => whole.startsWith(choice)))],
  ["endswith", method(1, 1, (whole, [end]) => anyOf(end).some((choice) => whole.endsWith(choice)))],
  ["find", method(1, 1, (whole, [part]) => find(whole, part))],
  ["index", method(1, 1, (whole, [part]) => found(find(whole, part)))],
  ["count", method(1, 1, (whole, [part]) => around(whole, text(part)).length - 1)],
  ["isdigit", method(0, 0, (whole) => whole !== "" && !/\P{Nd}/u.test(whole))],
  ["isalpha", method(0, 0, (whole) => whole !== "" && !/\P{L}/u.test(whole))],
]);

const LIST = new Map<string, Method<unknown[]>>([
  ["index", method(1, 1, (items, [wanted]) => found(items.findIndex((item) => equals(item, wanted))))],
  ["count", method(1, 1, (items, [wanted]) => items.filter((item) => equals(item, wanted)).length)],
  ["copy", method(0, 0, (items) => [...items])],
]);

const DICT = new Map<string, Method<Fields>>([
  ["get", method(1, 2, (fields, [key, absent]) => (hasKey(fields, key) ? fields[key] : absent) ?? null)],
  ["keys", method(0, 0, (fields) => Object.keys(fields))],
  ["values", method(0, 0, (fields) => Object.values(fields))],
  ["items", method(0, 0, (fields) => Object.entries(fields))],
  ["copy", method(0, 0, (fields) => ({ ...fields }))],
]);

export const METHOD_NAMES: ReadonlySet<string> = new Set([...STRING.keys(), ...LIST.keys(), ...DICT.keys()]);

export function callMethod(receiver: unknown, name: string, args: readonly unknown[], keywords: Fields = {}): unknown {
  const methods = typeof receiver === "string" ? STRING : Array.isArray(receiver) ? LIST : isPlain(receiver) && DICT;
  const chosen = methods ? methods.get(name) : undefined;
  if (chosen === undefined) throw new Error(`A ${typeName(receiver)} has no method "${name}".`);
  const [least, most] = chosen.takes;
  if (args.length >= least && args.length <= most) return chosen.apply(receiver as never, args, keywords);
  throw new Error(
    `"${name}" takes ${least === most ? least : `${least} to ${most}`} arguments here, not ${args.length}.`,
  );
}
