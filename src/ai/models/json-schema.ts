/** Gets the JSON Schema of a Standard Schema, to show to a model, and words its complaints. */
import type { StandardJSONSchemaV1, StandardSchemaV1 } from "@standard-schema/spec";
import { MillraceError, messageOf } from "../../support/errors.js";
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

const SHOWN = 10;

export function wordIssues(issues: readonly StandardSchemaV1.Issue[]): string {
  const worded = issues.slice(0, SHOWN).map(({ path = [], message }) => {
    const keys = path.map((part) => String(typeof part === "object" ? part.key : part));
    return keys.length === 0 ? message : `${keys.join(".")}: ${message}`;
  });
  return worded.join("; ") + (issues.length > SHOWN ? `; and ${issues.length - SHOWN} more` : "");
}
