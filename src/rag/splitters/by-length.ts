/** The splitters that count characters. They differ only in where they prefer to cut. */
import { op } from "../../index.js";
import type { Document } from "../types.js";
import { CLAUSES, cutByLength, LINES, PARAGRAPHS, STOPS, type Style, WORDS } from "./cutter.js";
import { checkDocument, chunksOf, type Passage, passagesOf } from "./passages.js";
import { CHARACTERS, type Splitter, type SplitterOptions, sizesOf, withSettings } from "./settings.js";

const RECURSIVE = [PARAGRAPHS, LINES, STOPS, CLAUSES, WORDS];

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
