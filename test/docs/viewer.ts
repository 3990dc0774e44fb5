import type { Op } from "millrace";
import type { Store } from "millrace/journal";

export declare const store: Store;
export declare const refund: Op<{ order: string }, { refunded: boolean }>;
