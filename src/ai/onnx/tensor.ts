/** Tensors as plain data, and what the `onnx` op asks of a model. */
import type { Matrix } from "../../ops/index.js";
import type { ModelCall } from "../models/types.js";

export type TensorData =
  | Float32Array
  | Float64Array
  | Int8Array
  | Int16Array
  | Int32Array
  | BigInt64Array
  | Uint8Array
  | Uint16Array
  | Uint32Array
  | BigUint64Array
  | readonly string[];

/** Row-major values and their shape. A `bool` is held in a `Uint8Array`, and a `float16` as bits in a `Uint16Array`. */
export interface Tensor {
  readonly data: TensorData;
  readonly dims: readonly number[];
}

/** A tensor or a matrix. A plain array is converted to the type that the model wants. A typed array must be of that type. */
export type TensorInput =
  | { readonly data: TensorData | readonly (number | bigint | boolean)[]; readonly dims: readonly number[] }
  | Matrix<TensorData | readonly number[]>;

/** A provider for the `onnx` op. Give one as the resource `"onnx:NAME"`. */
export interface TensorModel {
  run(inputs: Readonly<Record<string, TensorInput>>, call: ModelCall): Promise<Record<string, Tensor>>;
  /** For a caller that feeds a model's only input, whatever it is called. */
  inputNames?(call: ModelCall): Promise<readonly string[]>;
}
