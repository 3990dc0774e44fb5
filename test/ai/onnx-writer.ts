/** Writes ONNX models as protobuf. */
export type Bytes = Uint8Array;

const varint = (value: number): number[] => (value < 128 ? [value] : [(value & 127) | 128, ...varint(value >>> 7)]);

/** A message from its fields by number. An array is a repeated field. */
export function message(fields: Record<number, number | string | Bytes | (number | string | Bytes)[]>): Bytes {
  const parts = Object.entries(fields).flatMap(([id, values]) =>
    (Array.isArray(values) ? values : [values]).flatMap((value) => {
      if (typeof value === "number") return [...varint(Number(id) << 3), ...varint(value)];
      const bytes = typeof value === "string" ? Buffer.from(value) : value;
      return [...varint((Number(id) << 3) | 2), ...varint(bytes.length), ...bytes];
    }),
  );
  return Uint8Array.from(parts);
}

export const TYPES = { float32: 1, int64: 7, string: 8, bool: 9, float16: 10 };

export function port(name: string, type: keyof typeof TYPES, shape: (number | string)[]) {
  const dims = shape.map((size) => message({ [typeof size === "number" ? 1 : 2]: size }));
  return message({ 1: name, 2: message({ 1: message({ 1: TYPES[type], 2: message({ 1: dims }) }) }) });
}

export const node = (type: string, inputs: string[], outputs: string | string[], ...attributes: Bytes[]) =>
  message({ 1: inputs, 2: outputs, 4: type, 5: attributes });
export const whole = (name: string, value: number) => message({ 1: name, 3: value, 20: 2 });
export const bytesOf = (values: number[]) => new Uint8Array(Float32Array.from(values).buffer);
export const pair = (key: string, value: string) => message({ 1: key, 2: value });

export function weights(name: string, dims: number[], values: number[], location?: string) {
  const data = location ? { 13: pair("location", location), 14: 1 } : { 9: bytesOf(values) };
  return message({ 1: dims, 2: TYPES.float32, 8: name, ...data });
}

export function model(nodes: Bytes[], constants: Bytes[], inputs: Bytes[], outputs: Bytes[], opset = 13) {
  const graph = message({ 1: nodes, 2: "tiny", 5: constants, 11: inputs, 12: outputs });
  // The metadata looks much like a reference to a file of weights.
  return message({ 1: 8, 7: graph, 8: message({ 2: opset }), 14: pair("location", "a test") });
}
