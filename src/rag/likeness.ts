/** What texts are compared by, when ingestion drops duplicates and when a search folds edited copies together. */
import { splitWords } from "../support/words.js";

export const SHINGLE = 3;
/** Numbers with their signs, and the symbols and operators, none of which words hold. A table's bars are only layout. */
const FIGURES = /[-−.]?\p{N}+(?:[-.,:/]\p{N}+)*|[^\P{S}`|]|[%&/]|!(?=[=(\p{L}])|\|\||(?<=\S )[-*](?= )/gu;
const NEGATIONS = /* @__PURE__ */ new Set(
  /* @__PURE__ */ "no not never none nor neither cannot without unless except t".split(" "),
);

export const figuresIn = (text: string): string[] => text.match(FIGURES) ?? [];

export const isNegation = (word: string): boolean => NEGATIONS.has(word);

/** The words that have a capital, in lower case. */
export const namesIn = (text: string): string[] =>
  splitWords((text.match(/\p{Lu}[\p{L}\p{M}\p{N}]*/gu) ?? []).join(" "));

export function shinglesOf(words: readonly string[]): Set<string> {
  const count = Math.max(1, words.length - SHINGLE + 1);
  return new Set(Array.from({ length: count }, (_, at) => words.slice(at, at + SHINGLE).join(" ")));
}
