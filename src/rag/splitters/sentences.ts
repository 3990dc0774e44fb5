/**
 * Finds sentences in one pass. `Intl.Segmenter` will not do: it ends one at "Dr." and at every wrapped line, and in
 * Node 20 its time grows with the square of the text's length.
 */
import { graphemeStart, isSpace, type Span, skipSpace, trimSpace } from "./characters.js";

/** A stop, a blank line, or the line break before an item of a list, a row of a table or a heading. */
const CANDIDATE = /[\p{Sentence_Terminal}…\f\u2029]|\n(?=[ \t]{0,16}(?:\r?\n|[-*•] |\d{1,3}[.)] |\||#{1,6} ))/gu;
const STOP = /[\p{Sentence_Terminal}…]/u;
const CLOSER = /["'”’»)\]」』）】》*_]/;
/** These also occur inside numbers, names and addresses, so they end a sentence only before a space. */
const WEAK = /^[.!?…]/;
const UNSPACED = /[\u3040-\u30ff\u3400-\u9fff]/;
const LOWER_CASE = /\p{Ll}/u;
const DIGIT = /\p{Nd}/u;
/** Titles and the like, initials, "e.g" and "U.S", and the number of an item at the start of its line. */
const NEVER_LAST =
  /(?:^|[\s("'“‘[])(?:Mrs?|Ms|Dr|Prof|Rev|Hon|Gen|Col|Capt|Lt|Sgt|Sen|Gov|St|Mt|Mme|Mlle|Sra?|Hr|vs|cf|viz|bzw|vgl|\p{Lu}|(?:\p{L}\.)+\p{L})$|(?:^|\n)[ \t#]*\d{1,3}(?:\.\d{1,3})*$/u;
const BEFORE_NUMBER =
  /\b(?:nos?|nr|figs?|eq|vol|ch|sec|art|pp?|ca|approx|al|jan|feb|mar|apr|jun|jul|aug|sept?|oct|nov|dec)$/i;
const LOOK_BACK = 16;

/** Whether the stops and closing marks from `at` to `after` end the sentence that began at `start`. */
function endsSentence(text: string, start: number, at: number, after: number): boolean {
  const stop = text[at]!;
  if (stop === "．") return !(DIGIT.test(text.charAt(at - 1)) && DIGIT.test(text.charAt(after)));
  if (!WEAK.test(stop)) return true;
  if (!isSpace(text, after))
    return stop !== "…" && UNSPACED.test(text.charAt(at - 1)) && UNSPACED.test(text.charAt(after));
  const next = text.charAt(skipSpace(text, after, text.length));
  const isAlone = after === at + 1;
  if (stop === "!" || stop === "?") return isAlone || !LOWER_CASE.test(next);
  if (LOWER_CASE.test(next)) return false;
  if (!isAlone) return true;
  const before = text.slice(Math.max(start, at - LOOK_BACK), at);
  return !NEVER_LAST.test(before) && !(DIGIT.test(next) && BEFORE_NUMBER.test(before));
}

/** The sentences of a span that has no white space at either end. Only white space lies between them. */
export function sentencesOf(whole: string, span: Span): Span[] {
  // A search of the whole text would run on past the span's end, once for each span.
  const text = whole.slice(span.start, span.end);
  const sentences: Span[] = [];
  let start = 0;
  CANDIDATE.lastIndex = 0;
  for (let found = CANDIDATE.exec(text); found !== null; found = CANDIDATE.exec(text)) {
    let after = CANDIDATE.lastIndex;
    if (!isSpace(text, found.index)) {
      while (after < text.length && (text[after] === found[0] || STOP.test(text[after]!))) after++;
      while (after < text.length && CLOSER.test(text[after]!)) after++;
      CANDIDATE.lastIndex = after;
      if (!endsSentence(text, start, found.index, after) || graphemeStart(text, found.index, after) < after) continue;
    }
    sentences.push({ start: span.start + start, end: span.start + trimSpace(text, start, after) });
    start = CANDIDATE.lastIndex = skipSpace(text, after, text.length);
  }
  if (start < text.length) sentences.push({ start: span.start + start, end: span.end });
  return sentences;
}
