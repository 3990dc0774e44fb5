/** `parse`: picks typed fields out of JSON, YAML or XML text. Bad text is reported in its `error` output. */

import { type Op, op } from "../../index.js";
import { describe, messageOf, NodeFailure } from "../../support/errors.js";
import { equals, isNone, isNumeric, isTruthy, repr, str, strip, typeName } from "../../support/python/values.js";
import { type Fields, isPlain } from "../../support/values.js";
import { readXml } from "../text/xml.js";
import { readYaml } from "../text/yaml.js";

/** The text that `parse` reads, and the fields to pick from it. */
export interface ParseInput {
  readonly text: string;
  /** `"json"`, `"yaml"`, or else XML. */
  readonly mode?: string;
  /** Entries such as `"order.total: float"`. Each gives an output named by the last part of its path. */
  readonly schema: readonly string[];
  /** The values allowed for an output. One written with a leading `@` replaces any other. */
  readonly validators?: Readonly<Record<string, readonly unknown[]>> | null;
}

/** The fields that `parse` picked, or why it could not. */
export interface ParseOutput {
  /** Null on success. Otherwise this is the only output. */
  readonly error: string | null;
  readonly [field: string]: unknown;
}

const INTEGER = /^[-+]?\d+$/;
const DECIMAL = /^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i;
const SPECIAL = /^([-+]?)(?:(inf|infinity)|nan)$/i;

/** A value that cannot be converted is left as it is. */
function toNumber(value: unknown, whole: boolean): unknown {
  if (isNumeric(value)) return whole ? Math.trunc(Number(value)) + 0 : Number(value);
  if (typeof value !== "string") return value;
  const text = strip(value).replace(/(?<=\d)_(?=\d)/g, "");
  if ((whole ? INTEGER : DECIMAL).test(text)) return Number(text) + 0;
  const special = whole ? null : SPECIAL.exec(text);
  return special === null ? value : special[2] ? Number(`${special[1]}Infinity`) : Number.NaN;
}

function convert(value: unknown, type: string): unknown {
  if (isNone(value)) return null;
  if (type === "str" || type === "string") return strip(str(value));
  if (type === "int" || type === "float" || type === "number") return toNumber(value, type === "int");
  if (type !== "bool" && type !== "boolean") return value;
  return typeof value === "string" ? !/^(?:false|0|no|)$/i.test(strip(value)) : isTruthy(value);
}

function extract(data: unknown, entry: string): [name: string, value: unknown] {
  const [path = "", ...type] = entry.split(":");
  const keys = strip(path).split(".");
  const value = keys.reduce((found, key) => (isPlain(found) && Object.hasOwn(found, key) ? found[key] : null), data);
  return [keys.at(-1)!, convert(value, strip(type.join(":")).toLowerCase())];
}

function decode(text: unknown, mode: string): unknown {
  if (typeof text !== "string") throw new Error(`The text is ${describe(text)}.`);
  const trimmed = strip(text);
  const lines = trimmed.startsWith("```") ? trimmed.split("\n") : [];
  const body = lines.length > 2 ? lines.slice(1, -1).join("\n") : trimmed;
  return mode === "json" ? JSON.parse(body) : mode === "yaml" ? readYaml(body) : readXml(body);
}

/** Replaces what it can, and describes the first value that it cannot. */
function validate(fields: Map<string, unknown>, validators: Fields): string | undefined {
  for (const [name, choices] of Object.entries(validators)) {
    if (!Array.isArray(choices)) {
      throw new NodeFailure("INVALID_INPUT", `The validator "${name}" must be an array, not ${describe(choices)}.`);
    }
    const allowed = choices.map((choice) => (typeof choice === "string" ? strip(choice, "@", "left") : choice));
    const value = fields.get(name);
    if (!isNone(value) && allowed.some((choice) => equals(choice, value))) continue;
    const marked = choices.findIndex((choice) => typeof choice === "string" && choice.startsWith("@"));
    if (marked < 0) return `Validation failed: '${name}' value '${str(value)}' not in ${repr(allowed)}`;
    fields.set(name, allowed[marked]);
  }
  return undefined;
}

function read({ text, mode, schema, validators }: ParseInput): ParseOutput {
  if (!Array.isArray(schema) || !schema.every((entry) => typeof entry === "string")) {
    throw new NodeFailure("INVALID_INPUT", '"schema" must be an array of strings, such as ["order.total: float"].');
  }
  if (!isNone(validators) && !isPlain(validators)) {
    return { error: `validators must be a dict, got ${typeName(validators)}: ${repr(validators)}` };
  }
  if (!isTruthy(text)) return { error: "Empty input text" };
  let fields: Map<string, unknown>;
  try {
    const data = decode(text, mode ?? "xml");
    fields = new Map(schema.map((entry) => extract(data, entry)));
  } catch (error) {
    return { error: `Parse error (${mode ?? "xml"}): ${messageOf(error)}` };
  }
  const error = validate(fields, validators ?? {});
  return error === undefined ? { ...Object.fromEntries(fields), error: null } : { error };
}

/**
 * Reads typed fields from text, which may be in a code fence.
 * @example
 * const { total, error } = parse({ text: reply.content, mode: "json", schema: ["order.total: float"] });
 */
export const parse: Op<ParseInput, ParseOutput, false> = /* @__PURE__ */ op("parse", read, { pure: true });
