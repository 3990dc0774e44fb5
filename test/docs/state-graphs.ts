import type { Matrix } from "millrace/ops";

export declare const corpus: Matrix;
export declare function queryFor(goal: string): Promise<number[]>;
