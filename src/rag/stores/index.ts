/** The stores' part of `millrace/rag`. */
export { memoryVectorStore } from "./memory.js";
export { type SqliteVectorStoreOptions, sqliteVectorStore } from "./sqlite.js";
export type {
  Comparison,
  Filter,
  Hit,
  IndexInfo,
  SearchMode,
  SearchRequest,
  StoredChunk,
  Upsert,
  VectorStore,
} from "./types.js";
