import type { OpContext } from "millrace";

export declare const ctx: OpContext;
export declare const sql: string;
export declare const rows: object[];
