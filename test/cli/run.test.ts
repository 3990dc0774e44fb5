import { describe, expect, test } from "vitest";
import { ARITHMETIC_JS, calling, LOUD_TS, operonx, project } from "./project.js";

const { millrace, json } = project({
  "package.json": { type: "commonjs" },
  "loud.ts": LOUD_TS,
  "ops.mjs": ARITHMETIC_JS,
  "split.ts": `
    import { graph } from "millrace";
    import { matmul } from "millrace/ops";
    import { Size, Shape } from "./parts/size.js";
    import { ones } from "./parts";
    const matrix: Shape = { data: ones(Size.Two * Size.Two), rows: 2, cols: 2 };
    export const only = graph("only", () => matmul({ a: matrix, b: matrix }));`,
  "parts/size.ts": "export enum Size { Two = 2 }\nexport interface Shape { data: unknown; rows: number; cols: number }",
  "parts/index.ts": 'export * from "./ones.ts";',
  "parts/ones.ts": Buffer.from(
    "\ufeffexport const ones = (count: number) => new Float32Array(count).fill(1);",
    "utf16le",
  ),
  "two.mjs": 'import { graph } from "millrace"; export const a = graph("a", () => ({})), b = graph("b", () => ({}));',
  "broken.ts": "export const a = 1;\nconst b: = 2;",
  "broken.mjs": "export const a = 1;\nconst b = ;",
  "decorated.ts": "const mark = () => {};\n@mark class Marked {}\nexport default () => ({});",
  "throws.ts":
    'interface Unused {\n  a: 1;\n}\nexport default function burst(): object {\n  throw new Error("bad \\x1b[2J");\n}',
  "odd.mjs": `
    console.log("loading");
    setInterval(() => {}, 1000);
    export default () => {
      console.log("working");
      process.stdout.write("raw");
      return { big: 2n ** 70n, map: new Map([[1, new Set("a")]]), at: new Date(0), bytes: Buffer.from([7]), nan: NaN };
    };`,
  "waits.mjs": `
    export const never = () => new Promise(() => {});
    export const slow = () => new Promise((resolve) => setTimeout(resolve, 1e6));
    export function* endless() { try { for (let n = 0; ; n++) yield { n }; } finally { console.log("cleaned up"); } }`,
  "peek.yaml": "millrace: 1\nname: main\nnodes:\n  only: { op: peek }\nresult: $only\n",
  "scratch.yaml": Buffer.from("\ufeffseen: é\r\n", "utf16le"),
  "product.json": calling("matmul"),
  "misspelt.json": calling("matmull"),
  "bundle.json": {
    twice: operonx("twice", "double"),
    squared: operonx("squared", "square"),
    bad: operonx("bad", "failing"),
  },
  "inputs.json": { twice: { x: 4 }, squared: { x: 5 } },
  "neo/outer.json": {
    channels: { x: { reducer: "overwrite" } },
    nodes: { sub: { type: "subgraph", definition: "inner.json" } },
    edges: [
      { from: "__start__", to: "sub" },
      { from: "sub", to: "__end__" },
    ],
  },
  "neo/inner.json": {
    channels: { x: { reducer: "overwrite" } },
    nodes: { add: { type: "increment" } },
    edges: [
      { from: "__start__", to: "add" },
      { from: "add", to: "__end__" },
    ],
  },
  "neo/ops.cjs": "module.exports = { increment: ({ x }) => ({ x: x + 1 }) };",
  "comma.json": '{\n  "text": "a",\n}',
});

describe.concurrent("run", () => {
  test("runs a TypeScript module's default export, and says nothing else", async () => {
    const ended = await millrace("run", "loud.ts", "--input", '{"text": "a b"}');
    expect(ended).toEqual({ code: 0, stdout: '{"results":["A","B"]}\n', stderr: "" });
  });

  test("runs a module's only graph, which imports other TypeScript files and a kernel", async () => {
    expect(await json("run", "split.ts")).toEqual({ product: { data: [2, 2, 2, 2], rows: 2, cols: 2 } });
  });

  test("streams a chosen export as JSON Lines, from stdin, with progress on stderr", async () => {
    const running = millrace("run", "loud.ts", "--graph", "words", "--input", "-", "--stream", "--progress");
    running.child.stdin.end("text: a b");
    expect(await running).toEqual({
      code: 0,
      stdout: '{"word":"a"}\n{"word":"b"}\n',
      stderr: expect.stringMatching(/words start\n.*words end/s),
    });
  });

  test("prints only the result to stdout, whatever its types, and ends though a timer is left", async () => {
    const { stdout, stderr } = await millrace("run", "odd.mjs");
    expect(stderr).toBe("loading\nworking\nraw");
    expect(JSON.parse(stdout)).toEqual({
      big: "1180591620717411303424",
      map: [[1, ["a"]]],
      at: "1970-01-01T00:00:00.000Z",
      bytes: [7],
      nan: "NaN",
    });
  });

  test("runs a YAML spec with plain functions, scratch and resources", async () => {
    expect(await json("run", "peek.yaml", "--ops", "ops.mjs", "--scratch", "scratch.yaml")).toEqual({
      seen: "é",
      region: "north",
    });
  });

  test("gives JSON to a built-in kernel, as plain or typed arrays", async () => {
    const input = {
      a: { data: [2], rows: 1, cols: 1 },
      b: { data: { $type: "Float32Array", value: [0.1] }, rows: 1, cols: 1 },
    };
    expect((await json("run", "product.json", "-i", JSON.stringify(input))).product.data).toEqual([
      2 * Math.fround(0.1),
    ]);
  });

  test("runs a graph of an Operonx bundle on its part of the inputs", async () => {
    expect(await json("run", "bundle.json", "--graph", "squared", "--ops", "ops.mjs", "-i", "inputs.json")).toEqual({
      result: 25,
    });
  });

  test("warns of a failed Operonx op", async () => {
    const ended = await millrace("run", "bundle.json", "--graph", "bad", "--ops", "ops.mjs", "-i", '{"x": 1}');
    expect(ended).toEqual({ code: 0, stdout: "{}\n", stderr: expect.stringMatching(/^millrace: warning: .*no luck/) });
  });

  test("runs a NeoGraph definition, whose subgraph is a file beside it, with CommonJS ops", async () => {
    expect(await json("run", "neo/outer.json", "--ops", "neo/ops.cjs", "-i", '{"x": 1}')).toMatchObject({ x: 2 });
  });

  test("stops and cleans up when its reader leaves", async () => {
    const running = millrace("run", "waits.mjs", "--graph", "endless", "--stream");
    await running.printed("stdout", "\n");
    running.child.stdout.destroy();
    expect(await running).toMatchObject({ code: 0, stderr: "cleaned up\n" });
  });

  test.each([
    [1, "throws.ts", /OP_FAILED: .*bad \\u001b\[2J.*\n {2}at .*throws\.ts:5:9/],
    [1, "waits.mjs --graph slow --timeout 50ms", /TIMEOUT/],
    [1, "waits.mjs --graph never", /Stuck/],
    [2, "two.mjs", /two\.mjs exports "a", "b"\. Choose one with --graph/],
    [2, "bundle.json", /bundle\.json holds "twice", "squared", "bad"\. Choose one with --graph/],
    [2, "broken.ts", /broken\.ts at line 2, column 10/],
    [2, "broken.mjs", /broken\.mjs at line 2, column 11/],
    [2, "decorated.ts", /syntax that Node \S+ cannot run, .* a decorator/],
    [2, "loud.ts --thread t", /need a store/],
    [2, "misspelt.json", /misspelt\.json: UNKNOWN_NAME: At nodes\.only\.op: .*"matmul"/],
    [2, "absent.json", /Cannot read absent\.json: It does not exist/],
    [2, "loud.ts --input comma.json", /Cannot read comma\.json at line 2, column 14/],
    [2, "loud.ts --input [1]", /--input must be an object/],
    [2, "loud.ts --timeout 5", /a number and a unit/],
  ])("exits with %i for %s", async (code, args, says) => {
    expect(await millrace("run", ...args.split(" "))).toEqual({
      code,
      stdout: "",
      stderr: expect.stringMatching(says),
    });
  });
});
