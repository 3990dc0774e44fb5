import type { Command } from "commander";
import { describe, expect, test } from "vitest";
import { createProgram } from "../../src/cli/program.js";
import { ARITHMETIC_JS, calling, LOUD_TS, operonx, project } from "./project.js";

const bundle = { twice: operonx("twice", "double"), squared: operonx("squared", "square") };
const { millrace, json, read } = project({
  "loud.ts": LOUD_TS,
  "ops.mjs": ARITHMETIC_JS,
  "clash.mjs": `import { graph, op } from "millrace"; export default graph("double", (input) => op("double", () => ({}))(input));`,
  "odd.mjs": `import { graph } from "millrace"; export default graph("g", () => ({ "<<": { a: 1 }, blank: " \\n" }));`,
  "hidden.mjs": 'import { graph, op } from "millrace"; export default graph("g", () => op("secret", () => ({}))({}));',
  "product.json": calling("matmul"),
  "misspelt.json": calling("dubble"),
  "bundle.json": bundle,
  "good/echo.yaml": `about: echoes\ngraph: ${JSON.stringify(calling("echo"))}\nruns:\n  - { input: { a: 1 }, output: { a: 1 } }`,
  "good/one/graph.json": bundle.twice,
  "good/one/inputs.json": { x: 2 },
  "good/one/expected.json": { result: 4, $state: {}, duration_ms: 3 },
  "good/bundle/graph.json": bundle,
  "good/bundle/inputs.json": { twice: { x: 3 }, squared: { x: 3 } },
  "good/bundle/expected.json": { twice: { result: 6 }, squared: { result: 9 } },
  "good/scratch/graph.json": calling("peek"),
  "good/scratch/scratch.json": { seen: 1 },
  "good/scratch/expected.json": { seen: 1, region: "north" },
  "bad/wrong.json": { graph: calling("double"), runs: [{ input: { x: 1 }, output: { result: 3 } }] },
  "bad/torn.json": '{"graph": ',
  "bad/unfinished/graph.json": bundle.twice,
  "bad/unfinished/inputs.json": { x: 2 },
  "none/notes.txt": "",
});

describe.concurrent("tools", () => {
  test("pack writes a module's graphs in full, as a spec that runs with the module's ops", async () => {
    expect(await millrace("pack", "loud.ts", "--out", "out/loud.yaml")).toEqual({ code: 0, stdout: "", stderr: "" });
    expect(read("out/loud.yaml")).toMatch(/^millrace: 1\nname: loud\n.*graphs:\n {2}inner:/s);
    expect(await json("run", "out/loud.yaml", "--ops", "loud.ts", "-i", '{"text": "a b"}')).toEqual({
      results: ["A", "B"],
    });
  });

  test("pack refuses an op that the module's graph would stand in for, and writes YAML that reads back the same", async () => {
    expect((await millrace("pack", "clash.mjs")).stderr).toMatch(/not the only one named "double"/);
    await millrace("pack", "odd.mjs", "--out", "out/odd.yaml");
    expect(await json("run", "out/odd.yaml")).toEqual({ "<<": { a: 1 }, blank: " \n" });
  });

  test("pack warns of an op that is not exported", async () => {
    const { code, stdout, stderr } = await millrace("pack", "hidden.mjs");
    expect([code, JSON.parse(stdout).name]).toEqual([0, "g"]);
    expect(stderr).toMatch(/warning: .*"secret"/);
  });

  test("check goes through every file and every graph of a bundle", async () => {
    const { code, stdout, stderr } = await millrace(
      "check",
      "misspelt.json",
      "bundle.json",
      "product.json",
      "--ops",
      "ops.mjs",
    );
    expect(code).toBe(2);
    expect(stderr).toMatch(/misspelt\.json: .*"double"/);
    expect(JSON.parse(stdout)).toMatchObject([
      { format: "operonx", graph: "twice" },
      { format: "operonx", graph: "squared" },
      { file: "product.json", format: "millrace", kind: "dataflow" },
    ]);
  });

  test("draw takes its format from --format or --out", async () => {
    expect((await millrace("draw", "product.json")).stdout).toContain("flowchart");
    expect((await millrace("draw", "product.json", "--format", "dot")).stdout).toContain("digraph");
    await millrace("draw", "product.json", "--out", "product.svg");
    expect(read("product.svg")).toContain("<svg");
  });

  test.each([
    ["pack loud.ts --out ./loud.ts", "would overwrite loud.ts"],
    ["draw product.json --ops ops.mjs --format dot --out ops.mjs", "would overwrite ops.mjs"],
    ["new-op 1st --lang rust", "cannot name an op"],
    ["build none", "There is no op"],
  ])("%s is bad usage, and changes nothing", async (args, says) => {
    expect(await millrace(...args.split(" "))).toEqual({ code: 2, stdout: "", stderr: expect.stringContaining(says) });
    expect([read("loud.ts"), read("ops.mjs")]).toEqual([LOUD_TS, ARITHMETIC_JS]);
  });

  test("test runs case files and Operonx-style folders", async () => {
    expect(await json("test", "good", "--ops", "ops.mjs")).toEqual({ passed: 5, failed: 0, failures: [] });
  });

  test("test reports each case that fails or cannot be read", async () => {
    const { code, stdout } = await millrace("test", "bad", "good/one", "--ops", "ops.mjs");
    expect(code).toBe(1);
    expect(JSON.parse(stdout)).toMatchObject({
      passed: 1,
      failures: [
        { problems: [expect.stringContaining("torn.json at line 1, column 11")] },
        { problems: [expect.stringContaining("expected.json: It does not exist")] },
        { problems: ["At output.result: expected 3, but got 2."] },
      ],
    });
  });

  test("test does not pass a folder with no cases", async () => {
    expect(await millrace("test", "none")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("no cases in none"),
    });
  });

  test("bench times both paths", async () => {
    const matrix = { data: [1, 2, 3, 4], rows: 2, cols: 2 };
    const times = await json("bench", "product.json", "-i", JSON.stringify({ a: matrix, b: matrix }), "--time", "20ms");
    expect(times).toEqual({
      graph: "main",
      wasmMs: expect.any(Number),
      tsMs: expect.any(Number),
      speedup: expect.any(Number),
    });
  });

  test("help goes to stdout, and a wrong command is bad usage", async () => {
    expect(await millrace("--help")).toMatchObject({ code: 0, stdout: expect.stringContaining("Exit codes") });
    expect((await millrace("resume", "--help")).stdout).toMatch(/--store \S+ +required: /);
    expect(await millrace("rnu")).toMatchObject({
      code: 2,
      stdout: "",
      stderr: expect.stringContaining("Did you mean run"),
    });
  });

  test("every command's help has an example", () => {
    const commands: Command[] = [createProgram()];
    for (const command of commands) {
      commands.push(...command.commands);
      let help = "";
      command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
      expect(help, command.name()).toMatch(/Examples?:\n {2}millrace /);
    }
    expect(commands.length).toBeGreaterThan(15);
  });
});
