import { type EngineOptions, op } from "millrace";
import type { Message } from "millrace/ai";
import { type ScriptedReply, scriptedModel } from "millrace/testing";
import { z } from "zod";
import { engineFor } from "../helpers.js";

/** A turn in which the model calls tools. */
export const calling = (...calls: [name: string, given?: unknown][]): ScriptedReply => ({
  toolCalls: calls.map(([name, given]) => ({ name, arguments: given })),
});

/** An engine whose model "main" follows a script. */
export function scripted(script: Parameters<typeof scriptedModel>[0], options: EngineOptions = {}) {
  const model = scriptedModel(script);
  return { model, engine: engineFor({ ...options, resources: { "llm:main": model, ...options.resources } }) };
}

/** What the tools said. A failure starts with "!". */
export const resultsIn = (messages: readonly Message[]) =>
  messages.flatMap((message) => (message.role === "tool" ? [(message.isError ? "!" : "") + message.content] : []));

export const add = op("add", ({ a, b }) => ({ sum: a + b }), {
  input: z.object({ a: z.number(), b: z.number() }).describe("Adds two numbers."),
});
