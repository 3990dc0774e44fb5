import type { Op } from "millrace";

export declare const math: { primes(input: { below: number }): Generator<{ prime: number }> };
export declare const myGraph: Op<{ size: number }, { sum: number }>;
export declare const input: { size: number };
