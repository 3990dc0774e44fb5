/** `meanPool`: one vector for each sequence of token vectors. The kernel is `wasm/mean-pool.ts`. */
import { type ArenaArray, arrayTypeOf } from "../compute/arrays.js";
import { type KernelSteps, kernelOp, splitRange } from "../compute/kernel.js";
import { placeOf } from "../compute/shared.js";
import type { Workspace } from "../compute/workspace.js";
import type { Op } from "../graph/types.js";
import type { NumberArray } from "../runtime/compute.js";
import { NodeFailure } from "../support/errors.js";
import {
  type CheckedMatrix,
  checkFloats,
  checkMatrix,
  checkMatrixOf,
  type Floats,
  invalid,
  type Matrix,
  suffixOf,
} from "./inputs.js";
import { poolSequences } from "./mean-pool-twin.js";
import { vectorModule } from "./modules.js";
import { callsByRows } from "./rows.js";

type MaskData = NumberArray | BigInt64Array | readonly number[];

export interface Pooling {
  readonly vectors: CheckedMatrix;
  readonly mask: NumberArray | ArenaArray | undefined;
  readonly sequences: number;
  /** The rows in each sequence. */
  readonly length: number;
}

/** Parts that split a row are a whole number of cache lines wide, and wide enough to read it quickly. */
const COLUMN_UNIT = 64;

function checkMaskData(field: string, value: unknown): { data: NumberArray | ArenaArray } {
  if (Array.isArray(value)) return checkFloats(field, value);
  // Tokenizers for ONNX models give their attention masks as int64.
  if (value instanceof BigInt64Array) return { data: Float64Array.from(value, Number) };
  if (arrayTypeOf(value) === undefined) throw invalid(field, "a typed array or an array of numbers", value);
  placeOf(value as object);
  return { data: value as NumberArray };
}

function check(input: Record<string, unknown>): Pooling {
  const vectors = checkMatrix("vectors", input.vectors);
  if (input.mask === undefined) return { vectors, mask: undefined, sequences: 1, length: vectors.rows };
  const { data, rows, cols } = checkMatrixOf("mask", input.mask, checkMaskData);
  if (rows * cols !== vectors.rows) {
    const message = `"mask" is ${rows} sequences of ${cols} tokens, so "vectors" must have ${rows * cols} rows, not ${vectors.rows}.`;
    throw new NodeFailure("SHAPE_MISMATCH", message);
  }
  return { vectors, mask: data, sequences: rows, length: cols };
}

function cost({ vectors: { rows, cols, type }, sequences }: Pooling): number {
  return ((rows + 4 * sequences) * (cols + 16) * type.BYTES_PER_ELEMENT) / 35_000;
}

function* steps(pooling: Pooling, space: Workspace, parts: number): KernelSteps {
  const { sequences, length } = pooling;
  const { cols, type, data } = pooling.vectors;
  const to = space.allocate(type, sequences * cols);
  const from = space.input(data);
  const mask = pooling.mask && space.input(pooling.mask, Float64Array);
  const columns = splitRange(cols, Math.floor(parts / Math.max(1, sequences)), COLUMN_UNIT);
  const split = { rows: sequences, parts, cost: cost(pooling) / columns.length };
  yield columns.flatMap(([left, right]) =>
    callsByRows(`meanPool${suffixOf(type)}`, split, (first, count) => {
      const addresses = [
        from.at(first * length * cols + left),
        mask?.at(first * length) ?? 0,
        to.at(first * cols + left),
      ];
      return [...addresses, count, length, cols, right - left];
    }),
  );
  return { vectors: { data: to, rows: sequences, cols } };
}

/**
 * Averages the rows of `vectors` that `mask` keeps. The mask has a row for each sequence and a column for each
 * token, with 0 for padding. Without one, all the rows are a single sequence.
 */
export const meanPool: Op<{ vectors: Matrix<Floats>; mask?: Matrix<MaskData> }, { vectors: Matrix }> =
  /* @__PURE__ */ kernelOp("meanPool", {
    module: vectorModule,
    check,
    cost,
    steps,
    twin: (pooling) => ({ vectors: poolSequences(pooling) }),
  });
