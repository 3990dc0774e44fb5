/** The options that all model ops share, and how they and an op's input make a request. */

import type { NodeOptions } from "../../index.js";
import {
  anObject,
  between,
  DEFAULT_RULES,
  fields,
  names,
  oneOf,
  optionProblems,
  pickDefaults,
  type Rules,
  requireOptions,
  someText,
  wholeNumber,
} from "../../support/options.js";
import { type Fields, isPlain } from "../../support/values.js";
import { lasting } from "../models/error.js";
import { type MessagesInput, toMessages } from "../models/messages.js";
import { CHOICE_RULES, type ModelChoice, Models } from "../models/models.js";
import type { ChatRequest, ChatSettings } from "../models/types.js";

/** The op's name, and its defaults for the node options. */
export type OpDefaults = Omit<NodeOptions, "after">;

/** The options of every op that calls a chat model. */
export interface ModelOptions extends ModelChoice, ChatSettings, OpDefaults {
  /** A system message to put first. */
  readonly system?: string;
}

/** What a model op takes. Settings given here replace the op's own. */
export interface ModelInput extends ChatSettings {
  readonly messages: MessagesInput;
}

const isToolSpec = (tool: unknown): boolean => isPlain(tool) && someText.accepts(tool.name) && isPlain(tool.parameters);

const SETTING_RULES: Rules = {
  temperature: between(0, 100),
  maxTokens: wholeNumber(1),
  topP: between(0, 1),
  stop: { ...names, expected: "an array of non-empty strings" },
  seed: wholeNumber(Number.MIN_SAFE_INTEGER),
  frequencyPenalty: between(-2, 2),
  presencePenalty: between(-2, 2),
  reasoningEffort: oneOf("none", "minimal", "low", "medium", "high", "xhigh", "max"),
  tools: {
    accepts: (value) => Array.isArray(value) && value.every(isToolSpec),
    expected: "an array of { name, description, parameters }",
  },
  toolChoice: fields({ name: someText }, oneOf("auto", "none", "required")),
  json: fields({ name: someText, schema: anObject }),
  extra: anObject,
};

export const OP_DEFAULT_RULES: Rules = { name: someText, ...DEFAULT_RULES };
export const MODEL_RULES: Rules = { ...CHOICE_RULES, system: someText, ...SETTING_RULES, ...OP_DEFAULT_RULES };

/** SDKs make one attempt, so this is the only retrying that there is. */
export function nodeDefaults(options: OpDefaults): Omit<OpDefaults, "name"> {
  return { retry: 3, ...pickDefaults(options) };
}

const SETTINGS = Object.keys(SETTING_RULES);

function settingsIn(given: object): Fields {
  const settings: Fields = {};
  for (const key of SETTINGS) {
    const value = (given as Fields)[key];
    if (value !== undefined && value !== null) settings[key] = value;
  }
  return settings;
}

export interface Prepared {
  readonly models: Models<"llm">;
  /** Fields of the input that are no setting are left alone, since in a state graph it is the whole state. */
  request(input: ModelInput): ChatRequest;
}

/** `rules` are for the caller's own options. */
export function prepare(caller: string, options: ModelOptions, rules: Rules = {}): Prepared {
  requireOptions(caller, options ?? null, { ...MODEL_RULES, ...rules });
  const own = settingsIn(options);
  const { system } = options;
  return {
    models: new Models(caller, "llm", options),
    request(input) {
      const given = settingsIn(input);
      const problems = optionProblems(given, SETTING_RULES);
      if (problems.length > 0) throw lasting("INVALID_INPUT", problems.join(" "));
      const messages = toMessages(input.messages);
      if (system !== undefined) messages.unshift({ role: "system", content: system });
      return { ...own, ...given, messages };
    },
  };
}
