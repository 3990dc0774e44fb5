/** How a spec writes a ref: `"$node.field"`, or `{ "$ref": ["node", "field"] }` where a name has a dot in it. */
import { isPlain } from "../../support/values.js";

export interface SpecRef {
  /** How many loops to step out of before looking for the name: one for each `^`. */
  readonly up: number;
  /** Set for `input`, `state` and `scratch`. A node with such a name is written after a `:`. */
  readonly special: boolean;
  readonly name: string;
  readonly path: readonly string[];
}

const SPECIAL = /^(input|state|scratch)$/;

/** Text with one of these is more likely an expression or a sentence than a ref, so such a ref needs the longer form. */
export const NOT_IN_SHORT_REF = /[\s[\](){}+*/%<>=!&|?,'"]/;

export function refTo(parts: readonly string[]): SpecRef {
  const [, carets, colon, name] = /^(\^*)(:?)(.*)$/s.exec(parts[0]!)!;
  return { up: carets!.length, special: colon === "" && SPECIAL.test(name!), name: name!, path: parts.slice(1) };
}

/** Undefined if the value is not a well-formed ref. */
export function readRef(value: unknown): SpecRef | undefined {
  if (typeof value === "string") return /^\$[^$]/.test(value) ? refTo(value.slice(1).split(".")) : undefined;
  const parts = isPlain(value) && Object.keys(value).length === 1 ? value.$ref : undefined;
  const isPath =
    Array.isArray(parts) &&
    parts.length > 0 &&
    parts.every((part) => typeof part === "string" || Number.isInteger(part));
  return isPath ? refTo(parts.map(String)) : undefined;
}

export function writeRef({ up, special, name, path }: SpecRef): unknown {
  const needsColon = !special && (SPECIAL.test(name) || /^[$^:]/.test(name));
  const parts = [`${"^".repeat(up)}${needsColon ? ":" : ""}${name}`, ...path];
  return parts.some((part) => part.includes(".") || NOT_IN_SHORT_REF.test(part))
    ? { $ref: parts }
    : `$${parts.join(".")}`;
}

/** For text and keys that are not refs or forms. */
export function escapeDollar(text: string): string {
  return text.startsWith("$") ? `$${text}` : text;
}

export function unescapeDollar(text: string): string {
  return text.startsWith("$$") ? text.slice(1) : text;
}
