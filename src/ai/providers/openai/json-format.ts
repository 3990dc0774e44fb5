/** Asks for JSON that fits a schema, in OpenAI's strict mode if the schema allows it. */
import { type Fields, isPlain } from "../../../support/values.js";
import { partsOf } from "../../models/json-schema.js";
import type { JsonSchema } from "../../models/types.js";

/** What strict mode takes in every version, besides the keywords that hold other schemas. */
const LEAVES = new Set(["type", "enum", "const", "title", "description", "required", "$ref"]);

function allStrict(schemas: object): Fields | undefined {
  const entries = Object.entries(schemas).map(([name, schema]) => [name, strictForm(schema)]);
  return entries.every(([, schema]) => schema !== undefined) ? Object.fromEntries(entries) : undefined;
}

/** Closes every object, so what fits the result fits the original. Undefined if that is not enough. */
function strictForm(schema: unknown): Fields | undefined {
  if (!isPlain(schema)) return undefined;
  const { $schema: _, additionalProperties = false, ...form } = schema;
  const isKnown = form.$ref ? Object.keys(form).length === 1 : form.anyOf || typeof form.type === "string";
  if (!isKnown || additionalProperties !== false || (form.type === "array" && !form.items)) return undefined;
  for (const [keyword, value] of Object.entries(form)) {
    if (LEAVES.has(keyword)) continue;
    const isMany = keyword === "properties" || keyword === "$defs" || keyword === "anyOf";
    const inner = keyword === "items" ? strictForm(value) : isMany ? allStrict(Object(value)) : undefined;
    if (inner === undefined) return undefined;
    form[keyword] = keyword === "anyOf" ? Object.values(inner) : inner;
  }
  if (form.type !== "object") return form;
  const names = Object.keys(form.properties ?? {});
  const { required } = form;
  const needsAll = Array.isArray(required) && required.length === names.length;
  const fits = needsAll && names.length > 0 && names.every((name) => required.includes(name));
  return fits ? { ...form, additionalProperties } : undefined;
}

/** A larger schema is refused in strict mode, and taken otherwise. */
function isWithinLimits(schema: JsonSchema): boolean {
  let [properties, choices, characters] = [0, 0, 0];
  for (const { part, depth } of partsOf(schema)) {
    const names = Object.keys(part.properties ?? {});
    const values = Array.isArray(part.enum) ? part.enum : [];
    if (depth > 10 || (values.length > 250 && values.join("").length > 15_000)) return false;
    properties += names.length;
    choices += values.length;
    characters += [...names, ...Object.keys(part.$defs ?? {}), ...values, part.const].join("").length;
  }
  return properties <= 5000 && choices <= 1000 && characters <= 120_000;
}

export function schemaFormat(schema: JsonSchema, name = "answer"): Fields {
  const strict = schema.type === "object" && isWithinLimits(schema) ? strictForm(schema) : undefined;
  return { name, schema: strict ?? schema, strict: strict !== undefined };
}
