import type { Op } from "millrace";

export declare const loud: Op<{ text: string }, { results: string[] }>;
