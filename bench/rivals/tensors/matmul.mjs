// f32 matrix products in other libraries, each on one thread, from two typed arrays to a third.
import { createRequire } from "node:module";

/** @typedef {{ data: Float32Array, rows: number, cols: number }} Matrix */
/** @typedef {(a: Matrix, b: Matrix) => Promise<Float32Array>} Multiply */

/** @returns {Promise<Multiply>} */
export async function tensorflow() {
  const require = createRequire(import.meta.url);
  const tf = require("@tensorflow/tfjs-core");
  require("@tensorflow/tfjs-backend-wasm").setThreadsCount(1);
  if (!(await tf.setBackend("wasm")) || !(await tf.env().getAsync("WASM_HAS_SIMD_SUPPORT")))
    throw new Error("No SIMD backend.");
  const tensor = ({ data, rows, cols }) => tf.tensor2d(data, [rows, cols]);
  return async (a, b) => tf.tidy(() => tf.matMul(tensor(a), tensor(b)).dataSync());
}

/** A protobuf field that holds a small number, a string or a message. @param {number} tag @param {number | string | number[][]} value */
function field(tag, value) {
  if (typeof value === "number") return [tag << 3, value];
  const bytes = typeof value === "string" ? [...Buffer.from(value)] : value.flat();
  return [(tag << 3) | 2, bytes.length, ...bytes];
}

/** An ONNX model with one node: c = MatMul(a, b), on floats of any shape. */
function matmulModel() {
  const floats = (name) => [field(1, name), field(2, [field(1, [field(1, 1)])])];
  const node = [field(1, "a"), field(1, "b"), field(2, "c"), field(4, "MatMul")];
  const graph = [field(1, node), field(2, "g"), field(11, floats("a")), field(11, floats("b")), field(12, floats("c"))];
  return Uint8Array.from([field(1, 8), field(7, graph), field(8, [field(2, 13)])].flat());
}

/** @param {string} name @returns {Promise<Multiply>} */
async function onnx(name) {
  const ort = await import(name);
  ort.env.wasm.numThreads = 1;
  const session = await ort.InferenceSession.create(matmulModel(), { intraOpNumThreads: 1, interOpNumThreads: 1 });
  const tensor = ({ data, rows, cols }) => new ort.Tensor("float32", data, [rows, cols]);
  return async (a, b) => (await session.run({ a: tensor(a), b: tensor(b) })).c.data;
}

export const onnxWeb = () => onnx("onnxruntime-web");
export const onnxNative = () => onnx("onnxruntime-node");
