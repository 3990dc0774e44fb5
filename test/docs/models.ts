import type { Message } from "millrace/ai";

export declare function askMyService(messages: readonly Message[], signal: AbortSignal): Promise<string>;
