/** `onnx`: runs any ONNX model, tensors in and out. */

import { type Op, type OpContext, op } from "../../index.js";
import { describe, MillraceError } from "../../support/errors.js";
import { obtain } from "../../support/maps.js";
import { requireOptions, someText } from "../../support/options.js";
import { isPlain } from "../../support/values.js";
import { lasting } from "../models/error.js";
import type { Tensor, TensorInput } from "../onnx/tensor.js";
import { createResources } from "../resources/load.js";
import { findResource, type Resources } from "../resources/lookup.js";
import { nodeDefaults, OP_DEFAULT_RULES, type OpDefaults } from "./settings.js";

/** Options of `onnx`. Give one of `resource` and `model`. */
export interface OnnxOptions extends OpDefaults {
  /** A name under `onnx` in the resource file. */
  readonly resource?: string;
  /** An `.onnx` file, a folder with one, or a Hugging Face name. */
  readonly model?: string;
}

/** What the op of `onnx` takes. */
export interface OnnxInput {
  /** A tensor for each of the model's inputs, by name. */
  readonly inputs: Readonly<Record<string, TensorInput>>;
}

/** A tensor for each of the model's outputs, by name. */
export interface OnnxOutput {
  outputs: Record<string, Tensor>;
}

/** Models that no engine owns. Each is loaded once, for all the ops that name it. */
const unowned = new Map<string, Resources>();

/**
 * Makes an op from `{ inputs }` to `{ outputs }`.
 * @example
 * const { outputs } = onnx({ model: "./classifier.onnx" })({ inputs: { features: embedded.vectors } });
 */
export function onnx(options: OnnxOptions): Op<OnnxInput, OnnxOutput> {
  requireOptions("onnx()", options ?? null, { resource: someText, model: someText, ...OP_DEFAULT_RULES });
  const { name = "onnx", resource, model } = options;
  if ((resource === undefined) === (model === undefined))
    throw new MillraceError("INVALID_ARGUMENT", 'onnx(): Give either "resource" or "model".');
  const run = async ({ inputs }: OnnxInput, context: OpContext): Promise<OnnxOutput> => {
    if (!isPlain(inputs))
      throw lasting("INVALID_INPUT", `"inputs" must be an object of tensors by name, not ${describe(inputs)}.`);
    const resources =
      model === undefined
        ? context.resources
        : obtain(unowned, model, () => createResources({ [`onnx:${model}`]: { model } }));
    const found = await findResource(resources, "onnx", resource ?? `onnx:${model}`);
    const outputs = await found.call(context.signal, (instance, signal, alive) =>
      instance.run(inputs, { signal, alive }),
    );
    return { outputs };
  };
  return op(name, run, nodeDefaults(options));
}
