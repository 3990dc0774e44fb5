/**
 * Walks along a passage and chooses where each chunk starts and ends. Its caller says how far a chunk may reach, so
 * it serves any unit of size. Both ends of a chunk lie beyond those of the one before.
 */
import {
  firstEndingAfter,
  graphemeStart,
  isBetweenFlagLetters,
  isSpace,
  nextGrapheme,
  type Span,
  skipSpace,
  splitsPair,
  trimSpace,
} from "./characters.js";
import type { Passage } from "./passages.js";

/** One kind of place to cut: gives those from `from` to `to`, ascending. Any outside that range are ignored. */
export type Breaks = (text: string, from: number, to: number) => number[];

export interface Style {
  /** The most wanted first. */
  readonly breaks: readonly Breaks[];
  /** Spans not to cut, in order. Each must fit in a chunk. */
  readonly whole?: readonly Span[];
}

/** A longer run without spaces is not treated as a word: it may be Chinese, or a hash. */
export const LONGEST_WORD = 40;
/** A better kind of break is passed over if it would leave more than the rest of the chunk's room unused. */
const LEAST_FILL = 0.25;

/** Breaks after each match of a global pattern, which may look two characters ahead. */
export function after(pattern: RegExp): Breaks {
  return (text, from, to) => {
    const offset = Math.max(0, from - 4);
    const stretch = text.slice(offset, to + 2);
    const found: number[] = [];
    for (pattern.lastIndex = 0; pattern.test(stretch); ) found.push(offset + pattern.lastIndex);
    return found;
  };
}

export const PARAGRAPHS = /* @__PURE__ */ after(/\n[ \t]*\r?\n|[\f\u2029]/g);
export const LINES = /* @__PURE__ */ after(/[\n\r\u2028]/g);
export const STOPS = /* @__PURE__ */ after(/[.!?…।؟]["'”’)]?(?=\s)|[。！？][」』”’）]?/g);
export const CLAUSES = /* @__PURE__ */ after(/[,;:،](?=\s)|[，、；：]/g);
export const WORDS: Breaks = (text, from, to) => {
  const found: number[] = [];
  for (let at = from; at <= to; at++) if (isSpace(text, at)) found.push(at);
  return found;
};

export class Cutter {
  readonly spans: Span[] = [];
  /** Where the next chunk starts. */
  start: number;
  /** Where its new text starts, after the overlap. */
  #fresh: number;
  /** Where a flag that was too large for a chunk was last cut in two. */
  #midFlag = -1;
  /** The last end that was offered inside a grapheme. */
  #forced = -1;
  #last: Span = { start: 0, end: 0 };
  readonly #text: string;
  readonly #passage: Passage;
  readonly #style: Style;

  constructor(text: string, passage: Passage, style: Style) {
    this.#text = text;
    this.#passage = passage;
    this.#style = style;
    this.start = this.#fresh = passage.start;
  }

  get finished(): boolean {
    return this.#fresh >= this.#passage.end;
  }

  /**
   * The best end for the next chunk, at or before `limit`. If the overlap leaves no room for the next word, grapheme
   * or whole span, this gives it up and returns nothing: ask again, from the new `start`.
   */
  endBy(limit: number): number | undefined {
    if (limit >= this.#passage.end) return this.#passage.end;
    const text = this.#text;
    const fresh = this.#fresh;
    const overlaps = this.start < fresh;
    let end = this.#breakBeforeTail(limit) ?? this.#wholeAround(limit)?.start ?? this.#bestBreak(limit);
    if (end === undefined && !(overlaps && isSpace(text, fresh - 1)))
      end = graphemeStart(text, this.#anchor(this.start), limit);
    if (end !== undefined && end > fresh) return trimSpace(text, fresh, end);
    if (overlaps) {
      this.start = fresh;
      return undefined;
    }
    // One grapheme is larger than a chunk.
    end = splitsPair(text, limit) ? limit - 1 : limit;
    this.#forced = end;
    return end;
  }

  /** Ends the chunk, and starts the next no earlier than `earliest`. */
  cut(end: number, earliest: number): void {
    const text = this.#text;
    const { start } = this;
    // Only the space under an oversized pile of accents can be blank.
    if (trimSpace(text, start, end) > start) this.spans.push({ start, end });
    this.#last = { start, end };
    this.#fresh = skipSpace(text, end, this.#passage.end);
    this.overlapFrom(earliest);
    if (end === this.#forced && isBetweenFlagLetters(text, end)) this.#midFlag = end;
  }

  /** Sets how much of the last chunk the next repeats: whole words from `earliest` on, where it has words. */
  overlapFrom(earliest: number): void {
    const text = this.#text;
    const { start, end } = this.#last;
    const from = Math.max(earliest, start + 1);
    this.start = this.#fresh;
    if (from >= end || this.finished) return;
    const next = nextGrapheme(
      text,
      this.#anchor(start),
      this.#wholeAround(from)?.end ?? this.#wordFrom(from, end),
      end,
    );
    const shared = skipSpace(text, this.#wholeAround(next)?.end ?? next, end);
    if (shared < end) this.start = shared;
  }

  /** Read from the middle of a flag, the flags after it would all pair up wrongly. */
  #anchor(start: number): number {
    return start === this.#midFlag ? start - 2 : start;
  }

  #wholeAround(at: number): Span | undefined {
    const { whole } = this.#style;
    const span = whole?.[firstEndingAfter(whole, at)];
    return span !== undefined && span.start < at ? span : undefined;
  }

  #wordFrom(from: number, end: number): number {
    const last = Math.min(end, from + LONGEST_WORD);
    for (let at = from - 1; at <= last; at++) if (isSpace(this.#text, at)) return Math.max(at, from);
    return from;
  }

  /** Leaves some text to go with bare headings at the passage's end, which would otherwise be a chunk alone. */
  #breakBeforeTail(limit: number): number | undefined {
    const { main, end } = this.#passage;
    return limit >= main.end && 2 * (end - main.end) < limit - this.start ? this.#bestBreak(main.end - 1) : undefined;
  }

  #bestBreak(limit: number): number | undefined {
    const { breaks } = this.#style;
    // A heading stays with the start of its text.
    const first = this.#passage.body < limit ? Math.max(this.#fresh, this.#passage.body) : this.#fresh;
    const filled = Math.max(first + 1, Math.ceil(this.#fresh + (limit - this.#fresh) * LEAST_FILL));
    for (const kind of breaks) {
      const found = this.#lastBreak(kind, filled, limit);
      if (found !== undefined) return found;
    }
    return this.#lastBreak(WORDS, Math.max(first + 1, limit - LONGEST_WORD), limit);
  }

  #lastBreak(kind: Breaks, from: number, to: number): number | undefined {
    const found = kind(this.#text, from, to).findLast((at) => at >= from && at <= to && !this.#wholeAround(at));
    if (found === undefined) return undefined;
    const edge = graphemeStart(this.#text, this.#anchor(this.start), found);
    return edge >= from ? edge : undefined;
  }
}

/** Cuts a passage with sizes counted in UTF-16 code units. */
export function cutByLength(text: string, passage: Passage, style: Style, size: number, overlap: number): Span[] {
  const cutter = new Cutter(text, passage, style);
  while (!cutter.finished) {
    const end = cutter.endBy(cutter.start + size);
    if (end !== undefined) cutter.cut(end, end - overlap);
  }
  return cutter.spans;
}
