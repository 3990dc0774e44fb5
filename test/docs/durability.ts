import type { Runnable } from "millrace";

type Graph<Input> = Runnable<Input, Record<string, unknown>, false>;

export declare const ingest: Graph<{ folder: string }>;
export declare const input: { folder: string };
export declare const chat: Graph<{ messages: string[] }>;
export declare const review: Graph<object>;
export declare const id: string;
