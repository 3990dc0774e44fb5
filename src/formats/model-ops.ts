/** What the three formats share to use the ops of `millrace/ai`. Making such an op loads no provider and no SDK. */

import type { OpDefinition } from "../graph/definition.js";
import { definitionOf } from "../graph/op.js";
import type { NodeDefaults, OpContext } from "../graph/types.js";
import type { Matrix } from "../ops/index.js";
import { specError } from "../support/documents/spec-error.js";
import { MillraceError } from "../support/errors.js";
import type { Fields } from "../support/values.js";

export type ModelCall<Result> = (input: Fields, context: OpContext) => Result;

/** Blames a place in the document for the options that a factory refuses. */
export function madeAt<Made>(path: string, make: () => Made): Made {
  try {
    return make();
  } catch (error) {
    throw error instanceof MillraceError && error.code === "INVALID_ARGUMENT" ? specError(path, error.message) : error;
  }
}

/** A model op's body and policies, for an op that takes and gives another engine's shapes. */
export function unwrap<Output>(
  path: string,
  make: () => unknown,
): { call: ModelCall<Promise<Output>>; defaults: NodeDefaults } {
  const { body, defaults } = definitionOf(madeAt(path, make)) as OpDefinition & { kind: "function" };
  return { call: body as ModelCall<Promise<Output>>, defaults };
}

/** The other engines hold vectors as lists of lists. */
export function rowsOf({ data, rows, cols }: Matrix<Float32Array>): number[][] {
  return Array.from({ length: rows }, (_, row) => Array.from(data.subarray(row * cols, (row + 1) * cols)));
}
