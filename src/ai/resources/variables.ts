/** `${VAR}` and `${VAR:default}` in an entry. What a variable holds is never expanded again. */
import { deeper, isPlain } from "../../support/values.js";

const VARIABLE = /\$\{([^}:]+)(?::([^}]*))?\}/g;

export interface Substituted {
  readonly value: unknown;
  /** The variables that have no value and no default, each with the field that uses it. */
  readonly unset: readonly { readonly name: string; readonly field: string }[];
  /** What the variables held, by name. */
  readonly used: ReadonlyMap<string, string>;
}

export function substitute(entry: unknown, variable: (name: string) => string | undefined): Substituted {
  const unset: { name: string; field: string }[] = [];
  const used = new Map<string, string>();
  function walk(value: unknown, path: readonly string[]): unknown {
    deeper(path.length);
    if (Array.isArray(value)) return value.map((item, at) => walk(item, [...path, String(at)]));
    if (isPlain(value))
      return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, walk(item, [...path, key])]));
    if (typeof value !== "string") return value;
    return value.replace(VARIABLE, (_, name: string, fallback: string | undefined) => {
      const found = variable(name);
      if (found !== undefined) used.set(name, found);
      else if (fallback === undefined) unset.push({ name, field: path.join(".") });
      return found ?? fallback ?? "";
    });
  }
  return { value: walk(entry, []), unset, used };
}
