import type { Engine, Op } from "millrace";

export declare const engine: Engine;
export declare const ingest: Op<{ folder: string }, { count: number }>;
export declare const input: { folder: string };
