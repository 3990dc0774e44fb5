import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { countTokens, encodeTokens, type TokenEncoding } from "millrace/ops";
import { get_encoding } from "tiktoken";
import { describe, expect, onTestFinished, test } from "vitest";
import { engineFor, failure, range, seeded } from "../helpers.js";
import { ALL_PATHS, placed, SCRIPTS, trickyText } from "./text-samples.js";

const ENCODINGS = ["cl100k_base", "o200k_base"] as const;
const references = { cl100k_base: get_encoding("cl100k_base"), o200k_base: get_encoding("o200k_base") };
const expected = (text: string, encoding: TokenEncoding) => references[encoding].encode_ordinary(text);
const project = (path: string) => new URL(`../../${path}`, import.meta.url);

function randomText(characters: string, length: number) {
  const random = seeded(length);
  return Array.from({ length }, () => characters[Math.floor(random() * characters.length)]).join("");
}

/** Quicker than `toEqual` on long arrays. */
function firstDifference(actual: Uint32Array, wanted: Uint32Array) {
  const at = wanted.findIndex((token, index) => token !== actual[index]);
  return at < 0 && actual.length > wanted.length ? wanted.length : at;
}

const PROSE = readFileSync(project("LICENSE"), "utf8");
const CODE =
  readFileSync(project("rust-ops/src/words.rs"), "utf8") + readFileSync(project("src/support/errors.ts"), "utf8");
const SAMPLES = [
  "",
  PROSE,
  CODE,
  ...SCRIPTS,
  "I'm sure they'RE right, HE'S not, we'Ve, you'lL, she'D, don'T, it'ſ, 'tis 'sup 'r 'l o'clock it’s",
  "camelCaseHTTPServer XMLHttpRequest ABC中DEF aʰB \u0301ABC \u0301abc .\u0301A",
  "1 12 123 1234 1234567 3.14159 1,000,000 0x1F ١٢٣٤ ²³½¼",
  "a  b   c\t\td \n e\r\n\r\n  f \u00a0g\u0085h\ufeffi \u3000 1  ! \n  ",
  "a;\n/b //\n\n// c/\r\n/",
  "<|endoftext|> <|fim_prefix|><|endofprompt|>",
  "\ud83d alone \ude00 and swapped \ude00\ud83d",
  ...[127, 128, 129, 1000].flatMap((length) => [..."a =\n中"].map((character) => character.repeat(length))),
  randomText("etaoinshr", 3000),
];

describe.each(ALL_PATHS)("tokens, $path", ({ options, placement }) => {
  test.each(ENCODINGS)("match tiktoken's for %s", async (encoding) => {
    const engine = engineFor(options);
    for (const text of SAMPLES) {
      const wanted = expected(text, encoding);
      const input = { text, encoding };
      expect(await engine.run(placed(encodeTokens, placement), input), text.slice(0, 60)).toEqual({ tokens: wanted });
      expect(await engine.run(placed(countTokens, placement), input)).toEqual({ count: wanted.length });
    }
  });

  test("do not depend on how a long text is divided", async () => {
    const engine = engineFor(options);
    const text = [PROSE, CODE, "水车。\n".repeat(6000), ...fc.sample(trickyText, { seed: 1, numRuns: 6000 })].join("");
    for (const encoding of ENCODINGS) {
      const wanted = expected(text, encoding);
      const { tokens } = await engine.run(placed(encodeTokens, placement), { text, encoding });
      expect(firstDifference(tokens, wanted)).toBe(-1);
      expect(await engine.run(placed(countTokens, placement), { text, encoding })).toEqual({ count: wanted.length });
    }
  });

  test("are right for a burst of calls to a new engine", async () => {
    const engine = engineFor(options);
    const inputs = range(300).map((at) => ({ text: PROSE.slice(30 * at, 31 * at), encoding: ENCODINGS[at % 2]! }));
    const results = await Promise.all(inputs.map((input) => engine.run(placed(countTokens, placement), input)));
    expect(results).toEqual(inputs.map(({ text, encoding }) => ({ count: expected(text, encoding).length })));
    expect(engine.stats().arenaBytesInUse).toBe(0);
    // A vocabulary is over a megabyte.
    expect(engine.stats().bytesCopiedIn).toBeLessThan(100_000);
  });
});

describe.each(["wasm", "ts"] as const)("tokens, compute: %s", (compute) => {
  test.each(ENCODINGS)("match tiktoken's on random text for %s", async (encoding) => {
    const engine = engineFor({ compute, threads: 0 });
    const matches = fc.asyncProperty(trickyText, async (text) => {
      expect((await engine.run(encodeTokens, { text, encoding })).tokens.join()).toBe(expected(text, encoding).join());
    });
    await fc.assert(matches, { seed: 2, numRuns: 3000 });
  });

  // tiktoken is quadratic here, so it encodes only a short run, whose tokens repeat.
  test.each(compute === "wasm" ? ["a", " "] : ["a"])("cope with a megabyte of %j", async (character) => {
    const encoding = "o200k_base";
    const short = expected(character.repeat(1024), encoding);
    const { tokens } = await engineFor({ compute }).run(encodeTokens, { text: character.repeat(2 ** 20), encoding });
    expect(tokens.length).toBe(1024 * short.length);
    expect(new Set(tokens)).toEqual(new Set(short));
  });

  test.each([
    { input: { encoding: "o200k_base" }, message: '"text" must be a string, not undefined.' },
    { input: { text: ["a"], encoding: "o200k_base" }, message: '"text" must be a string, not an array.' },
    { input: { text: "a" }, message: '"encoding" must be one of "cl100k_base", "o200k_base", not undefined.' },
    { input: { text: "a", encoding: "gpt2" }, message: 'not the string "gpt2".' },
  ])("refuse bad input: $message", async ({ input, message }) => {
    const engine = engineFor({ compute });
    for (const run of [() => engine.run(countTokens, input as never), () => engine.run(encodeTokens, input as never)]) {
      expect(await failure(run)).toMatchObject({ code: "INVALID_INPUT", message: expect.stringContaining(message) });
    }
  });
});

test("a megabyte of letters without spaces decodes to itself", async () => {
  const text = randomText("etaoinshrdlu", 2 ** 20);
  const { tokens } = await engineFor().run(encodeTokens, { text, encoding: "cl100k_base" });
  expect(new TextDecoder().decode(references.cl100k_base.decode(tokens)) === text).toBe(true);
});

test("the kernel classes characters from all over Unicode as tiktoken does", async () => {
  const engine = engineFor({ threads: 0 });
  const points = range(0x20000).filter((point) => point < 0x1000 || point % 11 === 0);
  const text = points.map((point) => `a${String.fromCodePoint(point)}'s 1${String.fromCodePoint(point)}23`).join("");
  const { tokens } = await engine.run(encodeTokens, { text, encoding: "o200k_base" });
  expect(firstDifference(tokens, expected(text, "o200k_base"))).toBe(-1);
});

test.each([
  { state: "missing", ranks: undefined, message: 'npm install "js-tiktoken@^1.' },
  { state: "in another format", ranks: "export default { bpe_ranks: [] };", message: "unknown format" },
])("says what to install when js-tiktoken is $state", ({ ranks, message }) => {
  const folder = mkdtempSync(join(tmpdir(), "millrace-tokens-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const path of ["dist", "package.json"]) cpSync(project(path), join(folder, path), { recursive: true });
  if (ranks !== undefined) {
    const stub = join(folder, "node_modules/js-tiktoken");
    mkdirSync(stub, { recursive: true });
    writeFileSync(join(stub, "package.json"), JSON.stringify({ exports: { "./ranks/*": "./ranks.mjs" } }));
    writeFileSync(join(stub, "ranks.mjs"), ranks);
  }
  const script = `
    import { createEngine } from "millrace";
    import { countTokens } from "millrace/ops";
    const error = await createEngine().run(countTokens, { text: "a", encoding: "o200k_base" }).catch((error) => error);
    console.log(error.code, error.message);`;
  writeFileSync(join(folder, "main.js"), script);
  const output = execFileSync(process.execPath, ["main.js"], { cwd: folder, encoding: "utf8" });
  expect(output).toMatch(/^MISSING_PACKAGE /);
  expect(output).toContain(message);
});
