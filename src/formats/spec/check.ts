/** Checks one part of a spec against its schema, and says in its author's terms what is wrong and where. */
import type * as z from "zod/mini";
import { specError } from "../../support/documents/spec-error.js";
import { describe, quoted, shorten } from "../../support/errors.js";
import { suggest } from "../../support/names.js";
import { isPlain } from "../../support/values.js";

type Issue = z.core.$ZodIssue;

const DEEPEST = 200;
const MOST_PARTS = 20_000_000;
const TYPES: Readonly<Record<string, string>> = {
  nonoptional: "a value",
  record: "an object",
  object: "an object",
  array: "a list",
  tuple: "a list",
  int: "a whole number",
};

export function at(path: string, key: PropertyKey): string {
  if (typeof key === "number") return `${path}[${key}]`;
  const text = shorten(String(key));
  return /^[\w#$-]+$/.test(text) ? `${path}${path === "" ? "" : "."}${text}` : `${path}[${JSON.stringify(text)}]`;
}

/** Whatever walks the document afterwards can then use recursion, and will end. */
export function requireBounded(document: unknown): void {
  let parts = 0;
  const visit = (value: unknown, depth: number): void => {
    if (++parts > MOST_PARTS) throw specError("", `The spec has more than ${MOST_PARTS} parts.`);
    if (!Array.isArray(value) && !isPlain(value)) return;
    if (depth > DEEPEST) throw specError("", `The spec contains itself or is over ${DEEPEST} levels deep.`);
    for (const member of Object.values(value)) visit(member, depth + 1);
  };
  visit(document, 1);
}

function wanted(issue: Issue): string[] {
  if (issue.code === "invalid_type") return [TYPES[issue.expected] ?? `a ${issue.expected}`];
  if (issue.code === "invalid_value") return issue.values.map((value) => JSON.stringify(value));
  if (issue.code === "invalid_union") return issue.errors.flatMap(([first]) => wanted(first!));
  if (issue.code === "too_small")
    return [
      issue.origin === "string" ? "a name" : issue.origin === "array" ? "a longer list" : `at least ${issue.minimum}`,
    ];
  return [issue.code === "too_big" && issue.origin === "array" ? `a list of ${issue.maximum}` : "something smaller"];
}

function explain(issue: Issue, root: unknown, rootPath: string, keys: readonly string[]): never {
  const value = issue.path.reduce<unknown>(
    (part, key) => (part as Record<PropertyKey, unknown> | undefined)?.[key],
    root,
  );
  const path = issue.path.reduce<string>(at, rootPath);
  if (issue.code === "unrecognized_keys") {
    const key = shorten(issue.keys[0]!);
    throw specError(
      path,
      `There is no field "${key}". ${issue.path.length === 0 && keys.length > 0 ? suggest(key, keys) : ""}`.trim(),
    );
  }
  // The choice that is of the right type has the most to say.
  const near =
    issue.code === "invalid_union"
      ? issue.errors.flat().filter((inner) => inner.path.length > 0 || inner.code === "unrecognized_keys")
      : [];
  const best = near.find((inner) => inner.code === "unrecognized_keys") ?? near[0];
  if (best !== undefined) explain(best, value, path, []);
  throw specError(
    path,
    `Expected ${[...new Set(wanted(issue))].join(" or ")}, ${value === undefined ? "but it is missing" : `not ${describe(value)}`}.`,
  );
}

/** Gives the value itself, since zod's copy would leave out a key named `__proto__`. */
export function check<Schema extends z.ZodMiniType>(schema: Schema, value: unknown, path: string): z.infer<Schema> {
  const { error } = schema.safeParse(value);
  if (error === undefined) return value as z.infer<Schema>;
  const issue = error.issues.find(({ code }) => code === "unrecognized_keys") ?? error.issues[0]!;
  return explain(issue, value, path, Object.keys((schema as { shape?: object }).shape ?? {}));
}

/** Checks a value against the schema whose key it has. */
export function checkKind<Kinds extends Record<string, z.ZodMiniType>>(
  kinds: Kinds,
  value: unknown,
  path: string,
): z.infer<Kinds[keyof Kinds]> {
  const kind = isPlain(value) ? Object.keys(kinds).find((key) => Object.hasOwn(value, key)) : undefined;
  if (kind !== undefined) return check(kinds[kind]!, value, path) as z.infer<Kinds[keyof Kinds]>;
  const given = isPlain(value)
    ? `it has ${quoted(Object.keys(value).slice(0, 5).map(shorten)) || "none"}`
    : `it is ${describe(value)}`;
  throw specError(path, `Expected an object with one of the fields ${quoted(Object.keys(kinds))}, but ${given}.`);
}
