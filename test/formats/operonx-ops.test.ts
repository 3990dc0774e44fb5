import { graph, type Ref } from "millrace";
import { parse, prompt } from "millrace/ai";
import { describe, expect, test } from "vitest";
import { engineFor, failure } from "../helpers.js";

const fill = async (template: string, v: unknown) =>
  (await engineFor().run(prompt, { template, v })).messages[0]!.content;

describe("prompt", () => {
  test.each([
    ["{v}", [true, null, "it's", { a: 1.5 }], `[True, None, "it's", {'a': 1.5}]`],
    ["{{{v}}}", "{v}", "{{v}}"],
    ["{v[a][0]!r:*^7}", { a: ["x"] }, "**'x'**"],
    ["{v:.1f}", 5.25, "5.2"],
    ["{v:010,.1f}", -1234.5, "-001,234.5"],
    ["{v:#x} {v:.0%} {v:.2e}", 255, "0xff 25500% 2.55e+02"],
    ["no field }}", 0, "no field }}"],
  ])("%s with %j", async (template, v, text) => expect(await fill(template, v)).toBe(text));

  test.each([
    "{w}",
    "{v",
    "{v}}",
    "{}",
    "{v.constructor}",
    "{v[__proto__]}",
    "{toString}",
    "{v[a]:999999999}",
    "{v[a]:.9999f}",
  ])("%s is refused", async (template) => expect((await failure(fill(template, { a: 1 }))).code).toBe("INVALID_INPUT"));

  test("history goes before the last user message and tool results last, both as they are", async () => {
    const [earlier, tool] = [
      { role: "assistant", content: "{v}" },
      { role: "tool", content: "{" },
    ];
    const input = {
      template: { user: "{v}", system: "s" },
      v: 1,
      conversation_history: [earlier],
      tool_results: [tool],
    };
    const { messages } = await engineFor().run(prompt, input);
    expect(messages).toEqual([{ role: "system", content: "s" }, earlier, { role: "user", content: "1" }, tool]);
  });
});

describe("parse", () => {
  const read = (mode: string, text: string, entry = "a.b") => engineFor().run(parse, { mode, text, schema: [entry] });

  test.each([
    ["json", '```json\n{"a": {"b": " 12 "}}\n```', "a.b: int", 12],
    ["json", '{"a": {"b": "1.5"}}', "a.b: int", "1.5"],
    ["json", "{}", "constructor.b", null],
    ["yaml", "a: {b: [no, y, 2020-01-02]}", "a.b", [false, "y", "2020-01-02"]],
    ["xml", "Sure: <a k='v'><b>&lt;&#65;<![CDATA[&]]></b></a><c/>", "a.b", "<A&"],
    ["xml", "<a><b><c>1</c></b><b><c/></b></a>", "a.b", [{ c: "1" }, { c: null }]],
    ["xml", "<a><b>No</b></a>", "a.b: BOOL", false],
  ])("%s %j as %s", async (mode, text, entry, b) => expect(await read(mode, text, entry)).toEqual({ b, error: null }));

  test.each([
    ["json", "{"],
    ["yaml", "&a [*a]"],
    ["xml", '<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>'],
    ["xml", "<a>&nbsp;</a>"],
    ["xml", "<a><b></a>"],
    ["xml", "<a>".repeat(100_000)],
  ])("bad %s %# gives only an error", async (mode, text) => {
    expect(await read(mode, text)).toEqual({ error: expect.stringContaining(`Parse error (${mode})`) });
  });

  test("a validator replaces a value if it can, in an ordinary graph", async () => {
    const check = graph("check", (input: Ref<{ allowed: string[] }>) =>
      parse({ text: "<b>maybe</b>", schema: ["b"], validators: { b: input.allowed } }),
    );
    expect(await engineFor().run(check, { allowed: ["yes", "@no"] })).toEqual({ b: "no", error: null });
    expect(await engineFor().run(check, { allowed: ["yes"] })).toEqual({
      error: "Validation failed: 'b' value 'maybe' not in ['yes']",
    });
  });
});
