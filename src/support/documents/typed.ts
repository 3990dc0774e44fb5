/** Lets an input hold what JSON lacks, written as in a spec: `{ "$type": "Float32Array", "value": [1, 2] }`. */
import { shorten } from "../errors.js";
import { isPlain } from "../values.js";
import { revive } from "./literals.js";

/** Other programs' data has "$type" keys of its own, and stays as it is. */
const TYPES = /^(number|BigInt|Date|Map|Set|(Float|Int|Uint)\d+(Clamped)?Array)$/;

/** A copy that shares nothing with `value`. `path` names it in errors. */
export function withTypes(value: unknown, path: string): unknown {
  if (Array.isArray(value))
    return value.map((item, at) => (typeof item === "object" ? withTypes(item, `${path}[${at}]`) : item));
  if (!isPlain(value)) return value;
  const fields = Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, withTypes(item, `${path}.${shorten(key)}`)]),
  );
  const { $type } = fields;
  const isTyped = typeof $type === "string" && TYPES.test($type) && Object.keys(fields).sort().join() === "$type,value";
  return isTyped ? revive($type, fields.value, path) : fields;
}
