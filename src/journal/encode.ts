/**
 * Writes a value as JSON and a list of byte arrays. What JSON cannot hold becomes `{ "$": type, "v": … }`.
 * Whatever could not be given back exactly is refused. `decode.ts` reads it.
 */
import { describe } from "../support/errors.js";
import { isPlain } from "../support/values.js";

export interface Encoded {
  readonly text: string;
  readonly blobs: readonly Uint8Array[];
}

export const ERROR_TYPES = { Error, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError };

const DEEPEST = 1000;
const DEEPEST_CHECKED = 32;
const BYTE_TYPES = /^((Big)?(Int|Uint|Float)\d+(Clamped)?Array|DataView|ArrayBuffer|Buffer)$/;

export class Unstorable extends Error {
  /** Filled in on the way out, so that values that can be stored pay nothing for it. */
  readonly path: string[] = [];
}

function tagged(type: string, text: string): string {
  return `{"$":"${type}","v":${text}}`;
}

function hasSymbolKey(value: object): boolean {
  const symbols = Object.getOwnPropertySymbols(value);
  return symbols.length > 0 && symbols.some((key) => Object.prototype.propertyIsEnumerable.call(value, key));
}

/** Whether `JSON.stringify`, which is several times quicker, would write just what the encoder does. */
function isJson(value: unknown, depth: number): boolean {
  if (typeof value === "string" || typeof value === "boolean" || value === null) return true;
  if (typeof value === "number") return Number.isFinite(value) && !Object.is(value, -0);
  if (typeof value !== "object" || depth > DEEPEST_CHECKED) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype === Array.prototype && Array.isArray(value)) {
    for (let at = 0; at < value.length; at++) if (!isJson(value[at], depth + 1)) return false;
    return true;
  }
  if (prototype !== Object.prototype) return false;
  for (const key in value) if (key === "$" || !isJson((value as Record<string, unknown>)[key], depth + 1)) return false;
  return !hasSymbolKey(value);
}

class Encoder {
  readonly blobs: Uint8Array[] = [];
  private readonly within: object[] = [];

  value(value: unknown): string {
    switch (typeof value) {
      case "string":
        return JSON.stringify(value);
      case "boolean":
        return String(value);
      case "number":
        if (Object.is(value, -0)) return "-0";
        return Number.isFinite(value) ? String(value) : tagged("number", `"${value}"`);
      case "undefined":
        return '{"$":"undefined"}';
      case "bigint":
        return tagged("bigint", `"${value}"`);
      case "object":
        return value === null ? "null" : this.nested(value);
      default:
        throw new Unstorable(`is a ${typeof value}`);
    }
  }

  private nested(value: object): string {
    const { within } = this;
    if (within.includes(value)) throw new Unstorable("contains itself");
    if (within.push(value) > DEEPEST) throw new Unstorable(`is over ${DEEPEST} levels deep`);
    const text = isPlain(value) ? this.plain(value) : this.instance(value);
    within.pop();
    return text;
  }

  private member(value: unknown, key: string | number): string {
    try {
      return this.value(value);
    } catch (error) {
      if (error instanceof Unstorable) error.path.unshift(String(key));
      throw error;
    }
  }

  private list(items: readonly unknown[]): string {
    let text = "";
    for (let at = 0; at < items.length; at++) {
      const item = items[at];
      text += (at === 0 ? "" : ",") + (item === undefined && !(at in items) ? '{"$":"hole"}' : this.member(item, at));
    }
    return `[${text}]`;
  }

  private fields(source: object, keys: readonly string[]): string {
    let text = "";
    for (const key of keys) {
      text += `${text === "" ? "" : ","}${JSON.stringify(key)}:${this.member((source as Record<string, unknown>)[key], key)}`;
    }
    return `{${text}}`;
  }

  private plain(value: object): string {
    if (hasSymbolKey(value)) throw new Unstorable("has a symbol as a key");
    const text = this.fields(value, Object.keys(value));
    if (Object.getPrototypeOf(value) === null) return tagged("bare", text);
    return Object.hasOwn(value, "$") ? tagged("object", text) : text;
  }

  private instance(value: object): string {
    // By name, so that a subclass is refused and another realm's classes are not.
    const type = String(Object.getPrototypeOf(value).constructor?.name);
    if (type === "Array" && Array.isArray(value)) return this.list(value);
    if (BYTE_TYPES.test(type)) {
      const view = ArrayBuffer.isView(value) ? value : new Uint8Array(value as ArrayBuffer);
      const index = this.blobs.push(new Uint8Array(view.buffer, view.byteOffset, view.byteLength)) - 1;
      return tagged("bytes", `["${type}",${index}]`);
    }
    if (type === "Date" && value instanceof Date) return tagged(type, this.value(value.getTime()));
    if (type === "RegExp" && value instanceof RegExp) return tagged(type, this.list([value.source, value.flags]));
    if (type === "URL" && value instanceof URL) return tagged(type, this.value(value.href));
    if (type === "Set" && value instanceof Set) return tagged(type, this.list([...value]));
    if (type === "Map" && value instanceof Map) {
      const pairs = Array.from(value, ([key, item], at) => {
        const name = typeof key === "string" ? key : at;
        return `[${this.member(key, name)},${this.member(item, name)}]`;
      });
      return tagged(type, `[${pairs.join(",")}]`);
    }
    if (Object.hasOwn(ERROR_TYPES, type) && value instanceof Error) {
      return tagged("error", `["${type}",${this.plain(ownFields(value))},${this.list(Object.keys(value))}]`);
    }
    throw new Unstorable(`is ${Array.isArray(value) ? `a ${type}` : describe(value)}`);
  }
}

function ownFields(error: Error): object {
  return Object.fromEntries(Object.getOwnPropertyNames(error).map((key) => [key, error[key as keyof Error]]));
}

/** The blobs are views of the value's own memory. */
export function encode(value: unknown): Encoded {
  if (isJson(value, 0)) return { text: JSON.stringify(value), blobs: [] };
  const encoder = new Encoder();
  return { text: encoder.value(value), blobs: encoder.blobs };
}
