/** Reads what `encode.ts` wrote. */
import type { Fields } from "../support/values.js";
import { type Encoded, ERROR_TYPES } from "./encode.js";

const HOLE = Symbol("hole");

function bytesOf(type: string, blob: Uint8Array): unknown {
  const { buffer } = new Uint8Array(blob);
  const Type = (globalThis as Fields)[type] as (new (buffer: ArrayBuffer) => unknown) | undefined;
  if (type === "ArrayBuffer") return buffer;
  if (type === "Buffer") return Type === undefined ? new Uint8Array(buffer) : Buffer.from(buffer);
  if (Type === undefined || !/Array$|^DataView$/.test(type)) throw new Error(`it holds the unknown type "${type}"`);
  return new Type(buffer);
}

function errorOf([type, fields, shown]: [keyof typeof ERROR_TYPES, Fields, string[]]): Error {
  const error = new ERROR_TYPES[type]();
  for (const [key, value] of Object.entries(fields)) {
    Object.defineProperty(error, key, { value, enumerable: shown.includes(key), writable: true, configurable: true });
  }
  return error;
}

export function decode({ text, blobs }: Encoded): unknown {
  function members<T extends object>(parsed: T): T {
    const fields = parsed as Fields;
    for (const key of Array.isArray(parsed) ? parsed.keys() : Object.keys(parsed)) {
      if (typeof fields[key] !== "object") continue;
      fields[key] = revive(fields[key]);
      if (fields[key] === HOLE) delete fields[key];
    }
    return parsed;
  }

  function revive(parsed: unknown): unknown {
    if (typeof parsed !== "object" || parsed === null) return parsed;
    if (!("$" in parsed)) return members(parsed);
    const { $: type, v } = parsed as { $: unknown; v: never };
    switch (type) {
      case "undefined":
        return undefined;
      case "hole":
        return HOLE;
      case "number":
        return Number(v);
      case "bigint":
        return BigInt(v);
      case "object":
        return members(v);
      case "bare":
        return Object.setPrototypeOf(members(v), null);
      case "bytes":
        return bytesOf(v[0], blobs[v[1]]!);
      case "Date":
        return new Date(revive(v) as number);
      case "RegExp":
        return new RegExp(v[0], v[1]);
      case "URL":
        return new URL(v);
      case "Set":
        return new Set(members<unknown[]>(v));
      case "Map":
        return new Map(members<[unknown, unknown][]>(v));
      case "error":
        return errorOf(members(v));
      default:
        throw new Error(`it holds the unknown type ${JSON.stringify(type)}`);
    }
  }

  const parsed: unknown = JSON.parse(text);
  return text.includes('"$"') ? revive(parsed) : parsed;
}
