/** Which settings each generation of Claude takes, on Anthropic's API or on Bedrock. It refuses the others. */
import type { ChatSettings } from "../../models/types.js";
import type { Turn } from "./turns.js";

/** 4.5 for "claude-haiku-4-5-20251001", 3.7 for "us.anthropic.claude-3-7-sonnet-…", undefined if it is not Claude. */
export function claudeVersion(model: string): number | undefined {
  if (!/claude/i.test(model)) return undefined;
  const [, major, minor = 0] = /claude-(?:[a-z]+-)?v?(\d{1,2})(?!\d)(?:[-.](\d)(?!\d))?/i.exec(model) ?? [];
  return major === undefined ? Number.POSITIVE_INFINITY : Number(`${major}.${minor}`);
}

export interface Tuning {
  readonly maxTokens: number;
  readonly temperature?: number;
  readonly topP?: number;
  readonly thinking?: Readonly<Record<string, string | number>>;
  readonly effort?: string;
}

const BUDGETS = { minimal: 1024, low: 2048, medium: 8192, high: 16_384, xhigh: 24_576, max: 24_576 };
const LEAST_BUDGET = 1024;
/** Every model that takes a budget can write this many. */
const MOST_TOKENS = 32_000;

/** Thinking on a budget cannot start in the middle of a turn, such as a tool loop that another model began. */
function isMidTurnWithoutThinking(turns: readonly Turn[]): boolean {
  const question = turns.findLastIndex(({ role, blocks }) => role === "user" && blocks[0]?.type !== "result");
  const opening = turns[question + 1];
  return opening !== undefined && opening.blocks[0]?.type !== "own";
}

/** Fable, Mythos, and Opus from 5.5 on cannot stop. Sonnet from 5.5 on can, but for its notes between tool calls. */
function leastThinking(model: string, version: number): Pick<Tuning, "thinking" | "effort"> {
  if (/fable|mythos/i.test(model) || (version >= 5.5 && !/sonnet|haiku/i.test(model))) return { effort: "low" };
  return { thinking: { type: version >= 5.5 && /sonnet/i.test(model) ? "between_tools" : "disabled" } };
}

function thinkingOf(model: string, settings: ChatSettings, turns: readonly Turn[]): Tuning {
  const version = claudeVersion(model);
  const { reasoningEffort: level, toolChoice, tools } = settings;
  const maxTokens = settings.maxTokens ?? (version === undefined || version < 3.7 ? 4096 : 16_384);
  if (level === undefined || (version !== undefined && version < 3.7)) return { maxTokens };
  if (level === "none") return { maxTokens, ...leastThinking(model, version ?? 0) };
  const isForced = Boolean(tools?.length) && (toolChoice === "required" || typeof toolChoice === "object");
  if (version !== undefined && version >= 4.6) {
    const effort = level === "minimal" ? "low" : level === "xhigh" && version < 4.7 ? "high" : level;
    return { maxTokens, effort, thinking: isForced ? undefined : { type: "adaptive", display: "summarized" } };
  }
  const total = settings.maxTokens ?? Math.min(MOST_TOKENS, maxTokens + BUDGETS[level]);
  if (isForced || total <= LEAST_BUDGET || isMidTurnWithoutThinking(turns)) return { maxTokens };
  const budget = Math.max(LEAST_BUDGET, Math.min(BUDGETS[level], Math.floor(0.8 * total)));
  return { maxTokens: total, thinking: { type: "enabled", budget_tokens: budget } };
}

export function tuningOf(model: string, settings: ChatSettings, turns: readonly Turn[]): Tuning {
  const tuning = thinkingOf(model, settings, turns);
  const version = claudeVersion(model) ?? 0;
  if (version >= 4.7 || (tuning.thinking && tuning.thinking.type !== "disabled")) return tuning;
  const { temperature, topP } = settings;
  if (temperature === undefined) return { ...tuning, topP };
  return { ...tuning, temperature: Math.min(1, temperature), topP: version >= 4.1 ? undefined : topP };
}
