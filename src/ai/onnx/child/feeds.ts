/** Checks a user's tensors against what the model declares, and converts plain arrays. */
import { describe, quoted } from "../../../support/errors.js";
import type { TensorData, TensorInput } from "../tensor.js";
import type { Feeds, Port } from "./session.js";

const ARRAYS = {
  float32: Float32Array,
  float64: Float64Array,
  float16: Uint16Array,
  int8: Int8Array,
  int16: Int16Array,
  int32: Int32Array,
  int64: BigInt64Array,
  uint8: Uint8Array,
  uint16: Uint16Array,
  uint32: Uint32Array,
  uint64: BigUint64Array,
  bool: Uint8Array,
};

function convert(data: unknown, type: string, what: string): TensorData {
  const unfit = (at: number): Error =>
    new Error(`${what} is of type ${type}, which cannot hold ${describe((data as unknown[])[at])} (at index ${at})`);
  if (type === "string") {
    if (!Array.isArray(data)) throw new Error(`${what} is of type string, so its data must be an array of strings`);
    const at = data.findIndex((value) => typeof value !== "string");
    if (at >= 0) throw unfit(at);
    return data;
  }
  const Type = ARRAYS[type as keyof typeof ARRAYS];
  if (!Type) throw new Error(`${what} is of type ${type}, which is not supported`);
  // A copy, since a view of the channel's buffer would take all of that buffer to the model's thread.
  if (data instanceof Type) return data instanceof Uint8Array ? new Uint8Array(data) : data.slice();
  if (!Array.isArray(data) || type === "float16") {
    const given = ArrayBuffer.isView(data) ? data.constructor.name : describe(data);
    throw new Error(`${what} is of type ${type}, so its data must be a ${Type.name}, not ${given}`);
  }
  const array = new Type(data.length);
  const isBig = type.endsWith("int64");
  for (let at = 0; at < data.length; at++) {
    const value: unknown = type === "bool" && typeof data[at] === "boolean" ? Number(data[at]) : data[at];
    const isFit = isBig ? typeof value === "bigint" || Number.isSafeInteger(value) : typeof value === "number";
    if (!isFit || (type === "bool" && value !== 0 && value !== 1)) throw unfit(at);
    const exact = isBig ? BigInt(value as number) : (value as number);
    array[at] = exact;
    if (!type.startsWith("float") && array[at] !== exact) throw unfit(at);
  }
  return array;
}

function toFeed(given: TensorInput, port: Port): Feeds[string] {
  const what = `The input "${port.name}"`;
  if (!port.isTensor) throw new Error(`${what} is a sequence or a map, and only tensors are supported`);
  const { data, rows, cols, dims = [rows, cols] } = Object(given) as Record<string, unknown>;
  if (!Array.isArray(dims) || !dims.every((size) => Number.isSafeInteger(size) && size >= 0))
    throw new Error(`${what} must be { data, dims } or { data, rows, cols }, with whole numbers as its sizes`);
  const { type, shape } = port;
  const converted = convert(data, type, what);
  const count = dims.reduce((product, size) => product * size, 1);
  if (converted.length !== count)
    throw new Error(`${what} has ${converted.length} values, but its shape [${dims.join(", ")}] needs ${count}`);
  // No shape is reported both for a scalar and for a tensor of any rank.
  const fits = shape.length === dims.length && shape.every((size, at) => typeof size !== "number" || size === dims[at]);
  if (shape.length > 0 && !fits) {
    const wanted = shape.map((size) => (size === "" ? "any" : size)).join(", ");
    throw new Error(`${what} must have the shape [${wanted}], not [${dims.join(", ")}]`);
  }
  return { type, data: converted, dims };
}

export function toFeeds(inputs: Readonly<Record<string, TensorInput>>, ports: readonly Port[]): Feeds {
  const names = ports.map(({ name }) => name);
  const unknown = Object.keys(inputs).filter((name) => !names.includes(name));
  if (unknown.length > 0) throw new Error(`The model has no input ${quoted(unknown)}. It takes ${quoted(names)}`);
  const missing = names.filter((name) => inputs[name] === undefined);
  if (missing.length > 0) throw new Error(`The model also needs the input ${quoted(missing)}`);
  return Object.fromEntries(ports.map((port) => [port.name, toFeed(inputs[port.name]!, port)]));
}
