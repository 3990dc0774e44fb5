/** The values that pass between loaders, splitters and stores. All are plain data. */

/** What a field of `Metadata` can hold. */
export type MetadataValue = string | number | boolean | null;
/** Fields that a `Filter` can test. Each chunk has those of its document. */
export type Metadata = Readonly<Record<string, MetadataValue>>;

/** A stretch of a document's text. Offsets count UTF-16 code units, as `slice` does. */
export interface Section {
  readonly start: number;
  readonly end: number;
  /** The headings that it lies under, outermost first. */
  readonly headings: readonly string[];
  /** Counted from 1, in a format that has pages. */
  readonly page?: number;
}

/** The text of a file, as a loader gives it and a splitter takes it. */
export interface Document {
  /** Its path or URL. */
  readonly source: string;
  readonly text: string;
  /** In order, and together the whole text. Without them the text is one section. */
  readonly sections?: readonly Section[];
  readonly metadata?: Metadata;
}

/** A piece of a document. `text` is `document.text.slice(start, end)`. */
export interface Chunk extends Section {
  readonly source: string;
  /** Its place among its document's chunks, counted from 0. */
  readonly index: number;
  readonly text: string;
  readonly metadata: Metadata;
}
