/** The public API of `millrace/rag`. */

export * from "./loaders/index.js";
export * from "./splitters/index.js";
export * from "./stores/index.js";
export type { Chunk, Document, Metadata, MetadataValue, Section } from "./types.js";
