/** Byte-pair encoding in TypeScript. Bytes are held as strings with one character for each, so a Map can find them. */
import { mergeBytes, type Ranks } from "./tokens-merge.js";
import { type TokenEncoding, vocabularyOf } from "./vocabulary.js";

interface Tokenizer {
  readonly pattern: RegExp;
  readonly ranks: Ranks;
}

const NOT_ASCII = /[\u0080-\uffff]/;
const tokenizers = new Map<TokenEncoding, Tokenizer>();
const encoder = /* @__PURE__ */ new TextEncoder();

/** Matches the pieces that are encoded one by one. These are tiktoken's rules, in JavaScript's dialect. */
function patternOf(encoding: TokenEncoding): RegExp {
  // JavaScript's \s has U+FEFF and lacks U+0085. Ignoring case would also blur \p{Lu} and \p{Ll}.
  const space = "\\p{White_Space}";
  const contraction = "'(?:[sSſtTmMdD]|[rRvV][eE]|[lL][lL])";
  const lead = "[^\\r\\n\\p{L}\\p{N}]?";
  const upper = "[\\p{Lu}\\p{Lt}\\p{Lm}\\p{Lo}\\p{M}]";
  const lower = "[\\p{Ll}\\p{Lm}\\p{Lo}\\p{M}]";
  const cased = encoding === "o200k_base";
  const words = cased
    ? [`${lead}${upper}*${lower}+(?:${contraction})?`, `${lead}${upper}+${lower}*(?:${contraction})?`]
    : [contraction, `${lead}\\p{L}+`];
  const symbols = ` ?[^${space}\\p{L}\\p{N}]+[\\r\\n${cased ? "/" : ""}]*`;
  const spaces = [`${space}*[\\r\\n]+`, `${space}+(?!\\P{White_Space})`, `${space}+`];
  return new RegExp([...words, "\\p{N}{1,3}", symbols, ...spaces].join("|"), "uy");
}

function tokenizerOf(encoding: TokenEncoding): Tokenizer {
  let tokenizer = tokenizers.get(encoding);
  if (tokenizer === undefined) {
    // Copied first, since some runtimes refuse to decode shared memory.
    const tokens = new TextDecoder().decode(vocabularyOf(encoding).slice()).split(" ");
    tokenizer = { pattern: patternOf(encoding), ranks: new Map(tokens.map((token, rank) => [atob(token), rank])) };
    tokenizers.set(encoding, tokenizer);
  }
  return tokenizer;
}

function bytesOf(piece: string): string {
  let bytes = "";
  for (const byte of encoder.encode(piece)) bytes += String.fromCharCode(byte);
  return bytes;
}

export function tokensOf(text: string, encoding: TokenEncoding): number[] {
  const { pattern, ranks } = tokenizerOf(encoding);
  const tokens: number[] = [];
  const seen = new Map<string, readonly number[]>();
  pattern.lastIndex = 0;
  for (let start = 0; pattern.test(text); start = pattern.lastIndex) {
    const piece = text.slice(start, pattern.lastIndex);
    let known = seen.get(piece);
    if (known === undefined) {
      const bytes = NOT_ASCII.test(piece) ? bytesOf(piece) : piece;
      const whole = ranks.get(bytes);
      known = whole === undefined ? mergeBytes(bytes, ranks) : [whole];
      seen.set(piece, known);
    }
    for (const token of known) tokens.push(token);
  }
  return tokens;
}
