import type { Op } from "millrace";

export declare const classify: Op<{ text: string }, { score: number; spam: boolean }>;
export declare const answer: Op<{ text: string }, { reply: string }>;
export declare const escalate: Op<{ text: string }, { reply: string }>;
export declare const improve: Op<{ text: string; goal: string }, { text: string; score: number }>;
