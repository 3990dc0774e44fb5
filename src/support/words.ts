/** Splits text into words, exactly as `rust-ops/src/words.rs` does. */

/** Scripts written without spaces, in which each character counts as a word. */
const UNSPACED = "\\u0e00-\\u0eff\\u1000-\\u109f\\u1780-\\u17ff\\u3040-\\u30ff\\u3400-\\u9fff\\u{20000}-\\u{3ffff}";
const LETTER = "[\\p{Alphabetic}\\p{N}\\p{M}]";
const WORD = new RegExp(`(?:(?![${UNSPACED}])${LETTER})+|${LETTER}`, "gu");

export function splitWords(text: string): string[] {
  // Final sigma depends on its neighbours, so both forms count as one letter.
  return text.normalize("NFKC").toLowerCase().replaceAll("ς", "σ").match(WORD) ?? [];
}
