/** The model ops that a spec makes by itself, as in `{ llm: main }` or `{ llm: { resource: main, seed: 1 } }`. */
import { embed } from "../../ai/ops/embed.js";
import { chat, llm } from "../../ai/ops/llm.js";
import { rerank } from "../../ai/ops/rerank.js";
import type { Fields } from "../../support/values.js";
import { madeAt } from "../model-ops.js";
import type { LoadedOp, Resolver } from "../registry.js";
import { at } from "./check.js";
import { readValue } from "./read-value.js";
import { MODEL_KINDS, type ModelKind, type ModelSpec } from "./schema.js";

const FACTORIES: Record<ModelKind, (options: never) => unknown> = { llm, chat, embed, rerank };

export function isModel(spec: object): spec is ModelSpec {
  return MODEL_KINDS.some((kind) => kind in spec);
}

export function loadModel(spec: ModelSpec, path: string, resolver: Resolver): LoadedOp {
  const kind = MODEL_KINDS.find((key) => key in spec)!;
  const where = at(path, kind);
  const given = readValue((spec as Fields)[kind], where, resolver);
  const options = typeof given === "string" ? { resource: given } : (given as Fields);
  return madeAt(where, () => FACTORIES[kind](options as never)) as LoadedOp;
}
