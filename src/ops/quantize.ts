/** `quantize`: vectors as int8, with a scale for each. The kernel is `wasm/quantize.ts`. */
import { type KernelSteps, kernelOp } from "../compute/kernel.js";
import type { Workspace } from "../compute/workspace.js";
import type { Op } from "../graph/types.js";
import { type CheckedMatrix, checkMatrix, type Floats, type Matrix } from "./inputs.js";
import { vectorModule } from "./modules.js";
import { quantizeRows } from "./quantize-twin.js";
import { callsByRows } from "./rows.js";

/** Element `col` of a row stands for `data[row * cols + col] * scales[row]`. */
export interface QuantizedMatrix extends Matrix<Int8Array> {
  scales: Float32Array;
}

function cost({ rows, cols }: CheckedMatrix): number {
  return (rows * (cols + 32)) / 5000;
}

function* steps(vectors: CheckedMatrix, space: Workspace, parts: number): KernelSteps {
  const { rows, cols } = vectors;
  const data = space.allocate(Int8Array, rows * cols);
  const scales = space.allocate(Float32Array, rows);
  const from = space.input(vectors.data, Float32Array);
  yield callsByRows("quantizeF32", { rows, parts, cost: cost(vectors) }, (first, count) => [
    from.at(first * cols),
    data.at(first * cols),
    scales.at(first),
    count,
    cols,
  ]);
  return { vectors: { data, rows, cols, scales } };
}

/** Rounds each row to whole numbers from -127 to 127, for `topKInt8`. */
export const quantize: Op<{ vectors: Matrix<Floats> }, { vectors: QuantizedMatrix }> = /* @__PURE__ */ kernelOp(
  "quantize",
  {
    module: vectorModule,
    check: (input): CheckedMatrix => checkMatrix("vectors", input.vectors),
    cost,
    steps,
    twin: (vectors) => ({ vectors: quantizeRows(vectors) }),
  },
);
