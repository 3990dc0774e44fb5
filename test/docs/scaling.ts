import type { Op } from "millrace";
import type { Queue, QueueOptions } from "millrace/queue";
import type { Broker } from "millrace/remote";

export declare const loud: Op<{ text: string }, { results: string[] }>;
export declare const ingest: Op<{ pages: string[] }, unknown>;
export declare const input: { pages: string[] };
export declare const otherQueue: Queue;
export declare const body: (input: { text: string }) => Promise<{ vector: number[] }>;
export declare const places: QueueOptions[];
export declare const id: string;
export declare const store: string;
export declare const openRuns: Broker["openRuns"];
export declare const openCalls: Broker["openCalls"];
