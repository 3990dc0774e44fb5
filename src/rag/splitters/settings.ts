/** What all splitters share: their type, the check of their sizes, and the record of their settings. */

import { MillraceError, type Op } from "../../index.js";
import { type Rules, requireOptions, wholeNumber } from "../../support/options.js";
import type { Chunk, Document } from "../types.js";

/** An op or graph that cuts a document into chunks. */
export type Splitter = Op<{ document: Document }, { chunks: Chunk[] }>;

/** The sizes of chunks, in characters, or in tokens for `tokenSplitter`. */
export interface SplitterOptions {
  /** The most that a chunk may hold. */
  readonly size?: number;
  /** The most that a chunk repeats of the one before. A fifth of `size` by default. */
  readonly overlap?: number;
}

/** Raise this when the same settings come to give other chunks, so that stored documents are split again. */
const REVISION = 1;
const known = /* @__PURE__ */ new WeakMap<object, string>();

/** The least size has room for any one code point. */
export const CHARACTERS = { usual: 1000, least: 2 };

export function sizesOf(
  kind: string,
  options: SplitterOptions,
  unit: { usual: number; least: number },
  others?: Rules,
): Required<SplitterOptions> {
  requireOptions(`${kind}()`, options, { size: wholeNumber(unit.least), overlap: wholeNumber(0), ...others });
  const { size = unit.usual, overlap = Math.floor(size / 5) } = options;
  if (overlap < size) return { size, overlap };
  throw new MillraceError("INVALID_ARGUMENT", `${kind}(): "overlap" (${overlap}) must be less than "size" (${size}).`);
}

export function withSettings(splitter: Splitter, settings: object): Splitter {
  known.set(splitter, `${splitter.name}/${REVISION} ${JSON.stringify(settings)}`);
  return splitter;
}

/** Names a built-in splitter's kind and settings, defaults included. A user's own splitter has none. */
export function settingsOf(splitter: object): string | undefined {
  return known.get(splitter);
}
