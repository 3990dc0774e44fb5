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
export type { UpdateOptions } from "./edits.js";
export type { StoredError } from "./entries.js";
export type { ForkOptions } from "./fork.js";
export type { Pruned, PruneOptions } from "./prune.js";
export { createStore, type HistoryOptions, type RunFilter, type RunName, type Store } from "./store.js";
export { memoryStore } from "./stores/memory.js";
export type { HistoryEntry, RunInfo, RunState, StateView } from "./views.js";
