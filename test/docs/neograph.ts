import type { Op } from "millrace";

export declare const search: Op<{ query: string }, { text: string }>;
