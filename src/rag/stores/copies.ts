/**
 * Folds lightly edited copies into the best of them, so that they do not fill a search's results.
 *
 * Ingestion cannot drop them safely, as the one word that differs may be what someone looks for. A search knows that.
 */

import { obtain } from "../../support/maps.js";
import { splitWords } from "../../support/words.js";
import { figuresIn, isNegation, namesIn, shinglesOf } from "../likeness.js";
import type { Chunk } from "../types.js";

export interface Folded<Found> {
  readonly best: Found;
  readonly copies: Found[];
}

interface Family<Found> extends Folded<Found> {
  readonly words: readonly string[];
  readonly shingles: number;
  /** The best copy that says something else. It is shown too, and stands for any more such. */
  dissent?: Folded<Found>;
}

/** The share of the longer text's shingles. One word in ten can be changed. */
const LEAST_SHARED = 0.7;
/** A common phrase leads to no more families than this, so that the time is linear. */
const MOST_HOLDERS = 16;

/** A capital that starts a sentence does not make a name. */
const innerNamesIn = (text: string): string[] => namesIn(text.replace(/(?:^|[.!?\n]) *\p{Lu}/gu, " "));

/** Whether a negation was added or taken away, or a figure or a name was replaced. */
function disagree(left: string, right: string): boolean {
  const negations = (text: string): string => splitWords(text).filter(isNegation).join(" ");
  const hasOwn = (factsIn: (text: string) => string[], text: string, other: string): boolean => {
    const known = new Set(factsIn(other));
    return factsIn(text).some((fact) => !known.has(fact));
  };
  return (
    negations(left) !== negations(right) ||
    [figuresIn, innerNamesIn].some((factsIn) => hasOwn(factsIn, left, right) && hasOwn(factsIn, right, left))
  );
}

/** `ranked` is best first, and so is the result. A copy that has a word of the query which the best lacks stays apart. */
export function foldCopies<Found extends { readonly chunk: Chunk }>(
  ranked: readonly Found[],
  queryWords: readonly string[],
  mayFold: (found: Found) => boolean,
): Folded<Found>[] {
  const holders = new Map<string, Family<Found>[]>();
  const asked = new Set(queryWords);

  function familyOf(source: string, words: readonly string[], shingles: Set<string>): Family<Found> | undefined {
    const shared = new Map<Family<Found>, number>();
    for (const shingle of shingles)
      for (const family of holders.get(shingle) ?? []) shared.set(family, (shared.get(family) ?? 0) + 1);
    return [...shared]
      .sort((left, right) => right[1] - left[1])
      .find(
        ([family, count]) =>
          count >= LEAST_SHARED * Math.max(shingles.size, family.shingles) &&
          family.best.chunk.source !== source &&
          words.every((word) => !asked.has(word) || family.words.includes(word)),
      )?.[0];
  }

  return ranked.flatMap((found): Folded<Found>[] => {
    const { source, text } = found.chunk;
    const own: Folded<Found> = { best: found, copies: [] };
    const words = mayFold(found) ? splitWords(text) : [];
    if (words.length === 0) return [own];
    const shingles = shinglesOf(words);
    const family = familyOf(source, words, shingles);
    if (family === undefined) {
      const founded = { ...own, words, shingles: shingles.size };
      for (const shingle of shingles) {
        const families = obtain(holders, shingle, () => []);
        if (families.length < MOST_HOLDERS) families.push(founded);
      }
      return [founded];
    }
    const home = disagree(text, family.best.chunk.text) ? family.dissent : family;
    if (home === undefined) family.dissent = own;
    else home.copies.push(found);
    return home === undefined ? [own] : [];
  });
}
