/** Whatever the input, there is a result or a coded error. `SEED` and `RUNS` in the environment widen the search. */
import fc from "fast-check";
import { createEngine, MillraceError } from "millrace";
import { parse, prompt } from "millrace/ai";
import { loadGraph } from "millrace/spec";
import { afterAll, expect, test } from "vitest";
import { code, from, out, PARENT, ref, spec, testing } from "./operonx-specs.js";

const settings = { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 2000) };
const engine = createEngine({ threads: 0 });
afterAll(() => engine.close());

const registry = {
  echo: ({ value }: { value?: unknown }) => ({ got: value }),
  *twice({ value }: { value?: unknown }) {
    yield* [{ got: value }, { got: value }];
  },
};

const joined = (parts: string[]) => fc.array(fc.constantFrom(...parts), { maxLength: 12 }).map((list) => list.join(""));

async function loadAndRun(document: unknown, input: Record<string, unknown>) {
  try {
    const loaded = loadGraph(document, { format: "operonx", registry, onWarning: () => {} });
    expect(await engine.run(loaded, input, { timeoutMs: 10_000 })).toBeTypeOf("object");
  } catch (error) {
    if (!(error instanceof MillraceError)) throw error;
    expect(`${error.code} ${error.message}`).toMatch(/^(INVALID_SPEC|UNKNOWN_NAME|UNSUPPORTED|OP_FAILED.*"until")/);
  }
  expect(Object.keys(Object.prototype)).toEqual([]);
}

test("templates", () => {
  const parts = [..."{}:![].,_<^=+#0vwrsfgec%😀", "{v:", "{v}", "{w}", "99", "9999999", "__proto__"];
  const templates = fc.oneof(
    joined(parts),
    joined(parts).map((text) => `{v${text}}`),
    joined(parts).map((text) => `{v:${text}}`),
  );
  const values = fc.oneof(fc.jsonValue(), fc.double(), fc.integer());
  return fc.assert(
    fc.asyncProperty(templates, values, async (template, v) => {
      await engine.run(prompt, { template, v, w: 3 }).catch((error) => expect(error.code).toBe("INVALID_INPUT"));
    }),
    settings,
  );
});

test("any text survives being put into a template", () =>
  fc.assert(
    fc.asyncProperty(joined([..."{}v$&", "{v}"]), async (v) => {
      expect((await engine.run(prompt, { template: "<{v}>", v })).messages[0]!.content).toBe(`<${v}>`);
    }),
    settings,
  ));

test("texts to parse", () => {
  const texts = joined([
    ..."<>/&#;[]{}:-*!'\" \na1",
    "<a>",
    "</a>",
    "<__proto__>",
    "<![CDATA[",
    "<!--",
    "```",
    "&a ",
    "<<",
  ]);
  return fc.assert(
    fc.asyncProperty(texts, fc.constantFrom("json", "yaml", "xml"), async (text, mode) => {
      expect(await engine.run(parse, { text, mode, schema: ["a.a: int", "a: str"] })).toHaveProperty("error");
    }),
    settings,
  );
});

test("until", () => {
  const operands = fc.constantFrom(
    "a",
    "b",
    "1e9",
    "0",
    "'%9s'",
    "None",
    "[a]",
    "(a, b)",
    "{}",
    "-a",
    "a[b]",
    "a.get(b)",
  );
  const operators = fc.constantFrom(..."+ * ** // % < == in is and or if else".split(" "), "not in");
  const likely = fc.tuple(operands, operators, operands, operators, operands).map((tokens) => tokens.join(" "));
  const soup = joined([..."ab()[]{}.,'\\-*1_ ", "not ", " if ", " else ", "__proto__"]);
  return fc.assert(
    fc.asyncProperty(fc.oneof(likely, soup), fc.jsonValue(), fc.jsonValue(), (until, a, b) =>
      loadAndRun(testing(until), { a, b }),
    ),
    settings,
  );
});

test("mutated graphs", () => {
  const echo = (source: string, ...transforms: unknown[]) =>
    code("echo", { value: from(source, "got", ...transforms) }, { got: out("got") });
  const loop_config = { until: "got > 3", max_iterations: 5 };
  const ops = {
    pick: {
      type: "branch",
      cases: [{ condition: ref(PARENT, "got", ["or_", [{ __ref__: ref(PARENT, "v") }]]), target: "a" }],
      default: "b",
    },
    a: { ...echo(PARENT), func_name: "twice", is_generator: true, bound: "io", enabled: true },
    b: spec({ c: echo(PARENT, ["add", [1]]) }, "", { inputs: { got: from(PARENT, "got") }, loop_config }),
    c: echo("main.a", ["getattr", ["split"]], ["call", [[], {}]]),
    d: { type: "prompt", inputs: { template: { literal: "{v}" }, v: { scratch: { key: "k" } } }, cache: true },
  };
  const more = { initial_ready_count: { d: 1 }, compiled_adj: {}, inputs: { got: { default: 1 } }, loop_config: null };
  const original = JSON.stringify(spec(ops, "pick>a pick>b a~c b~c c>d", more));
  const words = [
    "a",
    "b",
    "c",
    "d",
    "main.b",
    "main.c",
    PARENT,
    "graph",
    "branch",
    "parser",
    "twice",
    "__proto__",
    "constructor",
    "mul",
  ];
  const values = fc.oneof(
    fc.constantFrom<unknown>(...words, undefined, true, false, 0, 2, -1),
    fc.jsonValue({ maxDepth: 2 }),
  );
  const places = (holder: Record<string, unknown>): [Record<string, unknown>, string][] =>
    Object.entries(holder).flatMap(([key, value]) => [
      [holder, key],
      ...(typeof value === "object" && value ? places(value as never) : []),
    ]);
  const mutations = fc.array(fc.tuple(fc.noBias(fc.nat()), fc.option(fc.nat(), { freq: 2 }), values), {
    minLength: 1,
    maxLength: 3,
  });
  return fc.assert(
    fc.asyncProperty(mutations, (changes) => {
      const document = JSON.parse(original);
      for (const [at, donor, value] of changes) {
        const all = places(document);
        const [holder, key] = all[at % all.length]!;
        const [other, otherKey] = all[(donor ?? 0) % all.length]!;
        holder[key] = structuredClone(donor === null ? value : other[otherKey]);
      }
      return loadAndRun(document, { v: 1 });
    }),
    settings,
  );
});
