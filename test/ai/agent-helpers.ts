import { createServer, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { type EngineOptions, op } from "millrace";
import type { Message } from "millrace/ai";
import { type ScriptedReply, scriptedModel } from "millrace/testing";
import { onTestFinished } from "vitest";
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

/** A server on loopback that stops with the test. */
export async function listen(listener: RequestListener) {
  const server = createServer(listener);
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  const stop = () => void server.close().closeAllConnections();
  onTestFinished(stop);
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/v1`, stop };
}
