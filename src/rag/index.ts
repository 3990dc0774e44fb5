/** The public API of `millrace/rag`. */

export { type IngestionOptions, ingestion } from "./ingest/graph.js";
export type { IngestInput } from "./ingest/listing.js";
export type { IngestProgress, IngestSummary } from "./ingest/summary.js";
export type { DocumentFormat } from "./loaders/formats.js";
export type { ListedSource } from "./loaders/list.js";
export {
  type LoadDocumentInput,
  type LoadedDocument,
  type LoadResult,
  listSources,
  loadDocument,
  loadDocuments,
  type SourcesInput,
} from "./loaders/ops.js";
export type { ListOptions, LoadOptions } from "./loaders/options.js";
export type { LoadProblem, LoadProblemReason } from "./loaders/problem.js";
export { type AnswererOptions, answerer, type CitedAnswer } from "./retrieve/answerer.js";
export type { Citation } from "./retrieve/citations.js";
export { type Query, type Retriever, type RetrieverOptions, retriever } from "./retrieve/retriever.js";
export type { Breakpoint } from "./splitters/breakpoints.js";
export { characterSplitter, markdownSplitter, recursiveSplitter, sentenceSplitter } from "./splitters/by-length.js";
export { type SemanticSplitterOptions, semanticSplitter } from "./splitters/semantic.js";
export type { Splitter, SplitterOptions } from "./splitters/settings.js";
export { type TokenSplitterOptions, tokenSplitter } from "./splitters/tokens.js";
export { memoryVectorStore } from "./stores/memory.js";
export { type SqliteVectorStoreOptions, sqliteVectorStore } from "./stores/sqlite.js";
export type {
  FieldCondition,
  Filter,
  Hit,
  IndexInfo,
  IndexStats,
  SearchMode,
  SearchRequest,
  StoredChunk,
  UpsertRequest,
  VectorStore,
} from "./stores/types.js";
export type { Chunk, Document, Metadata, MetadataValue, Section } from "./types.js";
