/** Anything that can be thrown, as data that can always be stored, and back. */
import { describe, type ErrorCode, MillraceError } from "../support/errors.js";
import type { Fields } from "../support/values.js";
import { ERROR_TYPES, encode } from "./encode.js";

export type Thrown =
  | { readonly value: unknown }
  | {
      /** The nearest class that every process has. */
      readonly type: keyof typeof ERROR_TYPES | "MillraceError";
      readonly name: string;
      readonly message: string;
      readonly stack: string;
      readonly fields: Fields;
      readonly cause?: Thrown;
    };

const DEEPEST_CAUSE = 8;
const TYPES = Object.entries({ ...ERROR_TYPES, MillraceError }).reverse();

function isStorable(value: unknown): boolean {
  try {
    encode(value);
    return true;
  } catch {
    return false;
  }
}

/** A field that cannot be stored is left out. */
export function flattenThrown(thrown: unknown, depth = 0): Thrown {
  if (!(thrown instanceof Error)) return { value: isStorable(thrown) ? thrown : describe(thrown) };
  return {
    type: TYPES.find(([, Type]) => thrown instanceof Type)![0] as "Error",
    name: String(thrown.name),
    message: String(thrown.message),
    stack: String(thrown.stack),
    fields: Object.fromEntries(Object.entries(thrown).filter(([key, value]) => key !== "cause" && isStorable(value))),
    ...("cause" in thrown && depth < DEEPEST_CAUSE && { cause: flattenThrown(thrown.cause, depth + 1) }),
  };
}

export function reviveThrown(stored: Thrown): unknown {
  if ("value" in stored) return stored.value;
  const { type, name, message, stack, fields, cause } = stored;
  const options = cause && { cause: reviveThrown(cause) };
  const error =
    type === "MillraceError"
      ? new MillraceError(fields.code as ErrorCode, message, options)
      : new ERROR_TYPES[type](message, options);
  for (const [key, value] of Object.entries({ ...(error.name !== name && { name }), stack, ...fields })) {
    Object.defineProperty(error, key, { value, enumerable: key in fields, writable: true, configurable: true });
  }
  return error;
}
