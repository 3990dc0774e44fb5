import type { Engine, Op } from "millrace";

export declare const engine: Engine;
export declare const loud: Op<{ text: string }, { results: string[] }>;
