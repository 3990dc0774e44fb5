/** `prompt`: fills a template to make chat messages. The rules for fields are in `support/python/template.ts`. */

import { type Op, op } from "../../index.js";
import { describe, messageOf, NodeFailure } from "../../support/errors.js";
import { formatTemplate, json } from "../../support/python/template.js";
import { deeper, type Fields, isPlain } from "../../support/values.js";

/** A message, in Millrace's or OpenAI's shape, that has yet to be checked. */
export type PromptMessage = Record<string, unknown>;

/** A template, and its variables beside it. */
export interface PromptInput {
  /**
   * A user message, `{ system, user, context }`, one message, or a list of messages.
   * `context` is `true` or a list of variables, to put before the user's message under their names.
   */
  readonly template?: string | PromptMessage | readonly PromptMessage[] | null;
  /** Goes before the last user message, as it is. */
  readonly conversation_history?: readonly PromptMessage[] | null;
  /** Goes at the end, as it is. */
  readonly tool_results?: readonly PromptMessage[] | null;
  readonly [variable: string]: unknown;
}

function fill(value: unknown, variables: Fields, depth = 0): unknown {
  if (typeof value === "string") return value.includes("{") ? formatTemplate(value, variables) : value;
  if (Array.isArray(value)) return value.map((item) => fill(item, variables, deeper(depth)));
  if (!isPlain(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, fill(item, variables, deeper(depth))]));
}

function messagesOf(template: unknown): unknown[] {
  if (typeof template === "string") return [{ role: "user", content: template }];
  if (!isPlain(template)) return listOf("template", template, "a string, an object or an array");
  const roles = ["system", "user"].filter((role) => Object.hasOwn(template, role));
  return roles.length === 0 ? [template] : roles.map((role) => ({ role, content: template[role] }));
}

function listOf(name: string, value: unknown, expected = "an array of messages"): PromptMessage[] {
  if (value === undefined || value === null) return [];
  if (Array.isArray(value)) return value;
  throw new NodeFailure("INVALID_INPUT", `"${name}" must be ${expected}, not ${describe(value)}.`);
}

/** What is put here is never read as a template. */
function titled(chosen: unknown, variables: Fields): string {
  if (!chosen) return "";
  if (chosen !== true && !Array.isArray(chosen))
    throw new Error(`"context" must be true or an array of names, not ${describe(chosen)}.`);
  const names: string[] = chosen === true ? Object.keys(variables) : chosen;
  const sections = names.flatMap((name) => {
    if (!Object.hasOwn(variables, name)) throw new Error(`There is no variable "${name}" to give as context.`);
    const value = variables[name];
    return value === undefined ? [] : [`## ${name}\n${typeof value === "string" ? value : json(value)}\n\n`];
  });
  return sections.length === 0 ? "" : `${sections.join("")}## Task\n`;
}

function withContext(messages: PromptMessage[], context: string): PromptMessage[] {
  if (context === "") return messages;
  const content = messages.at(-1)?.role === "user" ? messages.at(-1)!.content : undefined;
  if (typeof content !== "string") throw new Error('"context" needs a "user" that is a string.');
  return messages.with(-1, { role: "user", content: context + content });
}

export function buildPrompt({ template, conversation_history, tool_results, ...variables }: PromptInput): {
  messages: PromptMessage[];
} {
  const unfilled = messagesOf(template);
  let messages: PromptMessage[];
  try {
    const isPair = isPlain(template) && unfilled[0] !== template;
    const context = titled(isPair && template.context, variables);
    messages = withContext(fill(unfilled, variables) as PromptMessage[], context);
  } catch (error) {
    throw new NodeFailure("INVALID_INPUT", `The template cannot be filled. ${messageOf(error)}`);
  }
  const lastUser = messages.findLastIndex((message) => message?.role === "user");
  const at = lastUser < 0 ? messages.length : lastUser;
  const history = listOf("conversation_history", conversation_history);
  return {
    messages: [...messages.slice(0, at), ...history, ...messages.slice(at), ...listOf("tool_results", tool_results)],
  };
}

/**
 * Makes chat messages from a template, by the rules of Python's `str.format`.
 * @example
 * const { messages } = prompt({ template: { system: "Be brief.", user: "Define {word}." }, word: input.word });
 */
export const prompt: Op<PromptInput, { messages: PromptMessage[] }, false> = /* @__PURE__ */ op("prompt", buildPrompt, {
  pure: true,
});
