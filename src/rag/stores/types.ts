/** What a vector store takes and gives. */
import type { Matrix } from "../../ops/index.js";
import type { Chunk, MetadataValue } from "../types.js";

/** Tests of one field, which must all hold. A range matches only values of its bound's type. */
export interface FieldCondition {
  readonly eq?: MetadataValue;
  readonly ne?: MetadataValue;
  readonly in?: readonly MetadataValue[];
  readonly notIn?: readonly MetadataValue[];
  readonly gt?: number | string;
  readonly gte?: number | string;
  readonly lt?: number | string;
  readonly lte?: number | string;
  readonly prefix?: string;
}

/**
 * Conditions on `source`, `page` and the fields of `metadata`, which must all hold. An array means any of its values.
 * @example
 * { source: { prefix: "/docs/" }, language: ["en", "fr"], year: { gte: 2020 } }
 */
export type Filter = Readonly<Record<string, MetadataValue | readonly MetadataValue[] | FieldCondition>>;

/** What ranks the hits: the vectors' cosine, BM25 over the words, or both fused. */
export type SearchMode = "hybrid" | "vector" | "bm25";

/** What a store's `search` takes. */
export interface SearchRequest {
  /** The words to look for. They are never read as a query language. */
  readonly query?: string;
  readonly vector?: ArrayLike<number>;
  /** The model that made `vector`. */
  readonly model?: string;
  /** 10 by default. */
  readonly k?: number;
  readonly filter?: Filter;
  /** By default `"hybrid"` if there is both a query and a vector, and otherwise whichever there is. */
  readonly mode?: SearchMode;
}

/** A chunk that a search found. */
export interface Hit extends Chunk {
  /** Higher is better. It is a cosine, a BM25 score, a sum of reciprocal ranks or a reranker's score. */
  readonly score: number;
  /** Some of the other sources that have this passage or a lightly edited copy, if any do. */
  readonly alsoIn?: readonly string[];
}

/** A chunk with its vector, as a store's `get` gives it. */
export interface StoredChunk extends Chunk {
  readonly vector: Float32Array;
  /** The chunk whose vector this one shares, and which stands for it in a search. */
  readonly duplicateOf?: Pick<Chunk, "source" | "index">;
}

/** What a store's `upsert` takes. */
export interface UpsertRequest {
  /** A chunk is known by its `source` and `index`. The index is by default its place among those of its source. */
  readonly chunks: readonly (Pick<Chunk, "source" | "text"> & Partial<Chunk>)[];
  /** A row for each chunk. */
  readonly vectors: Matrix<ArrayLike<number>>;
  readonly model: string;
  /** Also deletes the other chunks of these sources. */
  readonly replace?: boolean;
}

/** What a store is: its format, and the model that its vectors come from. */
export interface IndexInfo {
  readonly format: number;
  /** Both are fixed by the first vectors that are stored. */
  readonly model: string | undefined;
  readonly dimensions: number | undefined;
  /** The name of the `embedding` resource that last made vectors for an ingest. */
  readonly embedding: string | undefined;
}

/** How much a store holds. */
export interface IndexStats {
  readonly sources: number;
  readonly chunks: number;
  /** The chunks that have no vector of their own, because they repeat another. */
  readonly duplicates: number;
}

/** Chunks, searchable by their vectors and their words. Each call is atomic. */
export interface VectorStore extends AsyncDisposable {
  upsert(request: UpsertRequest): Promise<void>;
  /** Gives how many chunks the source had. */
  delete(source: string): Promise<number>;
  /** A source's chunks, in order. */
  get(source: string): Promise<StoredChunk[]>;
  /** The sources that have chunks, in order. */
  sources(): Promise<string[]>;
  count(filter?: Filter): Promise<number>;
  /** The best chunks that pass the filter, best first. A tie goes by source and then by index. */
  search(request: SearchRequest): Promise<Hit[]>;
  info(): Promise<IndexInfo>;
  /** Unlike `info`, this takes longer as the store grows. */
  stats(): Promise<IndexStats>;
  close(): Promise<void>;
}
