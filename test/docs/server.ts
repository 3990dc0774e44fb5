import type { Op } from "millrace";
import type { Store } from "millrace/journal";

export declare const store: Store;
export declare const token: string;
export declare const loud: Op<{ text: string }, { text: string }>;
export declare const refund: Op<{ order: string }, { refunded: boolean }>;
