import type { Engine } from "millrace";

export declare const engine: Engine;
export declare const embeddings: Float32Array;
export declare const query: Float32Array;
