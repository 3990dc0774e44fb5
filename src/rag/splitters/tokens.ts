/**
 * `tokenSplitter`: a loop that puts one candidate chunk after another to the `countTokens` kernel. A chunk is counted
 * by itself, because a slice of the whole document's tokens can be fewer than those of the same text alone.
 */

import { graph, loop, op, type Ref } from "../../index.js";
import { countTokens, type TokenEncoding } from "../../ops/index.js";
import { oneOf } from "../../support/options.js";
import type { Chunk, Document } from "../types.js";
import { graphemeStart, isSpace, nextGrapheme, type Span, splitsPair } from "./characters.js";
import { Cutter, LONGEST_WORD } from "./cutter.js";
import { checkDocument, chunksOf, passagesOf } from "./passages.js";
import { type Splitter, type SplitterOptions, sizesOf, withSettings } from "./settings.js";

/** The options of `tokenSplitter`. */
export interface TokenSplitterOptions extends SplitterOptions {
  /** By default `"cl100k_base"`. */
  readonly encoding?: TokenEncoding;
}

/** Yields texts, and is sent the number of tokens in each. */
type Counting<Result> = Generator<string, Result, number>;

const ENCODINGS: readonly TokenEncoding[] = ["cl100k_base", "o200k_base"];
/** One code point is at most four bytes, and so at most four tokens. */
const TOKENS = { usual: 256, least: 4 };
/** After this many guesses from the rate so far, a search halves its range, so uneven text cannot drag it out. */
const GUESSES = 4;

/** Finds how much text, forwards or backwards from a point, comes to a number of tokens. */
class Ruler {
  /** The last seen, which makes a good first guess. */
  #charactersPerToken = 4;
  readonly #text: string;
  readonly #budget: number;

  constructor(text: string, budget: number) {
    this.#text = text;
    this.#budget = budget;
  }

  /** The farthest point from `anchor` towards `bound` that was counted and found to fit, or else `anchor`. */
  *reach(anchor: number, bound: number): Counting<number> {
    const text = this.#text;
    const step = Math.sign(bound - anchor);
    const most = Math.abs(bound - anchor);
    const point = (length: number): number => anchor + step * length;
    const endsWord = (length: number): boolean =>
      length === most || (isSpace(text, point(length) - (step < 0 ? 1 : 0)) && length > 0);
    let fits = 0;
    let fails = most + 1;
    // Part of a word can be more tokens than all of it, so whole words are tried where there are any.
    const near = (guess: number): number | undefined => {
      for (let by = 0; by <= LONGEST_WORD; by++)
        for (const length of [guess + by, guess - by])
          if (length > fits && length < fails && endsWord(length)) return length;
      if (endsWord(fits) && fails - fits <= LONGEST_WORD) return undefined;
      return [guess, guess + 1, guess - 1].find((at) => at > fits && at < fails && !splitsPair(text, point(at)));
    };
    for (let tries = 0; fails - fits > 1; tries++) {
      const byRate = Math.round(this.#budget * this.#charactersPerToken);
      const byHalves = fails > most ? 2 * fits : Math.floor((fits + fails) / 2);
      const length = near(Math.max(fits + 1, Math.min(tries < GUESSES ? byRate : byHalves, fails - 1)));
      if (length === undefined) break;
      const count = yield text.slice(Math.min(anchor, point(length)), Math.max(anchor, point(length)));
      this.#charactersPerToken = length / count;
      if (count > this.#budget) fails = length;
      else fits = length;
      if (count === this.#budget && (length > LONGEST_WORD || endsWord(length))) break;
    }
    return point(fits);
  }
}

function* split(document: Document, size: number, overlap: number): Counting<Chunk[]> {
  const { text } = document;
  const forwards = new Ruler(text, size);
  const backwards = new Ruler(text, overlap);
  const passages = passagesOf(document);
  const spans: Span[][] = [];
  for (const passage of passages) {
    const cutter = new Cutter(text, passage, { breaks: [] });
    while (!cutter.finished) {
      const { start } = cutter;
      let limit = yield* forwards.reach(start, passage.end);
      if (graphemeStart(text, start, limit) === start) {
        // Part of a grapheme can be more tokens than all of it, too.
        const edge = nextGrapheme(text, start, limit, Math.min(passage.end, limit + LONGEST_WORD));
        if (!splitsPair(text, edge) && (yield text.slice(start, edge)) <= size) limit = edge;
      }
      let end = cutter.endBy(limit);
      while (end !== undefined && end !== limit && (yield text.slice(start, end)) > size) end = cutter.endBy(end - 1);
      if (end === undefined) continue;
      cutter.cut(end, overlap === 0 || end === passage.end ? end : yield* backwards.reach(end, start));
      while (cutter.start < end && (yield text.slice(cutter.start, end)) > overlap)
        cutter.overlapFrom(cutter.start + 1);
    }
    spans.push(cutter.spans);
  }
  return chunksOf(document, passages, spans);
}

/** The loop's state. Every node is pure, so a journal never has to store `work`: a resumed run starts it again. */
interface Turn {
  readonly work: Counting<Chunk[]>;
  readonly text: string;
  readonly done: boolean;
  readonly chunks: Chunk[];
}

function turnOf(work: Counting<Chunk[]>, count: number): Turn {
  const { done, value } = work.next(count);
  return done ? { work, text: "", done, chunks: value } : { work, text: value, done: false, chunks: [] };
}

/**
 * Fills each chunk to `size` tokens (256 by default), less any part of a word at its end. `overlap` is in tokens too.
 * Needs the package `js-tiktoken`.
 */
export function tokenSplitter(options: TokenSplitterOptions = {}): Splitter {
  const { size, overlap } = sizesOf("tokenSplitter", options, TOKENS, { encoding: oneOf(...ENCODINGS) });
  const { encoding = "cl100k_base" } = options;
  const begin = op(
    "begin",
    (input: { document: Document }) => turnOf(split(checkDocument(input.document), size, overlap), 0),
    { pure: true },
  );
  const advance = op(
    "advance",
    ({ turn, count }: { turn: Turn; count: number }) => (turn.done ? turn : turnOf(turn.work, count)),
    { pure: true },
  );
  const splitter = graph("tokenSplitter", ({ document }: Ref<{ document: Document }>) => {
    const next = (turn: Ref<Turn>) => advance({ turn, count: countTokens({ text: turn.text, encoding }).count });
    return { chunks: loop(begin({ document }), next, { until: "done", max: Infinity }).chunks };
  });
  return withSettings(splitter, { size, overlap, encoding });
}
