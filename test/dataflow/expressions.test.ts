import fc from "fast-check";
import { createEngine, expr, graph } from "millrace";
import { expect, test } from "vitest";
import { failure } from "../helpers.js";

const engine = createEngine({ threads: 0 });
const values = {
  n: 7,
  text: " Hi ",
  list: [1, [2]],
  user: { name: "Ada", tags: ["x"] },
  none: null,
  größe: 2,
  floats: new Float32Array([1, 2]),
};
const evaluate = async (source) =>
  engine.run(
    graph("g", (input) => expr(source, Object.fromEntries(Object.keys(values).map((name) => [name, input[name]])))),
    values,
  );

test.each([
  ["1 + 2 * 3 - 4 / 2", 5],
  ["(1 + 2) * 3", 9],
  ["10 - 3 - 2", 5],
  ["2 ** 3 ** 2", 512],
  ["-2 ** 2", -4],
  ["n % 4 + .5e1", 8],
  ["n >= 7 && n < 8", true],
  ["'a' < 'b'", true],
  ["n == '7'", false],
  ["none == undefined", true],
  ["list == [1, [2]]", true],
  ["n !== 7", false],
  ["none ?? 'fallback'", "fallback"],
  ["0 || n", 7],
  ["none && none.field", null],
  ["!none", true],
  ["n > 9 ? 'big' : n > 5 ? 'mid' : 'low'", "mid"],
  ["user.name + ':' + n", "Ada:7"],
  ["user['tags'][0]", "x"],
  ["user.missing", undefined],
  ["list + [3]", [1, [2], 3]],
  ["größe * floats[1] * floats.length", 8],
  ["'x' in user.tags", true],
  ["'name' in user", true],
  ["'Hi' in text", true],
  ["'in' in ['in']", true],
  ["'a\\n\\u00e9\\''", "a\né'"],
  ["len(text) + len(list) + len(user) + text.length", 12],
  ["upper(trim(text)) + lower('A')", "HIa"],
  ["max(1, n, 3) - min(2, abs(-9))", 5],
  ["floor(1.5) + ceil(1.5) + round(1.5) + sqrt(9)", 8],
  ["startsWith(user.name, 'A') && endsWith(user.name, 'a')", true],
  ["user.constructor", undefined],
  ["user.__proto__", undefined],
  ["list['map']", undefined],
  ["'toString' in user", false],
])("%s is %j", async (source, expected) => {
  expect(await evaluate(source)).toEqual(expected);
});

test.each([
  ["n = 7", 'unexpected "=" at position 3 (compare with "==")'],
  ["n +", "unexpected end at position 4"],
  ["(n", 'expected ")"'],
  ["", "unexpected end"],
  ["'open", "never closed"],
  ["m + 1", '"m" is not defined; the names are n, text'],
  ["constructor", '"constructor" is not defined'],
  ["eval('1')", 'no function "eval"'],
  ["len(1, 2)", "takes 1 argument(s), not 2"],
  ["text.trim()", 'unexpected "("'],
  ["(".repeat(500), "nested more than 100"],
  ["1+".repeat(5000), "more than 2000 tokens"],
])("fault %# is found when the graph is built", async (source, says) => {
  expect(await failure(evaluate(source))).toMatchObject({
    code: "INVALID_GRAPH",
    message: expect.stringContaining(says),
  });
});

test.each([
  ["user.missing >= 5", '">=" cannot take undefined and 5'],
  ["text * 2", '"*" cannot take the string " Hi " and 2'],
  ["none.field", 'null has no field "field"'],
  ["upper(n)", "upper() cannot take 7"],
])("%s fails the run rather than guess", async (source, says) => {
  expect(await failure(evaluate(source))).toMatchObject({
    code: "EXPRESSION_FAILED",
    node: "g/expr",
    message: expect.stringContaining(says),
  });
});

test("any run of tokens gives a value or a coded error", async () => {
  const token = fc.constantFrom(
    ..."n text list user none len max 1 2.5 'a' ( ) [ ] , . ? : ! - + * ** < == && ?? in \\ \"".split(" "),
  );
  const property = fc.asyncProperty(fc.array(token, { maxLength: 8 }), async (tokens) => {
    const code = await evaluate(tokens.join(" ")).then(
      () => "value",
      (error) => error.code,
    );
    expect(["value", "INVALID_GRAPH", "EXPRESSION_FAILED"]).toContain(code);
  });
  await fc.assert(property, { seed: 1, numRuns: 2000 });
});
