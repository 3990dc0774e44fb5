import type { Engine, Op } from "millrace";

export declare const engine: Engine;
export declare const answer: Op<{ question: string }, { word: string }, true>;
export declare const speak: Op<{ word: string }, { samples: Float32Array }>;
export declare const turns: AsyncIterable<string>;
export declare function play(audio: { samples: Float32Array }): void;
