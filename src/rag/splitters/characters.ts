/** Finds white space and the edges of graphemes. Each call looks at a bounded stretch, so long texts stay linear. */

export interface Span {
  readonly start: number;
  readonly end: number;
}

const SPACE = /\s/;
/** Two common characters that never join, which spares the segmenter's microseconds. */
const APART =
  /(?!\r\n)[ -\u02ff\t-\r\u0370-\u0482\u2010-\u2029\u3000-\u3029\u3041-\u3096\u30a0-\u30ff\u4e00-\u9fff\uff01-\uff9d]{2}/y;
const FLAG = /\p{Regional_Indicator}{2}/uy;
let graphemes: Intl.Segmenter | undefined;

export function isSpace(text: string, at: number): boolean {
  const code = text.charCodeAt(at);
  return code < 0x80 ? code === 32 || (code >= 9 && code <= 13) : SPACE.test(text.charAt(at));
}

export function splitsPair(text: string, at: number): boolean {
  return (text.charCodeAt(at) & 0xfc00) === 0xdc00 && (text.charCodeAt(at - 1) & 0xfc00) === 0xd800;
}

export function isBetweenFlagLetters(text: string, at: number): boolean {
  FLAG.lastIndex = at - 2;
  return at >= 2 && FLAG.test(text);
}

/** The start of the grapheme that holds `at`. A grapheme must start at `anchor`, since flags pair up from the left. */
export function graphemeStart(text: string, anchor: number, at: number): number {
  if (at <= anchor || at >= text.length) return at;
  APART.lastIndex = at - 1;
  if (APART.test(text)) return at;
  graphemes ??= new Intl.Segmenter("en", { granularity: "grapheme" });
  return anchor + graphemes.segment(text.slice(anchor, at + 2)).containing(at - anchor)!.index;
}

/** The first edge of a grapheme from `at` on, or `end` if there is none before it. */
export function nextGrapheme(text: string, anchor: number, at: number, end: number): number {
  const start = graphemeStart(text, anchor, at);
  if (start === at) return at;
  graphemes ??= new Intl.Segmenter("en", { granularity: "grapheme" });
  return start + graphemes.segment(text.slice(start, end)).containing(0)!.segment.length;
}

/** Passes over white space, but not a space that carries an accent. */
export function skipSpace(text: string, start: number, end: number): number {
  let at = start;
  while (at < end && isSpace(text, at)) at++;
  return at > start && at < end ? graphemeStart(text, at - 1, at) : at;
}

/** Backs over white space, but not a space that belongs to the sign before it, as after U+0600. */
export function trimSpace(text: string, start: number, end: number): number {
  let at = end;
  while (at > start && isSpace(text, at - 1)) at--;
  return at < end && at > start && graphemeStart(text, Math.max(start, at - 2), at) < at ? at + 1 : at;
}

export function trimmed(text: string, start: number, end: number): Span {
  const first = skipSpace(text, start, end);
  return { start: first, end: trimSpace(text, first, end) };
}

/** The index of the first of some spans in order that ends after `at`, or their number. */
export function firstEndingAfter(spans: readonly Span[], at: number): number {
  let low = 0;
  for (let high = spans.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (spans[middle]!.end > at) high = middle;
    else low = middle + 1;
  }
  return low;
}
