/** The shape of a NeoGraph definition. What its names refer to is checked where each is used. */
import { z } from "zod";
import { describe, quoted, shorten } from "../../support/errors.js";
import { suggest } from "../../support/names.js";
import { type Fields, isPlain } from "../../support/values.js";
import type { Place } from "./place.js";

const fields = z.custom<Fields>(isPlain, { error: ({ input }) => expected("an object", input) });

/** An object with users' keys, as a `Map`. `z.record` would pass over a key named `__proto__`. */
function table<Value extends z.ZodType>(value: Value): z.ZodType<Map<string, z.output<Value>>> {
  return fields.transform((given): unknown => new Map(Object.entries(given))).pipe(z.map(z.string(), value));
}

const names = z.array(z.string());

export const DEFINITION = z.object({
  schema_version: z.int().min(0).default(0),
  name: z.string().optional(),
  channels: table(fields).prefault({}),
  nodes: table(fields).prefault({}),
  edges: z.array(fields).default([]),
  conditional_edges: z.array(fields).default([]),
  interrupt_before: names.default([]),
  interrupt_after: names.default([]),
  retry_policy: fields.default({}),
});
export type Definition = z.output<typeof DEFINITION>;

export const CHANNEL = z.object({
  reducer: z.string().default("overwrite"),
  initial: z.unknown().default(null),
  retention: z.enum(["unbounded", "latest", "bounded"]).default("unbounded"),
  retention_limit: z.int().min(0).optional(),
  persistence: z.enum(["checkpoint", "ephemeral"]).optional(),
});

export const NODE = z.object({ type: z.string(), barrier: fields.optional() });
export const BARRIER = z.object({ wait_for: names.default([]) });

export const SUBGRAPH = NODE.extend({
  definition: z.union([fields, z.string()], { error: ({ input }) => expected("an object or a file's path", input) }),
  input_map: table(z.string()).prefault({}),
  output_map: table(z.string()).prefault({}),
  persistence: z.enum(["legacy", "per_invocation", "per_thread", "stateless"]).optional(),
});

export const PLAIN_EDGE = z.object({ from: z.string(), to: z.string(), type: z.string().optional() });
export const CONDITIONAL_EDGE = z.object({
  from: z.string(),
  condition: z.string(),
  routes: table(z.string()).prefault({}),
  type: z.string().optional(),
});

export const RETRY_POLICY = z.object({
  max_retries: z.int().default(0),
  initial_delay_ms: z.number().default(100),
  backoff_multiplier: z.number().default(2),
  max_delay_ms: z.number().default(5000),
});

function expected(what: string, given: unknown): string {
  return given === undefined ? `It is missing. Expected ${what}.` : `Expected ${what}, not ${describe(given)}.`;
}

const TYPES: Readonly<Record<string, string>> = { int: "a whole number", array: "an array", object: "an object" };

const explain: z.core.$ZodErrorMap = (issue) => {
  if (issue.code === "invalid_type") return expected(TYPES[issue.expected] ?? `a ${issue.expected}`, issue.input);
  if (issue.code === "invalid_value") return expected(`one of ${quoted(issue.values.map(String))}`, issue.input);
  return issue.code === "too_small" ? expected(`at least ${issue.minimum}`, issue.input) : undefined;
};

/** Checks the keys that the schema knows, and leaves any others alone. */
export function parse<Schema extends z.ZodObject>(schema: Schema, given: unknown, place: Place): z.output<Schema> {
  const result = schema.safeParse(given, { error: explain });
  if (result.success) return result.data;
  const { path, message } = result.error.issues[0]!;
  throw place.at(...path).error(message);
}

export function isAnnotation(key: string): boolean {
  return key.startsWith("_") || key.startsWith("x-");
}

export function checkKeys({ shape }: z.ZodObject, given: Fields, place: Place): void {
  for (const key of Object.keys(given)) {
    if (Object.hasOwn(shape, key) || isAnnotation(key)) continue;
    place.doubt(`The key "${shorten(key)}" is unknown.`, "It is ignored.", () => suggest(key, Object.keys(shape)));
  }
}

/** Like `parse`, for an object that is to have no other keys. */
export function parseAll<Schema extends z.ZodObject>(schema: Schema, given: Fields, place: Place): z.output<Schema> {
  checkKeys(schema, given, place);
  return parse(schema, given, place);
}
