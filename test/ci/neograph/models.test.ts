/** Runs model nodes on NeoGraph and on Millrace against one server, and compares what they send and their last state. */
import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { createEngine, op } from "millrace";
import { createResources, tool } from "millrace/ai";
import { loadGraph } from "millrace/spec";
import { afterAll, expect, test } from "vitest";
import { z } from "zod";
import { modelServer } from "../model-server.js";
import { CASES } from "./model-cases.js";

const server = await modelServer();
afterAll(() => server.close());

const callers = CASES.map(({ replies }) => server.caller(replies));
const { stdout } = await promisify(execFile)(process.env.NEOGRAPH_PYTHON ?? "python3", [
  join(import.meta.dirname, "models.py"),
  JSON.stringify(CASES.map((given, at) => ({ ...given, url: callers[at]!.url }))),
]);
const theirs: { state?: object }[] = JSON.parse(stdout);

const divide = op(
  "divide",
  ({ a, b }) => {
    if (b === 0) throw new Error("b is zero");
    return { quotient: a / b };
  },
  { input: z.object({ a: z.number(), b: z.number() }) },
);

/** Leaves out how the same thing is spelt on the wire, and the differences that `docs/neograph.md` lists. */
function compared(value: unknown): unknown {
  const revive = (key: string, part: unknown): unknown => {
    if (key === "stream" || key === "tool_effect_uncertain") return undefined;
    if (key === "tool_status") return part === "reconciliation_required" ? "failed" : part;
    if (key !== "content") return part;
    const text = Array.isArray(part) ? part.map(({ text }) => text).join("") : String(part ?? "");
    if (text.startsWith('{"error":')) return `An error about ${/b is zero|missing/.exec(text)![0]}`;
    return text.includes("art, math, math_help") ? "The default prompt" : text;
  };
  return JSON.parse(JSON.stringify(value), revive);
}

test.each(CASES.map((given, at) => ({ ...given, at })))("$name", async (given) => {
  const { name, definition, input, instructions, hasTools, replies, at } = given;
  const { url, requests } = server.caller(replies);
  const resources = createResources({ "llm:any": { api_type: "openai", model: "m", api_key: "none", base_url: url } });
  const engine = createEngine({ threads: 0, resources });
  const tools = hasTools && [tool(divide, { description: "Divides a by b." })];
  const outcome = await engine.start(loadGraph(definition, { instructions, tools }), input).outcome;
  await engine.close();

  expect(requests).toHaveLength(replies.length);
  expect(compared(requests)).toEqual(compared(callers[at]!.requests));
  const { state } = theirs[at]!;
  if (state === undefined)
    return expect(outcome).toMatchObject({
      status: "failed",
      error: { message: expect.stringContaining("on purpose") },
    });
  // NeoGraph takes "math", which comes first and is part of the answer.
  const exact = name === 'the intent "math_help"' && { __route__: "math_help" };
  expect(compared(outcome)).toEqual(compared({ status: "done", output: { ...state, ...exact } }));
});
