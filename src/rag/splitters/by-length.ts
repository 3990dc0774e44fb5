/** The splitters that count characters. They differ only in where they prefer to cut. */
import { op } from "../../index.js";
import { markdownSections } from "../markdown.js";
import type { Document } from "../types.js";
import { blocksOf } from "./blocks.js";
import { firstEndingAfter, type Span } from "./characters.js";
import { type Breaks, CLAUSES, cutByLength, LINES, PARAGRAPHS, STOPS, type Style, WORDS } from "./cutter.js";
import { checkDocument, chunksOf, type Passage, passagesOf } from "./passages.js";
import { sentencesOf } from "./sentences.js";
import { CHARACTERS, type Splitter, type SplitterOptions, sizesOf, withSettings } from "./settings.js";

const RECURSIVE = [PARAGRAPHS, LINES, STOPS, CLAUSES, WORDS];

const fitting = (spans: Span[], size: number): Span[] => spans.filter(({ start, end }) => end - start <= size);

function endsOf(spans: readonly Span[]): Breaks {
  return (_, from, to) =>
    spans.slice(firstEndingAfter(spans, from - 1), firstEndingAfter(spans, to)).map(({ end }) => end);
}

/** A loader's own headings and pages are kept, since it knew the format. */
function withHeadings(document: Document): Document {
  const isDivided = document.sections?.some(({ headings, page }) => headings.length > 0 || page !== undefined);
  return isDivided ? document : { ...document, sections: markdownSections(document.text) };
}

function lengthSplitter(
  kind: string,
  settings: Required<SplitterOptions>,
  styleOf: (text: string, passage: Passage) => Style,
  prepare = (document: Document): Document => document,
): Splitter {
  const { size, overlap } = settings;
  const split = (input: { document: Document }) => {
    const document = prepare(checkDocument(input.document));
    const { text } = document;
    const passages = passagesOf(document);
    const spans = passages.map((passage) =>
      passage.end - passage.start <= size
        ? [passage]
        : cutByLength(text, passage, styleOf(text, passage), size, overlap),
    );
    return { chunks: chunksOf(document, passages, spans) };
  };
  return withSettings(op(kind, split, { pure: true }), settings);
}

/** Fills each chunk to `size` characters (1,000 by default), less any part of a word at its end. */
export function characterSplitter(options: SplitterOptions = {}): Splitter {
  return lengthSplitter("characterSplitter", sizesOf("characterSplitter", options, CHARACTERS), () => ({ breaks: [] }));
}

/**
 * Cuts between paragraphs where it can, or else lines, sentences, clauses, words or characters. `size` is in
 * characters, 1,000 by default.
 * @example
 * const { chunks } = await engine.run(recursiveSplitter({ size: 500 }), { document: { source: "notes", text } });
 */
export function recursiveSplitter(options: SplitterOptions = {}): Splitter {
  const sizes = sizesOf("recursiveSplitter", options, CHARACTERS);
  return lengthSplitter("recursiveSplitter", sizes, () => ({ breaks: RECURSIVE }));
}

/** Gathers whole sentences up to `size` characters (1,000 by default), and repeats those that fit in `overlap`. */
export function sentenceSplitter(options: SplitterOptions = {}): Splitter {
  const sizes = sizesOf("sentenceSplitter", options, CHARACTERS);
  return lengthSplitter("sentenceSplitter", sizes, (text, passage) => {
    const sentences = sentencesOf(text, passage);
    return { breaks: [endsOf(sentences), LINES, CLAUSES, WORDS], whole: fitting(sentences, sizes.size) };
  });
}

/** Cuts at Markdown's headings and then as `recursiveSplitter` does, but never in a code fence or table that fits. */
export function markdownSplitter(options: SplitterOptions = {}): Splitter {
  const sizes = sizesOf("markdownSplitter", options, CHARACTERS);
  const styleOf = (text: string, passage: Passage): Style => ({
    breaks: RECURSIVE,
    whole: fitting(blocksOf(text, passage), sizes.size),
  });
  return lengthSplitter("markdownSplitter", sizes, styleOf, withHeadings);
}
