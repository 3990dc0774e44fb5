/** `llm` and `chat`: ops that call a chat model, whole or as a stream. */

import { type Op, type OpContext, op } from "../../index.js";
import { anything, flag, type Rules } from "../../support/options.js";
import type { Answer } from "../models/answer.js";
import { ask, type Listener } from "../models/ask.js";
import { lasting } from "../models/error.js";
import { type Piece, piecesOf } from "./pieces.js";
import { buildPrompt, type PromptInput } from "./prompt.js";
import { withRecipe } from "./recipes.js";
import { type ModelInput, type ModelOptions, nodeDefaults, prepare } from "./settings.js";

export interface TokenOptions {
  /** Streams the text to `run.events()` as `"tokens"` events, while the op still gives one result. */
  readonly tokens?: boolean;
  /** Lets another answer replace one that broke off after some of its text was streamed. By default that fails. */
  readonly restart?: boolean;
}

/** Options of `llm`. */
export interface LlmOptions extends ModelOptions, TokenOptions {
  /** Makes a generator op, which yields the text as it comes. */
  readonly stream?: boolean;
}

export const TOKEN_RULES: Rules = { tokens: flag, restart: flag };

function tokenListener({ tokens, restart }: TokenOptions, context: OpContext): Listener | undefined {
  if (!tokens) return undefined;
  return { text: context.token, restart: restart ? () => context.emit({ restart: true }) : undefined };
}

function modelOp<Input>(
  kind: "llm" | "chat",
  options: LlmOptions,
  rules: Rules,
  read: (input: Input) => ModelInput,
): unknown {
  const { models, request } = prepare(`${kind}()`, options, { ...TOKEN_RULES, stream: flag, ...rules });
  const { name = kind, stream, tokens, restart = false } = options;
  if (!stream) {
    const whole = (input: Input, context: OpContext): Promise<Answer> =>
      ask(models, request(read(input)), context, tokenListener({ tokens, restart }, context));
    return op(name, withRecipe(kind, options, whole), nodeDefaults(options));
  }
  // `op` knows a generator by this tag. Delegating with `yield*` would cost two more promises for each token.
  const pieces = (input: Input, context: OpContext): AsyncGenerator<Piece, void, undefined> =>
    piecesOf(models, () => request(read(input)), context, restart);
  Object.defineProperty(pieces, Symbol.toStringTag, { value: "AsyncGeneratorFunction" });
  return op(name, withRecipe(kind, options, pieces), nodeDefaults(options));
}

/**
 * Makes an op from `{ messages }` to a model's answer.
 * @example
 * const { content } = llm({ resource: "main", fallback: "spare" })({ messages: input.messages });
 */
export function llm(options: LlmOptions & { readonly stream: true }): Op<ModelInput, Piece, true>;
export function llm(options: LlmOptions & { readonly stream?: false }): Op<ModelInput, Answer>;
export function llm(options: LlmOptions): unknown {
  return modelOp("llm", options, {}, (input: ModelInput) => input);
}

/** Options of `chat`. */
export interface ChatOptions extends LlmOptions {
  /** As for `prompt`. It may be given in the input instead. */
  readonly template?: PromptInput["template"];
}

/**
 * Makes an op that fills a template with its input, as `prompt` does, and calls a model, as `llm` does.
 * @example
 * const define = chat({ resource: "main", template: { system: "Be brief.", user: "Define {word}." } });
 */
export function chat(options: ChatOptions & { readonly stream: true }): Op<PromptInput, Piece, true>;
export function chat(options: ChatOptions & { readonly stream?: false }): Op<PromptInput, Answer>;
export function chat(options: ChatOptions): unknown {
  return modelOp("chat", options, { template: anything }, (input: PromptInput) => {
    const template = options.template ?? input.template;
    if (template !== undefined) return buildPrompt({ ...input, template });
    throw lasting("INVALID_INPUT", 'There is no "template", in the options or in the input.');
  });
}
