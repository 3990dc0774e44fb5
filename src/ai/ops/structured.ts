/** `structured`: a model's answer as a value that a schema has checked. */
import type { StandardSchemaV1 } from "@standard-schema/spec";
import { MillraceError, type Op, type OpContext, op } from "../../index.js";
import { messageOf } from "../../support/errors.js";
import { OP_RULES, wholeNumber } from "../../support/options.js";
import { isPlain } from "../../support/values.js";
import { jsonSchemaOf, wordIssues } from "../models/json-schema.js";
import type { JsonSchema } from "../models/types.js";
import { askUntilRead, type Reading, type StructuredAnswer } from "./reask.js";
import { type ModelInput, type ModelOptions, nodeDefaults, prepare } from "./settings.js";

/** Options of `structured`. */
export interface StructuredOptions<Schema extends StandardSchemaV1> extends Omit<ModelOptions, "json"> {
  readonly schema: Schema;
  /** How many times the model is told what was wrong and asked again. 2 by default. */
  readonly maxReasks?: number;
}

/** Models that ignore the requested format often add prose, or use a code fence. */
function parseJson(text: string): Reading<unknown> {
  const fences = text.split("```");
  const fenced = fences.length === 3 ? fences[1]!.replace(/^json/i, "") : "";
  const braced = text.slice(
    Math.max(0, text.search(/[{[]/)),
    Math.max(text.lastIndexOf("}"), text.lastIndexOf("]")) + 1,
  );
  let problem: string | undefined;
  for (const candidate of [text, fenced, braced]) {
    try {
      return { value: JSON.parse(candidate) };
    } catch (error) {
      problem ??= `It is not JSON: ${messageOf(error)}.`;
    }
  }
  return { problem: problem! };
}

/** Providers take only an object at the top. References to the old top must follow it down. */
function wrap({ $defs, ...inner }: JsonSchema): JsonSchema {
  const schema = {
    type: "object",
    properties: { value: inner },
    required: ["value"],
    additionalProperties: false,
    $defs,
  };
  return JSON.parse(
    JSON.stringify(schema, (key, part) => (key === "$ref" && part === "#" ? "#/properties/value" : part)),
  );
}

/**
 * Makes an op from `{ messages }` to `{ value }`, where the value has passed the schema.
 * @example
 * const extract = structured({ resource: "main", schema: z.object({ total: z.number() }) });
 */
export function structured<Schema extends StandardSchemaV1>(
  options: StructuredOptions<Schema>,
): Op<ModelInput, StructuredAnswer<StandardSchemaV1.InferOutput<Schema>>> {
  const { models, request } = prepare("structured()", options, {
    schema: OP_RULES.input!,
    maxReasks: wholeNumber(0, 100),
  });
  const { schema, maxReasks = 2, name = "structured" } = options;
  if (schema === undefined) throw new MillraceError("INVALID_ARGUMENT", 'structured() needs a "schema".');
  const plain = jsonSchemaOf(schema, "The schema of structured()");
  const isWrapped = plain.type !== "object";
  const json = { name: "answer", schema: isWrapped ? wrap(plain) : plain };
  const instruction = `Answer again with only JSON that fits this schema: ${JSON.stringify(json.schema)}`;

  async function read(content: string): Promise<Reading<unknown>> {
    const parsed = parseJson(content);
    if ("problem" in parsed) return parsed;
    const { value } = parsed;
    const unwraps = isWrapped && isPlain(value) && Object.keys(value).join() === "value";
    const result = await schema["~standard"].validate(unwraps ? value.value : value);
    return result.issues ? { problem: `It does not fit the schema: ${wordIssues(result.issues)}.` } : result;
  }

  const body = (input: ModelInput, context: OpContext): Promise<StructuredAnswer<unknown>> =>
    askUntilRead(models, { ...request(input), json }, context, { maxReasks, read, instruction });
  return op(name, body, nodeDefaults(options));
}
