/** Operonx's `onnx` op: a classifier of embeddings, which gives a probability for each, or one for a sequence of turns. */
import { lasting } from "../../ai/models/error.js";
import type { ModelCall } from "../../ai/models/types.js";
import type { Tensor, TensorInput, TensorModel } from "../../ai/onnx/tensor.js";
import { nodeDefaults } from "../../ai/ops/settings.js";
import { findResource } from "../../ai/resources/lookup.js";
import type { OpDefinition } from "../../graph/definition.js";
import type { OpContext } from "../../graph/types.js";
import type { Fields } from "../../support/values.js";
import { functionOp } from "./nodes.js";
import type { OpSpec } from "./spec.js";
import { resourceOf } from "./vectors.js";

/** Operonx feeds a model's only input whatever it is called. */
async function runOnOnlyInput(
  model: TensorModel,
  input: TensorInput,
  call: ModelCall,
): Promise<Record<string, Tensor>> {
  const names = await model.inputNames?.(call);
  return model.run({ [names?.length === 1 ? names[0]! : "embeddings"]: input }, call);
}

function rowsIn(given: unknown): number[][] {
  if (Array.isArray(given) && given.every((row) => Array.isArray(row) && row.length === given[0].length)) return given;
  throw lasting("INVALID_INPUT", '"embeddings" must be a list of lists of numbers, all of one length.');
}

export function onnxOp(op: OpSpec): OpDefinition {
  const name = resourceOf(op);
  async function body({ embeddings, role_ids: roles, mask }: Fields, context: OpContext): Promise<Fields> {
    const resource = await findResource(context.resources, "onnx", name);
    const rows = rowsIn(embeddings);
    const isSequence = Array.isArray(roles);
    if (rows.length === 0) return isSequence ? { probability: 0 } : { probabilities: [] };
    const [data, dims] = [rows.flat(), [rows.length, rows[0]!.length]];
    const perTurn = (list: unknown): TensorInput => ({
      data: Array.isArray(list) ? list.slice(0, rows.length) : [],
      dims: [1, rows.length],
    });
    const outputs = await resource.call(context.signal, (model, signal, alive) => {
      const call = { signal, alive };
      if (!isSequence) return runOnOnlyInput(model, { data, dims }, call);
      return model.run(
        { embeddings: { data, dims: [1, ...dims] }, role_ids: perTurn(roles), mask: perTurn(mask) },
        call,
      );
    });
    const logits = Object.values(outputs)[0]!.data as ArrayLike<number>;
    const probabilities = Array.from(logits, (logit) => 1 / (1 + Math.exp(-Number(logit))));
    return isSequence ? { probability: probabilities[0] } : { probabilities };
  }
  return functionOp("onnx", body, false, nodeDefaults({}));
}
