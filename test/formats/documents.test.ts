import fc from "fast-check";
import { MillraceError, type OpContext } from "millrace";
import { memoryStore } from "millrace/journal";
import { matmul } from "millrace/ops";
import { parseDocument, runCase } from "millrace/spec";
import { describe, expect, test } from "vitest";
import { stringify as toYaml } from "yaml";
import { engineFor, failure, range } from "../helpers.js";

const utf8 = (text: string) => Buffer.from(text);
const little = (text: string) => Buffer.from(text, "utf16le");
const big = (text: string) => little(text).swap16();
const nested = (depth: number) => "[".repeat(depth) + "]".repeat(depth);

async function refusal(source: Uint8Array | string, file?: string) {
  const error = await failure(() => parseDocument(source, file));
  expect(error.code).toBe("UNREADABLE_FILE");
  return error.message;
}

describe.each([
  { file: "a.json", text: '{\n  "名前": "é 🙂",\n  "lines": "a\\nb\\n"\n}\n' },
  { file: "a.yaml", text: "名前: é 🙂\nlines: |\n  a\n  b\n" },
])("$file", ({ file, text }) => {
  test.each([
    ["a string", text],
    ["a string with a BOM", `\ufeff${text}`],
    ["UTF-8", utf8(text)],
    ["UTF-8 with a BOM", utf8(`\ufeff${text}`)],
    ["UTF-16LE", little(text)],
    ["UTF-16BE", big(text)],
    ["UTF-16LE with a BOM and CRLF", little(`\ufeff${text.replaceAll("\n", "\r\n")}`)],
    ["UTF-16BE with a BOM", big(`\ufeff${text}`)],
    ["CR alone", text.replaceAll("\n", "\r")],
  ])("reads the same as %s, with or without its name", (_, source) => {
    for (const name of [file, undefined])
      expect(parseDocument(source, name)).toEqual({ 名前: "é 🙂", lines: "a\nb\n" });
  });
});

test.each([
  ["a.json", '{\r\n  "a": 1,\r\n}', "line 2, column 9", 'no comma before "}"'],
  ["a.json", '{"a": 1 "b": 2}', "line 1, column 9", 'Expected "," or "}"'],
  ["a.json", "{'a': 1}", "line 1, column 2", "straight double quotes"],
  ["a.json", '{"a": True}', "line 1, column 7", "true, false and null"],
  ["a.json", "{ // note\n}", "line 1, column 3", "no comments"],
  ["a.json", '{"a":\u00a01}', "line 1, column 6", "U+00A0"],
  ["a.json", '{"a": "C:\\data"}', "line 1, column 10", "backslash"],
  ["a.json", '{"a": "b\n"}', "line 1, column 7", "not closed"],
  ["a.json", '{"a": [1', "line 1, column 9", "ends here"],
  ["a.json", "{}\n{}", "line 2, column 1", "the end of the document"],
  ["a.json", '{"a": 1,\n "\\u0061": 2}', "line 2, column 2", '"a" appears twice'],
  ["a.json", "a: 1", "line 1, column 1", "Expected a value"],
  ["a.txt", '{"a": tru}', "line 1, column 7", '"tru"'],
  ["a.yaml", "a: 1\nb: 2\na: 3", "line 3, column 1", '"a" appears twice'],
  ["a.yaml", "1: a\n'1': b", "line 2, column 1", '"1" appears twice'],
  ["a.yaml", "a:\n\tb: 1", "line 2, column 1", "Tabs"],
  ["a.yaml", "a:\u00a01\nb: 2", "line 1, column 1", "no-break space"],
  ["a.yaml", "a:\n\u00a0\u00a0b: 2", "line 2, column 1", "no-break space"],
  ["a.yaml", "```yaml\na: 1\n```", "line 1, column 1", "Markdown fence"],
  ["a.yaml", "a: *b", "line 1, column 4", "no anchor"],
  ["a.yaml", "a: &x [*x]", "line 1, column 8", "inside the value"],
  ["a.yaml", "a: !!js/function f", "line 1, column 4", "Unresolved tag"],
  ["a.yaml", "a: {{name}}", "line 1, column 5", "A key must be text"],
  ["a.yaml", "a: 1\n---\nb: 2", "line 2, column 1", "second document"],
  ["a.yaml", "<<: 1", "line 1, column 1", "merges a mapping"],
  ["a.yaml", Buffer.from([...utf8("a: \ufffd\nb: caf"), 0xe9, 0x0a]), "line 2, column 7", "0xE9 is not valid UTF-8"],
  ["a.json", little('\ufeff["\ud800"]'), "line 1, column 3", "not valid UTF-16LE"],
  ["a.json", Buffer.from([0x7b, 0, 0, 0, 0x7d, 0, 0, 0]), "line 1, column 2", "NUL"],
])("%s holding %j is refused at %s: %s", async (file, source, position, cause) => {
  const message = await refusal(source, file);
  expect(message).toContain(`${file} at ${position}:`);
  expect(message).toContain(cause);
});

test("an empty document is refused", async () => {
  expect(await refusal(" \n", "a.json")).toBe("Cannot read a.json: It is empty.");
  expect(await refusal("# later\n", "a.yaml")).toContain("nothing but comments");
});

test.each([
  ["a.json", '{"__proto__": {"polluted": true}}'],
  ["a.yaml", "__proto__: {polluted: true}"],
  ["a.yaml", "<<: {__proto__: {polluted: true}}"],
])("__proto__ in %s is an ordinary key: %s", (file, text) => {
  const value = parseDocument(text, file) as object;
  expect(Object.entries(value)).toEqual([["__proto__", { polluted: true }]]);
  expect("polluted" in value).toBe(false);
});

test("YAML has aliases and merge keys, and keeps to the plain data of version 1.2", () => {
  const text = "base: &b {retry: 3, pure: true}\nnode: {retry: 1, <<: *b}\n1.10: [no, 2026-01-02, ~]";
  expect(parseDocument(text)).toEqual({
    base: { retry: 3, pure: true },
    node: { retry: 1, pure: true },
    "1.10": ["no", "2026-01-02", null],
  });
});

describe("limits", () => {
  const laughs = range(30).map((at) => `a${at + 1}: &a${at + 1} [*a${at}, *a${at}, *a${at}]`);
  const chain = range(300).map((at) => `a${at + 1}: &a${at + 1} [*a${at}]`);

  test.each(["a.json", "a.yaml"])("%s may be 256 levels deep and no more", async (file) => {
    expect(JSON.stringify(parseDocument(nested(256), file))).toBe(nested(256));
    expect(await refusal(nested(257), file)).toContain("256 levels");
  });

  test.each([
    { what: "deep JSON", file: "a.json", source: () => nested(1e6), says: "256 levels" },
    { what: "deep flow YAML", file: "a.yaml", source: () => nested(1e6), says: "256 levels" },
    { what: "deep block YAML", file: "a.yaml", source: () => "- ".repeat(1e6), says: "256 levels" },
    {
      what: "depth made of aliases",
      file: "a.yaml",
      source: () => ["a0: &a0 x", ...chain].join("\n"),
      says: "256 levels",
    },
    {
      what: "aliases that multiply",
      file: "a.yaml",
      source: () => ["a0: &a0 x", ...laughs].join("\n"),
      says: "aliases",
    },
    {
      what: "a long text aliased often",
      file: "a.yaml",
      source: () => `- &a ${"x".repeat(1e6)}\n${"- *a\n".repeat(400)}`,
      says: "aliases",
    },
    { what: "dense JSON", file: "a.json", source: () => `[${"0,".repeat(16e6)}0]`, says: "16000000 values" },
    { what: "dense YAML", file: "a.yaml", source: () => `[${"0,".repeat(21e5)}0]`, says: "6000000 tokens" },
    { what: "YAML full of mistakes", file: "a.yaml", source: () => `[${",".repeat(2e5)}]`, says: "Unexpected ," },
    { what: "large YAML", file: "a.yaml", source: () => "- 1\n".repeat(2 ** 22 + 1), says: "16 MiB" },
    { what: "a large file", file: "a.json", source: () => new Uint8Array(2 ** 28 + 1), says: "256 MiB" },
  ])("$what is refused, with its limit", async ({ file, source, says }) => {
    expect(await refusal(source(), file)).toContain(says);
  });

  test.each([
    {
      file: "a.json",
      head: '{"retry": 3',
      line: (at: number) => `"n${at}": {"op": "add", "input": {"x": "$n${at - 1}.x"}}`,
      joint: ",\n",
      tail: "}",
      last: { op: "add", input: { x: "$n49998.x" } },
    },
    {
      file: "a.yaml",
      head: "retry: &r 3",
      line: (at: number) => `n${at}: {op: add, retry: *r}`,
      joint: "\n",
      tail: "",
      last: { op: "add", retry: 3 },
    },
  ])("50,000 nodes in $file are within the limits", ({ file, head, line, joint, tail, last }) => {
    const read = parseDocument([head, ...range(50_000).map(line)].join(joint) + tail, file) as object;
    expect(Object.keys(read)).toHaveLength(50_001);
    expect(read).toHaveProperty("n49999", last);
  });
});

describe("YAML", () => {
  test("an alias means the last anchor of its name, even one inside an earlier", () => {
    expect(parseDocument("a: &x [&x 1, *x]\nb: *x")).toEqual({ a: [1, 1], b: 1 });
  });

  test("a document that asks for 1.1 is not read as 1.2", async () => {
    expect(parseDocument("%YAML 1.2\n---\na: yes")).toEqual({ a: "yes" });
    expect(await refusal("# old\n%YAML 1.1\n---\na: yes", "a.yaml")).toMatch(/line 2, column 1: Only YAML 1.2/);
  });
});

describe("fuzzing", () => {
  const settings = { seed: 5, numRuns: 2000 };
  const files = fc.constantFrom("a.json", "a.yaml", undefined);
  const pieces = [
    ..."{}[],:\"'\\-?&*!|>#%@`\n\t\r 01.ea",
    "  ",
    ": ",
    "- ",
    "&a ",
    "*a",
    "<<: ",
    "---\n",
    "!!",
    "null",
    "%YAML 1.1\n",
    "\ufeff",
    "\u0002",
    "\u0018",
    "\u001f",
  ];
  const soup = fc.array(fc.constantFrom(...pieces), { maxLength: 30, size: "max" }).map((parts) => parts.join(""));
  const damaged = fc
    .tuple(fc.json(), fc.nat(), fc.nat(2), fc.constantFrom("", ...pieces))
    .map(([text, at, cut, piece]) => text.slice(0, at % text.length) + piece + text.slice((at % text.length) + cut));

  function attempt(source: Uint8Array | string, file?: string) {
    try {
      return { value: parseDocument(source, file) };
    } catch (error) {
      if (!(error instanceof MillraceError) || error.code !== "UNREADABLE_FILE") throw error;
      return { message: error.message };
    }
  }

  test("any bytes or text give a value or a coded error", () => {
    const sources = fc.oneof(fc.uint8Array(), soup, soup, damaged, soup.map(big));
    fc.assert(
      fc.property(sources, files, (source, file) => void attempt(source, file)),
      { ...settings, numRuns: 10_000 },
    );
  });

  test("JSON is accepted just when JSON.parse accepts it, but for repeated keys", () => {
    const check = (text: string) => {
      const { value, message } = attempt(text, "a.json");
      const parse = () => JSON.parse(text.replace(/^\ufeff+/, ""));
      if (message === undefined) expect(value).toEqual(parse());
      else if (!message.includes("twice")) expect(parse).toThrow();
    };
    fc.assert(fc.property(damaged, check), settings);
  });

  test("any JSON value comes back from either syntax, in any encoding", () => {
    const check = (json: string, encode: (text: string) => Uint8Array) => {
      const value = { value: JSON.parse(json) };
      expect(parseDocument(encode(`{"value": ${json}}`))).toEqual(value);
      expect(parseDocument(encode(toYaml(value)))).toEqual(value);
    };
    fc.assert(fc.property(fc.json(), fc.constantFrom(utf8, little, big), check), { ...settings, numRuns: 500 });
  });
});

describe("runCase", () => {
  const registry = {
    matmul,
    echo: (input: object) => input,
    count: ({ list }: { list: number[] }, ctx: OpContext) => ({ length: list.push(0), seen: ctx.scratch.get("seen") }),
    ask: async (_: object, ctx: OpContext) => ({
      got: [await ctx.interrupt("first?"), await ctx.interrupt("second?")],
    }),
  };
  const calling = (op: string, options = {}) => ({
    millrace: 1,
    name: "g",
    nodes: { n: { op, input: "$input", ...options } },
    result: "$n",
  });
  const run = (document: unknown) =>
    runCase(document, { engine: engineFor({ store: memoryStore(), threads: 0 }), registry });
  const PASSED = { passed: true };

  test("gives a result for each run, with the first difference", async () => {
    const runs = [
      { input: { a: 1, b: [2] }, output: { b: [2], a: 1 } },
      { input: { b: [2, 3] }, output: { b: [2] } },
      { input: {}, error: "OP_FAILED" },
    ];
    expect(await run({ about: "echo", graph: calling("echo"), runs })).toEqual([
      PASSED,
      {
        passed: false,
        expected: { output: { b: [2] } },
        actual: { output: { b: [2, 3] } },
        problem: "At output.b[1]: expected nothing, but got 3.",
      },
      {
        passed: false,
        expected: { error: "OP_FAILED" },
        actual: { output: {} },
        problem: "Expected OP_FAILED, but there was no error.",
      },
    ]);
  });

  test("takes typed arrays in, and compares them as plain arrays", async () => {
    const a = { data: { $type: "Float32Array", value: [0.1] }, rows: 1, cols: 1 };
    const one = { data: { $type: "Float32Array", value: [1] }, rows: 1, cols: 1 };
    const runs = [
      { input: { a, b: one }, output: { product: { data: [0.10000000149011612], rows: 1, cols: 1 } } },
      { input: { a, b: { ...one, rows: 2 } }, error: "SHAPE_MISMATCH" },
    ];
    expect(await run({ graph: calling("matmul"), runs })).toEqual([PASSED, PASSED]);
  });

  test("seeds the scratch map, and leaves the case as it was", async () => {
    const document = {
      graph: calling("count"),
      runs: [{ input: { list: [] }, scratch: { seen: 7 }, output: { length: 1, seen: 7 } }],
    };
    expect([await run(document), await run(document)]).toEqual([[PASSED], [PASSED]]);
  });

  test("answers each pause, and notices too few answers or too many", async () => {
    const runs = [
      { answers: [{ ok: true }, { "g/n#1": null }], output: { got: [{ ok: true }, null] } },
      { answers: [1], error: "PAUSED" },
      { answers: [1, 2, 3], output: { got: [1, 2] } },
    ];
    expect(await run({ graph: calling("ask"), runs })).toMatchObject([
      PASSED,
      PASSED,
      { problem: "The run paused for only 2 of its 3 answers." },
    ]);
    expect(await run({ graph: calling("echo", { pauseBefore: true }), runs: [{ answers: [{}], output: {} }] })).toEqual(
      [PASSED],
    );
  });

  test("tells a graph that must not load from a run that must fail", async () => {
    expect(await run({ graph: calling("ecko"), error: "UNKNOWN_NAME" })).toEqual([PASSED]);
    expect(await run({ graph: calling("echo"), error: "UNKNOWN_NAME" })).toMatchObject([{ passed: false }]);
    expect(await run({ graph: calling("ecko"), runs: [{ error: "UNKNOWN_NAME" }] })).toMatchObject([{ passed: false }]);
  });

  test.each([
    [[], "must be an object"],
    [{ graph: {} }, 'either "runs"'],
    [{ graph: {}, runs: [] }, "at least one run"],
    [{ graph: {}, runs: [{ input: {} }] }, 'At runs[0]: A run needs either "output" or "error"'],
    [{ graph: {}, runs: [{ ouput: {} }] }, 'Did you mean "output"'],
    [{ graph: {}, runs: [{ output: {}, answers: 1 }] }, "At runs[0].answers"],
    [{ graph: {}, runs: [{ output: {}, input: { a: { $type: "Int8Array", value: [300] } } }] }, "At runs[0].input.a"],
  ])("refuses the malformed case %j", async (document, says) => {
    expect(await failure(run(document))).toMatchObject({
      code: "INVALID_SPEC",
      message: expect.stringContaining(says),
    });
  });
});
