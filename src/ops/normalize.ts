/** `normalize`: rows of length 1. The kernel is `wasm/normalize.ts`. */
import { type KernelSteps, kernelOp } from "../compute/kernel.js";
import type { Workspace } from "../compute/workspace.js";
import type { Op } from "../graph/types.js";
import { type CheckedMatrix, checkMatrix, type Floats, type Matrix, suffixOf } from "./inputs.js";
import { vectorModule } from "./modules.js";
import { normalizeRows } from "./normalize-twin.js";
import { callsByRows } from "./rows.js";

function cost({ rows, cols, type }: CheckedMatrix): number {
  return (rows * (cols + 32) * type.BYTES_PER_ELEMENT) / 16_000;
}

function* steps(vectors: CheckedMatrix, space: Workspace, parts: number): KernelSteps {
  const { rows, cols, type } = vectors;
  const to = space.allocate(type, rows * cols);
  const from = space.input(vectors.data);
  yield callsByRows(`normalize${suffixOf(type)}`, { rows, parts, cost: cost(vectors) }, (first, count) => [
    from.at(first * cols),
    to.at(first * cols),
    count,
    cols,
  ]);
  return { vectors: { data: to, rows, cols } };
}

/** Scales each row to a Euclidean length of 1. A zero row stays zero. */
export const normalize: Op<{ vectors: Matrix<Floats> }, { vectors: Matrix }> = /* @__PURE__ */ kernelOp("normalize", {
  module: vectorModule,
  check: (input): CheckedMatrix => checkMatrix("vectors", input.vectors),
  cost,
  steps,
  twin: (vectors) => ({ vectors: normalizeRows(vectors) }),
});
