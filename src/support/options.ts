/** Checks option objects against a table of rules, so that a misspelt or unsupported option is never ignored. */
import { describe, MillraceError } from "./errors.js";

export interface Rule {
  readonly accepts: (value: unknown) => boolean;
  readonly expected: string;
  /** The rules for its fields, where it is an object. */
  readonly within?: Rules;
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

export const names: Rule = {
  accepts: (value) => Array.isArray(value) && value.every(someText.accepts),
  expected: "an array of names",
};

export const nameMap: Rule = {
  accepts: (value) => anObject.accepts(value) && names.accepts(Object.values(value as object)),
  expected: "an object of names",
};

export function between(least: number, most: number): Rule {
  return {
    accepts: (value) => typeof value === "number" && value >= least && value <= most,
    expected: `a number from ${least} to ${most}`,
  };
}

/** An object with these fields, or else what one of `others` accepts. */
export function fields(within: Rules, ...others: Rule[]): Rule {
  const choices = [...others, anObject];
  return {
    accepts: (value) => choices.some((rule) => rule.accepts(value)),
    expected: choices.map((rule) => rule.expected).join(", or "),
    within,
  };
}

export const DEFINITION = Symbol("millrace.op");

const handler: Rule = {
  accepts: (value) => (value as { [DEFINITION]?: { yields: boolean } } | null)?.[DEFINITION]?.yields === false,
  expected: "an op that does not yield",
};
const wait = between(0, LONGEST_TIMER_MS);

export const POLICY_RULES: Rules = {
  timeoutMs: duration,
  retry: fields(
    {
      attempts: limit,
      delayMs: wait,
      factor: between(1, 1000),
      maxDelayMs: wait,
      jitter: between(0, 1),
      when: aFunction,
    },
    positive,
    flag,
  ),
  breaker: fields({ name: someText, failures: positive, resetMs: duration, successes: positive }, flag),
  group: { accepts: (value) => value === false || someText.accepts(value), expected: "a group's name, or false" },
  cache: fields({ maxEntries: positive, maxBytes: positive, ttlMs: between(1, Infinity), key: aFunction }, flag),
  onError: {
    accepts: (value) =>
      value === "fail" ||
      value === "skip" ||
      (Object.values(Object(value)).filter(Boolean).length === 1 && anObject.accepts(value)),
    expected: '"fail", "skip", { fallback } or { handler }',
    within: { fallback: anObject, handler },
  },
};

export const DEFAULT_RULES: Rules = {
  concurrency: {
    accepts: (value) => value === "latest" || limit.accepts(value),
    expected: 'a whole number from 1, Infinity or "latest"',
  },
  buffer: limit,
  placement: oneOf("auto", "inline", "pool"),
  remote: { accepts: (value) => value === false || someText.accepts(value), expected: "a queue's name, or false" },
  version: someText,
  pure: flag,
  pauseBefore: flag,
  pauseAfter: flag,
  ...POLICY_RULES,
};

export const NODE_RULES: Rules = { name: someText, after: anything, ...DEFAULT_RULES };

const schema: Rule = {
  accepts: (value) =>
    typeof (value as { "~standard"?: { validate?: unknown } } | null)?.["~standard"]?.validate === "function",
  expected: "a zod schema or another Standard Schema",
};

export const INPUT_RULES: Rules = { input: schema, ...DEFAULT_RULES };
export const OP_RULES: Rules = { input: schema, output: schema, ...DEFAULT_RULES };

/** One sentence for each thing wrong with `options`. */
export function optionProblems(options: unknown, rules: Rules, path = ""): string[] {
  if (options === undefined) return [];
  if (!anObject.accepts(options)) return [`The options must be an object, not ${describe(options)}.`];
  const problems: string[] = [];
  for (const [key, value] of Object.entries(options as object)) {
    if (value === undefined) continue;
    const rule = Object.hasOwn(rules, key) ? rules[key] : undefined;
    if (rule === undefined) problems.push(`There is no option "${path}${key}". Use ${Object.keys(rules).join(", ")}.`);
    else if (!rule.accepts(value)) problems.push(`"${path}${key}" must be ${rule.expected}, not ${describe(value)}.`);
    else if (rule.within && anObject.accepts(value))
      problems.push(...optionProblems(value, rule.within, `${path}${key}.`));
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
