/** Writes any result as JSON, including the values that `JSON.stringify` would refuse, garble or turn into null. */
import { MillraceError, messageOf } from "../errors.js";

function replacer(this: Record<string, unknown>, key: string, converted: unknown): unknown {
  if (typeof converted === "bigint") return String(converted);
  if (typeof converted === "number") return Number.isFinite(converted) ? converted : String(converted);
  if (typeof converted !== "object" || converted === null) return converted;
  // From before its toJSON was called, since a Buffer has one.
  const value = this[key];
  if (value instanceof DataView) return Array.from(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
  if (value instanceof ArrayBuffer) return Array.from(new Uint8Array(value));
  if (ArrayBuffer.isView(value) || value instanceof Map || value instanceof Set) {
    return Array.from(value as Iterable<unknown>);
  }
  if (value instanceof RegExp) return String(value);
  if (value instanceof Error && value === converted) return { ...value, name: value.name, message: value.message };
  return converted;
}

/** Typed arrays and sets become arrays, and maps arrays of pairs. BigInts, dates, NaN and infinities become strings. */
export function stringify(value: unknown, indent?: number): string {
  try {
    return JSON.stringify(value, replacer, indent) ?? "null";
  } catch (cause) {
    const reason = messageOf(cause).split("\n")[0];
    throw new MillraceError("INVALID_OUTPUT", `The result cannot be written as JSON: ${reason}.`, { cause });
  }
}
