/** `softmax`: rows of probabilities. The kernel is `wasm/softmax.ts`. */
import { type KernelSteps, kernelOp } from "../compute/kernel.js";
import type { Workspace } from "../compute/workspace.js";
import type { Op } from "../graph/types.js";
import {
  type CheckedMatrix,
  checkMatrix,
  checkValue,
  type Floats,
  type Matrix,
  numberFrom,
  suffixOf,
} from "./inputs.js";
import { vectorModule } from "./modules.js";
import { callsByRows } from "./rows.js";
import { softmaxRows } from "./softmax-twin.js";

interface Scaled {
  readonly logits: CheckedMatrix;
  /** 1 / temperature. */
  readonly sharpness: number;
}

/** Within these, 1 / temperature is a normal f32. */
const TEMPERATURE_RULE = numberFrom(1e-30, 1e30);

function check(input: Record<string, unknown>): Scaled {
  const logits = checkMatrix("logits", input.logits);
  return { logits, sharpness: 1 / checkValue("temperature", input.temperature, TEMPERATURE_RULE, 1) };
}

function cost({ logits: { rows, cols, type } }: Scaled): number {
  return (rows * (cols + 16)) / (type === Float32Array ? 600 : 220);
}

function* steps(scaled: Scaled, space: Workspace, parts: number): KernelSteps {
  const { rows, cols, type, data } = scaled.logits;
  const to = space.allocate(type, rows * cols);
  const from = space.input(data);
  yield callsByRows(`softmax${suffixOf(type)}`, { rows, parts, cost: cost(scaled) }, (first, count) => [
    from.at(first * cols),
    to.at(first * cols),
    count,
    cols,
    scaled.sharpness,
  ]);
  return { probabilities: { data: to, rows, cols } };
}

/** Turns each row of `logits / temperature` into probabilities that sum to 1. */
export const softmax: Op<{ logits: Matrix<Floats>; temperature?: number }, { probabilities: Matrix }> =
  /* @__PURE__ */ kernelOp("softmax", {
    module: vectorModule,
    check,
    cost,
    steps,
    twin: ({ logits, sharpness }) => ({ probabilities: softmaxRows(logits, sharpness) }),
  });
