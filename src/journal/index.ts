/** The public API of `millrace/journal`. It uses web-standard APIs alone. */
export type {
  Appended,
  Batch,
  KeyedValue,
  Lease,
  RunQuery,
  RunRow,
  RunStatus,
  RunSummary,
  StoreBackend,
  StoredRecord,
} from "./backend.js";
export type { RunDetails, SavedResult } from "./details.js";
export type { ForkOptions, UpdateOptions } from "./edits.js";
export type { Pruned, PruneOptions } from "./prune.js";
export { createStore, type RunFilter, type RunName, type Store } from "./store.js";
export { memoryStore } from "./stores/memory.js";
export type { HistoryEntry, RunInfo, RunState } from "./views.js";
