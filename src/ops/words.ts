/** Splits text into hashed words, exactly as `rust-ops/src/words.rs` does. */

/** Scripts written without spaces, in which each character counts as a word. */
const UNSPACED = "\\u0e00-\\u0eff\\u1000-\\u109f\\u1780-\\u17ff\\u3040-\\u30ff\\u3400-\\u9fff\\u{20000}-\\u{3ffff}";
const LETTER = "[\\p{Alphabetic}\\p{N}\\p{M}]";
const WORD = new RegExp(`(?:(?![${UNSPACED}])${LETTER})+|${LETTER}`, "gu");

/** MurmurHash3's finaliser: every bit of the input affects every bit of the output. */
export function mix(value: number): number {
  let hash = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}

/** FNV-1a over code points, then mixed. */
function hashWord(word: string): number {
  let hash = 0x811c9dc5 | 0;
  for (let at = 0; at < word.length; at++) {
    const point = word.codePointAt(at)!;
    if (point > 0xffff) at++;
    // Final sigma depends on its neighbours, so both forms count as one letter.
    hash = Math.imul(hash ^ (point === 0x3c2 ? 0x3c3 : point), 0x01000193);
  }
  return mix(hash);
}

export function wordHashes(text: string): number[] {
  return (text.normalize("NFKC").toLowerCase().match(WORD) ?? []).map(hashWord);
}
