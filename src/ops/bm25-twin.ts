/** `bm25` and `bm25Index` in TypeScript. */

import { splitWords } from "../support/words.js";
import { type Bm25Index, scoreIndex, type Tuning } from "./bm25-index.js";

/** With `only`, other words count towards a document's length but get no entries. */
export function buildIndex(texts: readonly string[], only?: readonly string[]): Bm25Index {
  // Each list alternates a document and its count.
  const lists = new Map<string, number[]>(only?.map((word) => [word, []]));
  const lengths = new Uint32Array(texts.length);
  let entries = 0;
  for (let document = 0; document < texts.length; document++) {
    const words = splitWords(texts[document]!);
    lengths[document] = words.length;
    for (const word of words) {
      let list = lists.get(word);
      if (list === undefined) {
        if (only !== undefined) continue;
        list = [];
        lists.set(word, list);
      }
      if (list.length > 0 && list[list.length - 2] === document) list[list.length - 1]!++;
      else {
        list.push(document, 1);
        entries++;
      }
    }
  }
  const terms = [...lists.keys()].sort();
  const starts = new Uint32Array(terms.length + 1);
  const documents = new Uint32Array(entries);
  const counts = new Uint32Array(entries);
  let filled = 0;
  for (let term = 0; term < terms.length; term++) {
    const list = lists.get(terms[term]!)!;
    for (let at = 0; at < list.length; at += 2, filled++) {
      documents[filled] = list[at]!;
      counts[filled] = list[at + 1]!;
    }
    starts[term + 1] = filled;
  }
  return { terms, starts, documents, counts, lengths };
}

export function scoreTexts(texts: readonly string[], query: string, tuning: Tuning): Float64Array {
  return scoreIndex(buildIndex(texts, splitWords(query)), query, tuning);
}
