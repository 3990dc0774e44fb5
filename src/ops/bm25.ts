/** `bm25`, `bm25Index` and `bm25Query`: keyword relevance. The kernel is `rust-ops/src/bm25.rs`. */
import type { ArenaArray } from "../compute/arrays.js";
import { kernelOp } from "../compute/kernel.js";
import type { Workspace } from "../compute/workspace.js";
import { op } from "../graph/op.js";
import type { Op } from "../graph/types.js";
import type { Rule } from "../support/options.js";
import { type Bm25Index, checkIndex, scoreIndex, type Tuning } from "./bm25-index.js";
import { buildIndex, scoreTexts } from "./bm25-twin.js";
import { checkValue } from "./inputs.js";
import { textModule } from "./modules.js";
import { checkText, checkTexts } from "./text-inputs.js";

interface Query {
  query: string;
  /** How long repeats of a word in a document go on adding to its score, from 0 to 1000. 1.2 by default. */
  k1?: number;
  /** How much a document's length counts against it, from 0 to 1. 0.75 by default. */
  b?: number;
}

/** An alias, which declarations spell out, so that a user can export a graph that gives it. */
type Scores = {
  /** One for each document, in order. It is 0 for a document with none of the query's words, and otherwise more. */
  scores: Float64Array;
};

interface Corpus {
  readonly documents: readonly string[];
  readonly characters: number;
}

type Search = Corpus & Tuning & { readonly query: string };

function upTo(most: number): Rule {
  return {
    accepts: (value) => typeof value === "number" && value >= 0 && value <= most,
    expected: `a number from 0 to ${most}`,
  };
}

const K1 = /* @__PURE__ */ upTo(1000);
const B = /* @__PURE__ */ upTo(1);
const encoder = /* @__PURE__ */ new TextEncoder();
const decoder = /* @__PURE__ */ new TextDecoder();

function checkTuning(input: { k1?: unknown; b?: unknown }): Tuning {
  return { k1: checkValue("k1", input.k1, K1, 1.2), b: checkValue("b", input.b, B, 0.75) };
}

function checkCorpus(input: Record<string, unknown>): Corpus {
  // Copied, so that `characters` still holds if the caller's array changes while the call waits its turn.
  const documents = [...checkTexts("documents", input.documents)];
  return { documents, characters: documents.reduce((total, text) => total + text.length, 0) };
}

/** The documents as UTF-8, end to end, and where each stops. */
function place({ documents, characters }: Corpus, space: Workspace): [utf8: ArenaArray, ends: ArenaArray] {
  const utf8 = new Uint8Array(3 * characters);
  const ends = new Uint32Array(documents.length);
  let end = 0;
  for (let at = 0; at < documents.length; at++) {
    end += encoder.encodeInto(documents[at]!, utf8.subarray(end)).written;
    ends[at] = end;
  }
  return [space.input(utf8.subarray(0, end)), space.input(ends)];
}

function searchCost({ documents, characters, query }: Search): number {
  return 4 + documents.length / 5 + (characters + 3 * query.length) / 220;
}

function indexCost({ documents, characters }: Corpus): number {
  return 6 + documents.length / 5 + characters / 100;
}

/** Reads the layout of `packed_index`. */
function unpackIndex(packed: Uint32Array, size: number): Bm25Index {
  let read = 3;
  const take = (length: number): Uint32Array => {
    read += length;
    return packed.slice(read - length, read);
  };
  const lengths = take(size);
  const starts = take(packed[0]! + 1);
  const documents = take(packed[1]!);
  const counts = take(packed[1]!);
  const terms = decoder.decode(new Uint8Array(packed.buffer, packed.byteOffset + 4 * read, packed[2])).split(" ");
  terms.pop();
  return { terms, starts, documents, counts, lengths };
}

/**
 * Scores every document against a query. For more than a few queries of the same documents, use `bm25Index`.
 * @example
 * const { scores } = await engine.run(bm25, { query: "water wheel", documents: ["A wheel.", "A sail."] });
 */
export const bm25: Op<Query & { documents: readonly string[] }, Scores> = /* @__PURE__ */ kernelOp("bm25", {
  module: textModule,
  check: (input): Search => ({ query: checkText("query", input.query), ...checkCorpus(input), ...checkTuning(input) }),
  cost: searchCost,
  *steps(search, space) {
    const args = [space.text(search.query), ...place(search, space), search.k1, search.b];
    return { scores: yield [{ name: "bm25", args, cost: searchCost(search) }] };
  },
  twin: (search) => ({ scores: scoreTexts(search.documents, search.query, search) }),
});

/** Reads the documents once, so that `bm25Query` need not. */
export const bm25Index: Op<{ documents: readonly string[] }, { index: Bm25Index }> = /* @__PURE__ */ kernelOp(
  "bm25Index",
  {
    module: textModule,
    check: checkCorpus,
    cost: indexCost,
    *steps(corpus, space) {
      const packed = yield [{ name: "bm25Index", args: place(corpus, space), cost: indexCost(corpus) }];
      return { index: unpackIndex(packed as Uint32Array, corpus.documents.length) };
    },
    twin: ({ documents }) => ({ index: buildIndex(documents) }),
  },
);

/**
 * The scores that `bm25` gives, from an index.
 * It is not a kernel: it reads each entry of the query's words once, in place, and a kernel would first copy them.
 */
export const bm25Query: Op<Query & { index: Bm25Index }, Scores> = /* @__PURE__ */ op(
  "bm25Query",
  (input: Query & { index: Bm25Index }) => ({
    scores: scoreIndex(checkIndex(input.index), checkText("query", input.query), checkTuning(input)),
  }),
);
