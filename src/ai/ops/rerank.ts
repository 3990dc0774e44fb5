/** `rerank`: orders documents by how well a model thinks that each answers a query. */

import { type Op, type OpContext, op } from "../../index.js";
import { describe } from "../../support/errors.js";
import { requireOptions, wholeNumber } from "../../support/options.js";
import { lasting, unfit } from "../models/error.js";
import { CHOICE_RULES, type ModelChoice, Models } from "../models/models.js";
import { inSpan } from "../models/spans.js";
import type { Reranker } from "../models/types.js";
import type { Resource } from "../resources/resource.js";
import { withRecipe } from "./recipes.js";
import { nodeDefaults, OP_DEFAULT_RULES, type OpDefaults } from "./settings.js";
import { requireTexts } from "./texts.js";

/** Options of `rerank`. */
export interface RerankOptions extends ModelChoice, OpDefaults {}

/** What the op of `rerank` takes. */
export interface RerankInput {
  readonly query: string;
  readonly documents: readonly string[];
  /** How many to keep. By default all. */
  readonly k?: number;
}

/** Places in `documents` and their scores, best first. Documents with equal scores keep their order. */
export interface Ranking {
  indices: number[];
  scores: number[];
}

/** A checked score for each document, in their order. */
function scoreDocuments(
  resource: Resource<Reranker>,
  query: string,
  documents: readonly string[],
  outer: AbortSignal,
): Promise<number[]> {
  return resource.call(outer, async (reranker, signal, alive) => {
    if (documents.length === 0) return [];
    const scores = Array.from((await reranker.rerank(query, documents, { signal, alive })) ?? []);
    const at = scores.findIndex((score) => !Number.isFinite(score));
    if (at < 0 && scores.length === documents.length) return scores;
    const flaw =
      at < 0
        ? `${scores.length} scores for ${documents.length} documents`
        : `${describe(scores[at])} as the score of document ${at}`;
    throw unfit(`It gave ${flaw}`);
  });
}

/**
 * Makes an op from `{ query, documents, k }` to `{ indices, scores }`.
 * @example
 * const { indices } = rerank({ resource: "judge" })({ query: input.query, documents: found.texts, k: 5 });
 */
export function rerank(options: RerankOptions): Op<RerankInput, Ranking> {
  requireOptions("rerank()", options ?? null, { ...CHOICE_RULES, ...OP_DEFAULT_RULES });
  const models = new Models("rerank()", "reranking", options);
  const count = wholeNumber(0);
  const run = async (input: RerankInput, context: OpContext): Promise<Ranking> => {
    const { resources, signal } = context;
    const { query } = input;
    if (typeof query !== "string") throw lasting("INVALID_INPUT", `"query" must be a string, not ${describe(query)}.`);
    const documents = requireTexts("documents", input.documents);
    const k = input.k ?? documents.length;
    if (!count.accepts(k)) throw lasting("INVALID_INPUT", `"k" must be ${count.expected}, not ${describe(k)}.`);
    const scores = await models.use(resources, signal, (found) =>
      inSpan(
        context,
        "rerank",
        found,
        () => ({ input }),
        () => scoreDocuments(found, query, k > 0 ? documents : [], signal),
      ),
    );
    const indices = [...scores.keys()].sort((a, b) => scores[b]! - scores[a]!).slice(0, k);
    return { indices, scores: indices.map((at) => scores[at]!) };
  };
  return op(options.name ?? "rerank", withRecipe("rerank", options, run), nodeDefaults(options));
}
