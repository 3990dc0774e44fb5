import { branch, expr, graph, type Ref } from "millrace";
import { intentRouter, structured } from "millrace/ai";
import { scriptedModel } from "millrace/testing";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { engineFor, failure } from "../helpers.js";

function runWith(script, ask) {
  const model = scriptedModel(script);
  const result = engineFor({ resources: { "llm:main": model } }).run(ask, { messages: "Go" }) as Promise<never>;
  return { requests: model.requests, result };
}

describe("structured", () => {
  const schema = z.object({ total: z.number(), currency: z.string().default("EUR") });
  const order = structured({ resource: "main", schema });

  test.each([
    '{"total":3}',
    '```json\n{"total":3}\n```',
    'Here it is [1]:\n```\n{"total":3}\n```\nAnything else?',
    'Sure: {"total":3}.',
    '<think>{"total":9}?</think>{"total":3}',
  ])("reads %j", async (content) => {
    const { requests, result } = runWith([content], order);
    expect(await result).toMatchObject({ value: { total: 3, currency: "EUR" }, asks: 1 });
    expect(requests[0]!.json!.schema).toMatchObject({ type: "object", required: ["total"] });
  });

  test("takes no answer from thinking that was cut off", async () => {
    const cut = { content: '<think>Is it billing, with {"total":9}? No,', finishReason: "length" } as const;
    for (const reader of [order, intentRouter({ resource: "main", routes: ["billing", "other"] })])
      await expect(runWith([cut], reader as typeof order).result).rejects.toThrow("Raise maxTokens");
  });

  test("tells the model what was wrong, and counts every ask", async () => {
    const usage = { inputTokens: 10, outputTokens: 1 };
    const script = ["No idea", '{"total":"3"}', '{"total":3}'].map((content) => ({ content, usage }));
    const { requests, result } = runWith(script, order);
    expect(await result).toMatchObject({ value: { total: 3 }, asks: 3, usage: { totalTokens: 33 } });
    expect(requests[2]!.messages.map(({ content }) => content)).toEqual([
      "Go",
      "No idea",
      expect.stringContaining("It is not JSON"),
      '{"total":"3"}',
      expect.stringContaining("total: Invalid input: expected number"),
    ]);
  });

  test.each([
    { reply: "{}", asks: 3, problem: "in 3 tries. It does not fit the schema: total" },
    { reply: { content: '{"tot', finishReason: "length" }, asks: 1, problem: "Raise maxTokens" },
    { reply: { refusal: "I cannot." }, asks: 1, problem: "refused: I cannot." },
  ])("gives up after $asks: $problem", async ({ reply, asks, problem }) => {
    const { requests, result } = runWith(() => reply, order);
    const { cause } = await failure(result);
    expect(cause).toMatchObject({ code: "INVALID_ANSWER", message: expect.stringContaining(problem) });
    expect(requests).toHaveLength(asks);
  });

  test.each(['{"value":["a"]}', '["a"]'])("a schema that is no object is wrapped, and %s is read", async (content) => {
    const { requests, result } = runWith([content], structured({ resource: "main", schema: z.array(z.string()) }));
    expect(await result).toMatchObject({ value: ["a"] });
    expect(requests[0]!.json!.schema).toMatchObject({ type: "object", properties: { value: { type: "array" } } });
  });

  test("a schema that a model cannot be shown is refused at once", async () => {
    const error = await failure(() => structured({ resource: "main", schema: z.object({ at: z.date() }) }));
    expect(error.message).toMatch(/JSON Schema.*Date/);
  });
});

describe("intentRouter", () => {
  const routes = ["art", "refund", "no_refund", "退款"];

  test.each([
    { reply: "refund", route: "refund" },
    { reply: "**Refund**.", route: "refund" },
    { reply: "No refund", route: "no_refund" },
    { reply: "To start with: refund, yes, refund refund", route: "refund" },
    { reply: "「退款」", route: "退款" },
    { reply: "refund or art", route: "art" },
    { reply: "weather", route: "art" },
  ])("$reply goes to $route", async ({ reply, route }) => {
    const { result } = runWith(() => reply, intentRouter({ resource: "main", routes, otherwise: "art" }));
    expect(await result).toMatchObject({ route });
  });

  test("without a route to fall back on, it asks again and then fails", async () => {
    const { requests, result } = runWith(() => "weather", intentRouter({ resource: "main", routes }));
    expect((await failure(result)).message).toContain("It names no route");
    expect(requests).toHaveLength(2);
  });

  test("its route chooses a branch, and the model sees the descriptions", async () => {
    const triage = intentRouter({ resource: "main", routes: { billing: "Charges", other: "All else" } });
    const desk = graph("desk", ({ messages }: Ref<{ messages: string }>) => {
      const { route } = triage({ messages });
      return branch([[expr("route == 'billing'", { route }), () => ({ desk: 1 })]], () => ({ desk: 2 }));
    });
    const { requests, result } = runWith(["billing"], desk);
    expect(await result).toEqual({ desk: 1 });
    expect(requests[0]!.messages[0]!.content).toContain("- billing: Charges\n- other: All else");
  });
});
