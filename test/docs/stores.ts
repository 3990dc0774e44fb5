import type { MemoryEntry, OpContext } from "millrace";
import type { Store } from "millrace/journal";

export declare const store: Store;
export declare const ctx: OpContext;
export declare const userId: string;
export declare const lastEntry: MemoryEntry;
