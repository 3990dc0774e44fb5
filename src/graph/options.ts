/** Checks option objects against a table of rules, so that a misspelt or unsupported option is never ignored. */
import { describe, MillraceError } from "../errors.js";

export interface Rule {
  readonly accepts: (value: unknown) => boolean;
  readonly expected: string;
}

export type Rules = Readonly<Record<string, Rule>>;

const LONGEST_TIMER_MS = 2 ** 31 - 1;

export function wholeNumber(least: number, most = Number.MAX_SAFE_INTEGER): Rule {
  return {
    accepts: (value) => Number.isInteger(value) && (value as number) >= least && (value as number) <= most,
    expected: `a whole number from ${least}${most === Number.MAX_SAFE_INTEGER ? "" : ` to ${most}`}`,
  };
}

export function oneOf(...choices: readonly string[]): Rule {
  return {
    accepts: (value) => choices.includes(value as string),
    expected: `one of ${choices.map((choice) => `"${choice}"`).join(", ")}`,
  };
}

export const anything: Rule = { accepts: () => true, expected: "anything" };
export const anObject: Rule = {
  accepts: (value) => typeof value === "object" && value !== null,
  expected: "an object",
};
export const flag: Rule = { accepts: (value) => typeof value === "boolean", expected: "true or false" };
export const aFunction: Rule = { accepts: (value) => typeof value === "function", expected: "a function" };
export const someText: Rule = {
  accepts: (value) => typeof value === "string" && value !== "",
  expected: "a non-empty string",
};
export const duration: Rule = {
  accepts: (value) => typeof value === "number" && value > 0 && value <= LONGEST_TIMER_MS,
  expected: `a number of milliseconds above 0 and at most ${LONGEST_TIMER_MS}`,
};

const positive = wholeNumber(1);
export const limit: Rule = {
  accepts: (value) => value === Infinity || positive.accepts(value),
  expected: "a whole number from 1, or Infinity",
};

export const DEFAULT_RULES: Rules = {
  concurrency: {
    accepts: (value) => value === "latest" || limit.accepts(value),
    expected: 'a whole number from 1, Infinity or "latest"',
  },
  buffer: limit,
  timeoutMs: duration,
  placement: oneOf("auto", "inline", "pool"),
};

export const NODE_RULES: Rules = { name: someText, after: anything, ...DEFAULT_RULES };

const schema: Rule = {
  accepts: (value) =>
    typeof (value as { "~standard"?: { validate?: unknown } } | null)?.["~standard"]?.validate === "function",
  expected: "a zod schema or another Standard Schema",
};

export const OP_RULES: Rules = { input: schema, output: schema, ...DEFAULT_RULES };

/** One sentence for each thing wrong with `options`. */
export function optionProblems(options: unknown, rules: Rules): string[] {
  if (options === undefined) return [];
  if (!anObject.accepts(options)) return [`The options must be an object, not ${describe(options)}.`];
  const problems: string[] = [];
  for (const [key, value] of Object.entries(options as object)) {
    if (value === undefined) continue;
    const rule = Object.hasOwn(rules, key) ? rules[key] : undefined;
    if (rule === undefined) problems.push(`There is no option "${key}". Use ${Object.keys(rules).join(", ")}.`);
    else if (!rule.accepts(value)) problems.push(`"${key}" must be ${rule.expected}, not ${describe(value)}.`);
  }
  return problems;
}

export function requireOptions(caller: string, options: unknown, rules: Rules): void {
  const problems = optionProblems(options, rules);
  if (problems.length > 0) throw new MillraceError("INVALID_ARGUMENT", `${caller}: ${problems.join(" ")}`);
}

/** The node options in `options` that are set and valid. */
export function pickDefaults(options: unknown): Record<string, unknown> {
  const picked: Record<string, unknown> = {};
  if (!anObject.accepts(options)) return picked;
  for (const [key, rule] of Object.entries(DEFAULT_RULES)) {
    const value = (options as Record<string, unknown>)[key];
    if (value !== undefined && rule.accepts(value)) picked[key] = value;
  }
  return picked;
}
