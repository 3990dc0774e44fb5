/** The public API of `millrace/rag`. */

export { type IngestOptions, ingestion } from "./ingest/graph.js";
export type { IngestInput } from "./ingest/listing.js";
export type { IngestProgress, IngestSummary } from "./ingest/summary.js";
export * from "./loaders/index.js";
export { type AnswererOptions, answerer, type CitedAnswer } from "./retrieve/answerer.js";
export type { Citation } from "./retrieve/citations.js";
export { type Query, type Retriever, type RetrieverOptions, retriever } from "./retrieve/retriever.js";
export * from "./splitters/index.js";
export * from "./stores/index.js";
export type { Chunk, Document, Metadata, MetadataValue, Section } from "./types.js";
