/** Gets the JSON Schema of a Standard Schema, to show to a model, and words its complaints. */
import type { StandardJSONSchemaV1, StandardSchemaV1 } from "@standard-schema/spec";
import { MillraceError, messageOf } from "../../support/errors.js";
import { isPlain } from "../../support/values.js";
import type { JsonSchema } from "./types.js";

/** `owner` names the schema in an error. */
export function jsonSchemaOf(schema: StandardSchemaV1, owner: string): JsonSchema {
  const converter = (schema["~standard"] as Partial<StandardJSONSchemaV1.Props>).jsonSchema;
  try {
    if (converter === undefined) throw new Error("Its library does not offer that. Use zod 4.2 or later");
    const { $schema: _, ...json } = converter.input({ target: "draft-2020-12" });
    return json;
  } catch (cause) {
    const message = `${owner} cannot be written as JSON Schema, which a model needs: ${messageOf(cause)}.`;
    throw new MillraceError("INVALID_ARGUMENT", message, { cause });
  }
}

/** A schema and every one written within it. `depth` counts the objects down to a part, itself included. */
export function* partsOf(schema: unknown, above = 0): Generator<{ part: JsonSchema; depth: number }> {
  if (!isPlain(schema)) return;
  const depth = schema.properties ? above + 1 : above;
  yield { part: schema, depth };
  const { properties, anyOf, oneOf, items, $defs, definitions } = schema;
  for (const inner of [properties, anyOf, oneOf, [items], $defs, definitions])
    for (const part of Object.values(inner ?? {})) yield* partsOf(part, depth);
}

const SHOWN = 10;

export function wordIssues(issues: readonly StandardSchemaV1.Issue[]): string {
  const worded = issues.slice(0, SHOWN).map(({ path = [], message }) => {
    const keys = path.map((part) => String(typeof part === "object" ? part.key : part));
    return keys.length === 0 ? message : `${keys.join(".")}: ${message}`;
  });
  return worded.join("; ") + (issues.length > SHOWN ? `; and ${issues.length - SHOWN} more` : "");
}
