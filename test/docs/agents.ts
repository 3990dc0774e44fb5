import type { EngineOptions, Op } from "millrace";
import type { Matrix } from "millrace/ops";

export declare function forecastFor(city: string): Promise<{ text: string }>;
export declare const book: Op<{ train: string }, { text: string }>;
export declare const store: EngineOptions["store"];
export declare const corpus: Matrix<Float32Array>;
export declare const token: string;
export declare const key: string;
