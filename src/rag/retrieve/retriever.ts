/** `retriever`: a graph from a question to the passages that best match it. */
import { type Embeddings, embed, type Ranking, rerank } from "../../ai/index.js";
import { branch, graph, type Op, op, type Ref } from "../../index.js";
import { messageOf, NodeFailure } from "../../support/errors.js";
import { optionProblems, type Rules, requireOptions, someText, wholeNumber } from "../../support/options.js";
import { withCode } from "../failures.js";
import { invalid } from "../stores/checks.js";
import { clausesOf } from "../stores/filter.js";
import { DEFAULT_K, QUERY_RULES } from "../stores/store.js";
import type { Filter, Hit, SearchMode, VectorStore } from "../stores/types.js";

/** The input of a `retriever` or an `answerer`. */
export interface Query {
  readonly query: string;
  /** 10 by default. */
  readonly k?: number;
  readonly filter?: Filter;
  /** By default `"hybrid"`, or `"bm25"` if the retriever has no `embedding`. */
  readonly mode?: SearchMode;
}

/** An op or graph from a query to hits, best first. */
export type Retriever = Op<Query, { hits: Hit[] }>;

/** The options of `retriever`. */
export interface RetrieverOptions {
  readonly store: Pick<VectorStore, "search">;
  /** A name under `embedding` in the resource file. Without it, only BM25 can be used. */
  readonly embedding?: string;
  /** A name under `reranking`. That model then orders the candidates, and gives the scores. */
  readonly reranking?: string;
  /** How many hits the reranker chooses from, if that is more than `k`. 50 by default. */
  readonly candidates?: number;
}

interface Plan extends Query {
  readonly k: number;
  readonly mode: SearchMode;
  readonly needsVector: boolean;
}

const RULES: Rules = {
  store: {
    accepts: (value) => typeof (value as VectorStore | null)?.search === "function",
    expected: "a vector store",
  },
  embedding: someText,
  reranking: someText,
  candidates: wholeNumber(1),
};

function planOf(input: Query, canEmbed: boolean): Plan {
  const problems = optionProblems(input, QUERY_RULES);
  const { query, k = DEFAULT_K, filter, mode = canEmbed ? "hybrid" : "bm25" } = input;
  if (query === undefined) problems.push('"query" is needed: the text to search for.');
  if (mode !== "bm25" && !canEmbed) problems.push(`A ${mode} search needs the option "embedding" in retriever().`);
  try {
    clausesOf(filter);
  } catch (error) {
    problems.push(messageOf(error));
  }
  if (problems.length > 0) throw new NodeFailure("INVALID_INPUT", problems.join(" "));
  const isEmpty = k === 0 || query.trim() === "";
  return { query, k: isEmpty ? 0 : k, filter, mode, needsVector: mode !== "bm25" && !isEmpty };
}

const reorder = /* @__PURE__ */ op(
  "reorder",
  ({ hits, ranking }: { hits: Hit[]; ranking: Ranking }) => ({
    hits: ranking.indices.map((at, rank) => ({ ...hits[at]!, score: ranking.scores[rank]! })),
  }),
  { pure: true },
);

const textsOf = /* @__PURE__ */ op("texts", ({ hits }: { hits: Hit[] }) => ({ texts: hits.map(({ text }) => text) }), {
  pure: true,
});

/**
 * Makes a graph from `{ query, k, filter, mode }` to `{ hits }`, best first.
 * @example
 * const { hits } = await engine.run(retriever({ store, embedding: "local" }), { query: "How do I resume a run?" });
 */
export function retriever(options: RetrieverOptions): Retriever {
  requireOptions("retriever()", options, RULES);
  if (options?.store === undefined) throw invalid('retriever() needs a "store".');
  const { store, embedding, reranking, candidates = 50 } = options;
  const check = op("plan", ({ input }: { input: Query }) => planOf(input, embedding !== undefined), { pure: true });
  const search = op("search", async ({ plan, made }: { plan: Plan; made?: Embeddings }) => {
    const { query, k, filter, mode } = plan;
    if (k === 0) return { hits: [] };
    const wanted = reranking === undefined ? k : Math.max(k, candidates);
    return {
      hits: await withCode(() =>
        store.search({ query, k: wanted, filter, mode, vector: made?.vectors.data, model: made?.model }),
      ),
    };
  });

  return graph("retrieve", (input: Ref<Query>) => {
    const plan = check({ input });
    const embedQuery = (resource: string) => embed({ resource, purpose: "query" })({ texts: [plan.query] });
    const made = embedding === undefined ? undefined : branch([[plan.needsVector, () => embedQuery(embedding)]]);
    const { hits } = search({ plan, made });
    if (reranking === undefined) return { hits };
    const ranking = rerank({ resource: reranking })({
      query: plan.query,
      documents: textsOf({ hits }).texts,
      k: plan.k,
    });
    return reorder({ hits, ranking });
  });
}
