/** Asks for JSON: by a schema that Anthropic and Bedrock can enforce where there is one, and otherwise in words. */
import { type Fields, isPlain } from "../../../support/values.js";
import { partsOf } from "../../models/json-schema.js";
import type { ChatSettings, JsonSchema } from "../../models/types.js";

type Json = NonNullable<ChatSettings["json"]>;

export function jsonInstruction({ schema }: Json): string {
  const what = schema ? `JSON that fits this schema: ${JSON.stringify(schema)}` : "a JSON object.";
  return `Give your final answer with no code fence and no other text, as ${what}`;
}

const KEPT = new Set(["type", "title", "description", "required", "enum", "const", "$ref"]);
const FORMATS = /^(date-time|time|date|duration|email|hostname|uri|ipv4|ipv6|uuid)$/;
const SHAPES = ["type", "enum", "const", "$ref", "anyOf", "oneOf", "allOf"];

/** Whether it can be written with closed objects and no recursion. `path` holds the schemas above it. */
function isClosable(schema: unknown, root: JsonSchema, path: readonly unknown[] = []): boolean {
  if (!isPlain(schema) || path.includes(schema) || !SHAPES.some((name) => name in schema)) return false;
  const { $ref, type, properties, additionalProperties, items, prefixItems, anyOf, oneOf, allOf } = schema;
  const types = [type].flat();
  const isOpen = additionalProperties !== false && (!isPlain(properties) || additionalProperties !== undefined);
  if ((types.includes("object") && isOpen) || prefixItems || allOf) return false;
  const inner = [...Object.values(properties ?? {}), anyOf ?? [], oneOf ?? []].flat();
  if (types.includes("array")) inner.push(items);
  if (typeof $ref === "string") {
    const [, place = "", name = ""] = /^#\/(\$defs|definitions)\/([^/]+)$/.exec($ref) ?? [];
    inner.push((root[place] as Fields | undefined)?.[name]);
  }
  return inner.every((part) => isClosable(part, root, [...path, schema]));
}

/** Anthropic compiles no schema with more optional properties than this, or more that are unions. */
const MOST_OPTIONAL = 24;
const MOST_UNIONS = 16;

function isSimpleEnough(schema: JsonSchema): boolean {
  let [optional, unions] = [0, 0];
  for (const { part } of partsOf(schema)) {
    for (const [name, property] of Object.entries<JsonSchema>(Object(part.properties))) {
      if (!(Array.isArray(part.required) && part.required.includes(name))) optional++;
      if (property.anyOf || property.oneOf || Array.isArray(property.type)) unions++;
    }
  }
  return optional <= MOST_OPTIONAL && unions <= MOST_UNIONS;
}

/** Limits such as `minimum` are refused, so the model is told of them in the description. */
function closed(schema: JsonSchema): JsonSchema {
  const result: Fields = {};
  const limits: Fields = {};
  for (const [name, value] of Object.entries(schema)) {
    if (name === "properties" || name === "$defs" || name === "definitions") {
      const parts = Object.entries(value as Record<string, JsonSchema>);
      result[name] = Object.fromEntries(parts.map(([key, part]) => [key, closed(part)]));
    } else if (name === "anyOf" || name === "oneOf") result.anyOf = (value as JsonSchema[]).map(closed);
    else if (name === "items") result.items = closed(value as JsonSchema);
    else if (KEPT.has(name) || (name === "format" && FORMATS.test(String(value)))) result[name] = value;
    else if (name !== "additionalProperties" && name !== "$schema") limits[name] = value;
  }
  if ([schema.type].flat().includes("object")) result.additionalProperties = false;
  if (Object.keys(limits).length > 0)
    result.description = `${schema.description ?? ""} ${JSON.stringify(limits)}`.trimStart();
  return result;
}

/** Gives the schema for the service to enforce, or else adds an instruction to `system`. */
export function askForJson(json: Json | undefined, canEnforce: boolean, system: string[]): JsonSchema | undefined {
  if (json === undefined) return undefined;
  const { schema } = json;
  if (canEnforce && schema && isClosable(schema, schema) && isSimpleEnough(schema)) return closed(schema);
  system.push(jsonInstruction(json));
  return undefined;
}
