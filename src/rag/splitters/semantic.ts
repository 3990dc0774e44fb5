/** `semanticSplitter`: embeds each sentence, and cuts where neighbours are least alike. */
import { embed } from "../../ai/index.js";
import { graph, MillraceError, op, type Ref } from "../../index.js";
import { type Matrix, normalize } from "../../ops/index.js";
import { between, oneOf, type Rules, requireOptions, someText, wholeNumber } from "../../support/options.js";
import type { Document } from "../types.js";
import { BREAKPOINTS, type Breakpoint, breakpointsOf } from "./breakpoints.js";
import type { Span } from "./characters.js";
import { CLAUSES, cutByLength, LINES, WORDS } from "./cutter.js";
import { checkDocument, chunksOf, type Passage, passagesOf } from "./passages.js";
import { sentencesOf } from "./sentences.js";
import { CHARACTERS, type Splitter, withSettings } from "./settings.js";

/** The options of `semanticSplitter`. */
export interface SemanticSplitterOptions {
  /** A name under `embedding` in the resource file. */
  readonly embedding: string;
  /** How a gap between sentences is judged to stand out. By default `"percentile"`. */
  readonly breakpoint?: Breakpoint;
  /** A percentile (90 by default), or a number of standard deviations (1) or interquartile ranges (1.5). */
  readonly threshold?: number;
  /** How many neighbouring gaps are averaged: an odd number, 1 by default. */
  readonly smoothing?: number;
  /** The most characters in a chunk, 1,000 by default. */
  readonly size?: number;
  /** A breakpoint that would leave a shorter chunk is passed over. A tenth of `size` by default. */
  readonly minSize?: number;
}

interface Outline {
  readonly passages: Passage[];
  /** A list for each passage. */
  readonly sentences: Span[][];
}

const THRESHOLDS: Record<Breakpoint, number> = {
  percentile: 90,
  standardDeviation: 1,
  interquartile: 1.5,
  gradient: 90,
};

function checked(options: SemanticSplitterOptions): Required<SemanticSplitterOptions> {
  const rules: Rules = {
    embedding: someText,
    breakpoint: oneOf(...BREAKPOINTS),
    threshold: between(0, 100),
    smoothing: {
      accepts: (value) => wholeNumber(1, 99).accepts(value) && (value as number) % 2 === 1,
      expected: "an odd number from 1 to 99",
    },
    size: wholeNumber(CHARACTERS.least),
    minSize: wholeNumber(0),
  };
  requireOptions("semanticSplitter()", options ?? null, rules);
  const { embedding, breakpoint = "percentile", smoothing = 1, size = CHARACTERS.usual } = options;
  const { threshold = THRESHOLDS[breakpoint], minSize = Math.floor(size / 10) } = options;
  const problem =
    embedding === undefined
      ? '"embedding" must name an embedding resource.'
      : minSize > size && `"minSize" (${minSize}) must be at most "size" (${size}).`;
  if (problem) throw new MillraceError("INVALID_ARGUMENT", `semanticSplitter(): ${problem}`);
  return { embedding, breakpoint, threshold, smoothing, size, minSize };
}

/** A sentence over `size` is cut first, and its parts count as sentences. */
function outlineOf(document: Document, size: number): Outline {
  const { text } = document;
  const passages = passagesOf(document);
  const style = { breaks: [LINES, CLAUSES, WORDS] };
  const sentences = passages.map((passage) => {
    const all = sentencesOf(text, passage);
    // Headings are part of the first sentence under them, and bare ones at the end are part of the last.
    const spans = all.filter(({ start, end }) => end > passage.body && start < passage.main.end);
    return spans.flatMap((span, at) => {
      const start = at === 0 ? passage.start : span.start;
      const end = at === spans.length - 1 ? passage.end : span.end;
      return end - start <= size ? { start, end } : cutByLength(text, { ...passage, start, end }, style, size, 0);
    });
  });
  return { passages, sentences };
}

/** The cosine distance from each of `count` unit rows to the next. */
function distancesOf({ data, cols }: Matrix, firstRow: number, count: number): number[] {
  return Array.from({ length: count - 1 }, (_, gap) => {
    let dot = 0;
    for (let at = (firstRow + gap) * cols, end = at + cols; at < end; at++) dot += data[at]! * data[at + cols]!;
    return 1 - dot;
  });
}

/** Gap `n` follows sentence `n`. A stretch between breakpoints that is over `size` is cut at its widest gap. */
function gather(sentences: Span[], distances: number[], breakpoints: number[], minSize: number, size: number): Span[] {
  const spans: Span[] = [];
  const final = sentences.length - 1;
  const length = (from: number, to: number): number => sentences[to]!.end - sentences[from]!.start;
  let first = 0;
  const cut = (gap: number): void => {
    spans.push({ start: sentences[first]!.start, end: sentences[gap]!.end });
    first = gap + 1;
  };
  for (const last of [...breakpoints, final]) {
    if (last < final && (length(first, last) < minSize || length(last + 1, final) < minSize)) continue;
    while (length(first, last) > size) {
      let widest: number | undefined;
      let gap = first;
      for (; length(first, gap) <= size; gap++) {
        const leavesEnough = length(first, gap) >= minSize && length(gap + 1, last) >= minSize;
        if (leavesEnough && (widest === undefined || distances[gap]! >= distances[widest]!)) widest = gap;
      }
      cut(widest ?? gap - 1);
    }
    cut(last);
  }
  return spans;
}

/**
 * Cuts between sentences where the subject changes, as judged by an embedding model. Chunks do not overlap.
 * @example
 * const splitter = semanticSplitter({ embedding: "local", breakpoint: "gradient" });
 */
export function semanticSplitter(options: SemanticSplitterOptions): Splitter {
  const settings = checked(options);
  const { embedding, size, minSize } = settings;
  const findSentences = op(
    "sentences",
    (input: { document: Document }) => {
      const document = checkDocument(input.document);
      const outline = outlineOf(document, size);
      // A sentence that is alone in its passage has nothing to be compared with.
      const compared = outline.sentences.filter((spans) => spans.length > 1).flat();
      return { outline, texts: compared.map(({ start, end }) => document.text.slice(start, end)) };
    },
    { pure: true },
  );
  const assemble = op(
    "assemble",
    ({ document, outline, vectors }: { document: Document; outline: Outline; vectors: Matrix }) => {
      let row = 0;
      const distances = outline.sentences.map(({ length }) => {
        if (length < 2) return [];
        row += length;
        return distancesOf(vectors, row - length, length);
      });
      const spans = breakpointsOf(distances, settings).map((gaps, at) =>
        gather(outline.sentences[at]!, distances[at]!, gaps, minSize, size),
      );
      return { chunks: chunksOf(document, outline.passages, spans) };
    },
    { pure: true },
  );
  const splitter = graph("semanticSplitter", ({ document }: Ref<{ document: Document }>) => {
    const { outline, texts } = findSentences({ document });
    const { vectors } = normalize({ vectors: embed({ resource: embedding })({ texts }).vectors });
    return assemble({ document, outline, vectors });
  });
  return withSettings(splitter, settings);
}
