/** Operonx's `embedding` and `rerank` ops: their lists, around the `embed` and `rerank` of `millrace/ai`. */
import { type Embeddings, embed } from "../../ai/ops/embed.js";
import { type Ranking, rerank } from "../../ai/ops/rerank.js";
import type { OpDefinition } from "../../graph/definition.js";
import type { OpContext } from "../../graph/types.js";
import { type Fields, isPlain } from "../../support/values.js";
import { rowsOf, unwrap } from "../model-ops.js";
import { functionOp } from "./nodes.js";
import { Place } from "./place.js";
import type { OpSpec } from "./spec.js";

export function resourceOf(op: OpSpec): string {
  return new Place(op.fields, op.path).at("resource").text();
}

export function embeddingOp(op: OpSpec): OpDefinition {
  const { call, defaults } = unwrap<Embeddings>(op.path, () => embed({ resource: resourceOf(op) }));
  async function body({ texts }: Fields, context: OpContext): Promise<Fields> {
    const { vectors } = await call({ texts: typeof texts === "string" ? [texts] : texts }, context);
    return { embeddings: rowsOf(vectors) };
  }
  return functionOp("embedding", body, false, defaults);
}

export function rerankOp(op: OpSpec): OpDefinition {
  const { call, defaults } = unwrap<Ranking>(op.path, () => rerank({ resource: resourceOf(op) }));
  async function body({ query, documents, top_k: most, threshold }: Fields, context: OpContext): Promise<Fields> {
    const listed = Array.isArray(documents) && documents.map((item) => (isPlain(item) ? item : { content: item }));
    const texts = listed ? listed.map(({ content }) => content ?? "") : documents;
    const { indices, scores } = await call(
      { query, documents: texts, k: Number(most) > 0 ? most : undefined },
      context,
    );
    const ranked = indices.map((index, at) => ({ ...(listed as Fields[])[index], score: scores[at]! }));
    return { reranks: threshold ? ranked.filter(({ score }) => score >= Number(threshold)) : ranked };
  }
  return functionOp("rerank", body, false, defaults);
}
