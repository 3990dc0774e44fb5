/** The inverted index that `bm25Index` builds, and how a query is scored against it. */
import { arrayTypeOf } from "../compute/arrays.js";
import { NodeFailure } from "../support/errors.js";
import { splitWords } from "../support/words.js";
import { invalid } from "./inputs.js";

/** Plain data, which can be cloned or stored. It does not depend on `k1` or `b`. */
export interface Bm25Index {
  /** Every distinct word, in the order of `Array.prototype.sort`. */
  terms: string[];
  /** Term `t` has the entries of `documents` and `counts` from `starts[t]` up to `starts[t + 1]`. */
  starts: Uint32Array;
  /** The positions of the documents that have each term, in ascending order. */
  documents: Uint32Array;
  /** How often the term occurs in each of those. */
  counts: Uint32Array;
  /** The number of words in each document. */
  lengths: Uint32Array;
}

export interface Tuning {
  readonly k1: number;
  readonly b: number;
}

/** Checks the shape only. Reading every entry would cost more than a query. */
export function checkIndex(value: unknown): Bm25Index {
  const index = value as Bm25Index | null | undefined;
  if (!Array.isArray(index?.terms)) throw invalid("index", "an index from bm25Index", value);
  for (const field of ["starts", "documents", "counts", "lengths"] as const) {
    if (arrayTypeOf(index[field]) !== Uint32Array) throw invalid(`index.${field}`, "a Uint32Array", index[field]);
  }
  const { terms, starts, documents, counts } = index;
  if (starts.length !== terms.length + 1 || starts.at(-1) !== documents.length || counts.length !== documents.length) {
    throw new NodeFailure(
      "SHAPE_MISMATCH",
      'The arrays in "index" do not fit together. Build it again with bm25Index.',
    );
  }
  return index;
}

/** The term's position, or -1. */
function findTerm(terms: readonly string[], term: string): number {
  let low = 0;
  for (let high = terms.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (terms[middle]! < term) low = middle + 1;
    else high = middle;
  }
  return terms[low] === term ? low : -1;
}

/** The order of the arithmetic matches `rust-ops/src/bm25.rs`. */
export function scoreIndex(index: Bm25Index, query: string, { k1, b }: Tuning): Float64Array {
  const { terms, starts, documents, counts, lengths } = index;
  const total = lengths.length;
  let words = 0;
  for (let document = 0; document < total; document++) words += lengths[document]!;
  const average = words / total;
  const asked = new Map<string, number>();
  for (const word of splitWords(query)) asked.set(word, (asked.get(word) ?? 0) + 1);
  const scores = new Float64Array(total);
  for (const [word, repeats] of asked) {
    const term = findTerm(terms, word);
    if (term < 0) continue;
    const end = Math.min(starts[term + 1]!, documents.length);
    const holders = end - starts[term]!;
    const weight = repeats * Math.log(1 + (total - holders + 0.5) / (holders + 0.5)) * (k1 + 1);
    for (let at = starts[term]!; at < end; at++) {
      const document = documents[at]!;
      const count = counts[at]!;
      scores[document]! += (weight * count) / (count + k1 * (1 - b + (b * lengths[document]!) / average));
    }
  }
  return scores;
}
