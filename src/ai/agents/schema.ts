/** Makes a Standard Schema from a JSON Schema and a check, and applies one. */
import type { StandardJSONSchemaV1, StandardSchemaV1 } from "@standard-schema/spec";
import { NodeFailure } from "../../support/errors.js";
import { wordIssues } from "../models/json-schema.js";
import type { JsonSchema } from "../models/types.js";

/** `problemWith` gives a sentence, or undefined for a good value. */
export function schemaOf<Value>(
  json: JsonSchema,
  problemWith: (value: unknown) => string | undefined,
): StandardSchemaV1<Value> & StandardJSONSchemaV1<Value> {
  const written = (): Record<string, unknown> => structuredClone(json);
  return {
    "~standard": {
      version: 1,
      vendor: "millrace",
      jsonSchema: { input: written, output: written },
      validate(value) {
        const message = problemWith(value);
        return message === undefined ? { value: value as Value } : { issues: [{ message }] };
      },
    },
  };
}

/** Gives the converted arguments. The schema is given a copy, since what is in a state is frozen. */
export async function checkArguments(schema: StandardSchemaV1, given: unknown): Promise<unknown> {
  const result = await schema["~standard"].validate(structuredClone(given));
  if (result.issues === undefined) return result.value;
  throw new NodeFailure("INVALID_INPUT", `Its input does not match its schema (${wordIssues(result.issues)}).`);
}
