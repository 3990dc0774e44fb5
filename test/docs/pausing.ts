import type { Engine, Runnable } from "millrace";

export declare const engine: Engine;
export declare function openTicket(order: string): Promise<string>;
export declare const agent: Runnable<{ messages: string[] }, { messages: string[] }, false>;
export declare const input: { messages: string[] };
