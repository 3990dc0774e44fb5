import fc from "fast-check";
import { graph } from "millrace";
import { bm25, bm25Index, bm25Query } from "millrace/ops";
import { describe, expect, test } from "vitest";
import { engineFor, failure, range, seeded } from "../helpers.js";
import { ALL_PATHS, placed, SCRIPTS, trickyText } from "./text-samples.js";

/** The textbook formula, for texts that are lower-case words with spaces between. */
function naiveScores(query: string, documents: string[], k1: number, b: number) {
  const split = documents.map((text) => text.split(" ").filter(Boolean));
  const average = split.flat().length / split.length;
  const scores = split.map(() => 0);
  for (const term of query.split(" ")) {
    const holders = split.filter((words) => words.includes(term)).length;
    const rarity = Math.log((split.length + 1) / (holders + 0.5));
    split.forEach((words, at) => {
      const count = words.filter((word) => word === term).length;
      if (count > 0) scores[at]! += (rarity * count * (k1 + 1)) / (count + k1 * (1 - b + (b * words.length) / average));
    });
  }
  return scores;
}

const random = seeded(7);
/** Long words share their first eight letters, and there are enough words to make the kernel's table grow. */
const wordOf = (rank: number) => (rank % 3 === 0 ? `watermill${"x".repeat(rank % 70)}${rank}` : `w${rank}`);
const CORPUS = range(300).map(() =>
  range(Math.floor(random() * 80))
    .map(() => wordOf(Math.floor(3000 ** random())))
    .join(" "),
);
const QUERY = [9, 1, 2, 69, 1, 40, 5000].map(wordOf).join(" ");

describe.each(ALL_PATHS)("BM25, $path", ({ options, placement }) => {
  test("follows the formula, and is identical from the twin and from an index", async () => {
    const [engine, twin] = [engineFor(options), engineFor({ compute: "ts" })];
    const { index } = await engine.run(placed(bm25Index, placement), { documents: CORPUS });
    expect({ index }).toEqual(await twin.run(bm25Index, { documents: CORPUS }));
    for (const tuning of [{}, { k1: 0, b: 1 }, { k1: 2, b: 0 }, { k1: 1000, b: 0.3 }]) {
      const input = { query: QUERY, documents: CORPUS, ...tuning };
      const { scores } = await engine.run(placed(bm25, placement), input);
      const wanted = naiveScores(QUERY, CORPUS, tuning.k1 ?? 1.2, tuning.b ?? 0.75);
      expect([...scores]).toEqual(wanted.map((score) => expect.closeTo(score, 10)));
      expect({ scores }).toEqual(await twin.run(bm25, input));
      expect({ scores }).toEqual(await engine.run(bm25Query, { query: QUERY, index, ...tuning }));
    }
  });

  test("gives zeros where there is nothing to match", async () => {
    const engine = engineFor(options);
    for (const [query, documents] of [
      ["mill", []],
      ["mill", ["", "?!"]],
      ["", ["mill", ""]],
      ["...", ["mill"]],
      ["millrace", ["mill", "race"]],
      ["𠮷", ["\ud842", "\udfb7"]],
    ] as const) {
      const zeros = { scores: new Float64Array(documents.length) };
      expect(await engine.run(placed(bm25, placement), { query, documents })).toEqual(zeros);
      const { index } = await engine.run(placed(bm25Index, placement), { documents });
      expect(await engine.run(bm25Query, { query, index })).toEqual(zeros);
    }
  });

  test("lays an index out as documented", async () => {
    const documents = ["Wheel, ＷＨＥＥＬ; mill", "", "水车 mill ΟΔΟΣ \ufa0e𠮷"];
    expect((await engineFor(options).run(placed(bm25Index, placement), { documents })).index).toEqual({
      terms: ["mill", "wheel", "οδοσ", "水", "车", "𠮷", "\ufa0e"],
      starts: Uint32Array.of(0, 2, 3, 4, 5, 6, 7, 8),
      documents: Uint32Array.of(0, 2, 0, 2, 2, 2, 2, 2),
      counts: Uint32Array.of(1, 1, 2, 1, 1, 1, 1, 1),
      lengths: Uint32Array.of(3, 0, 6),
    });
  });
});

test("the kernel and the twin agree on random text", async () => {
  const [kernel, twin] = [engineFor({ threads: 0 }), engineFor({ compute: "ts" })];
  const texts = fc.array(fc.oneof(trickyText, fc.constantFrom(...SCRIPTS)), { maxLength: 5 });
  const agree = fc.asyncProperty(trickyText, texts, async (query, documents) => {
    expect(await kernel.run(bm25Index, { documents })).toEqual(await twin.run(bm25Index, { documents }));
    expect(await kernel.run(bm25, { query, documents })).toEqual(await twin.run(bm25, { query, documents }));
  });
  await fc.assert(agree, { seed: 3, numRuns: 1000 });
});

test("an index passes from node to node, and survives cloning", async () => {
  const engine = engineFor();
  const search = graph("search", ({ query, documents }: { query: string; documents: string[] }) =>
    bm25Query({ query, index: bm25Index({ documents }).index }),
  );
  const wanted = await engine.run(bm25, { query: QUERY, documents: CORPUS });
  expect(await engine.run(search, { query: QUERY, documents: CORPUS })).toEqual(wanted);
  const { index } = structuredClone(await engine.run(bm25Index, { documents: CORPUS }));
  expect(await engine.run(bm25Query, { query: QUERY, index })).toEqual(wanted);
});

describe.each(["wasm", "ts"] as const)("BM25, compute: %s", (compute) => {
  test.each([
    { change: { query: 1 }, message: '"query" must be a string, not 1.' },
    { change: { documents: "a" }, message: '"documents" must be an array of strings, not the string "a".' },
    { change: { documents: ["a", null] }, message: '"documents[1]" must be a string, not null.' },
    { change: { k1: -1 }, message: '"k1" must be a number from 0 to 1000, not -1.' },
    { change: { k1: Infinity }, message: '"k1" must be a number from 0 to 1000, not Infinity.' },
    { change: { b: Number.NaN }, message: '"b" must be a number from 0 to 1, not NaN.' },
  ])("refuses bad input: $message", async ({ change, message }) => {
    const error = await failure(engineFor({ compute }).run(bm25, { query: "a", documents: ["a"], ...change } as never));
    expect(error).toMatchObject({ code: "INVALID_INPUT", message: expect.stringContaining(message) });
  });

  test("refuses what is not an index", async () => {
    const engine = engineFor({ compute });
    const { index } = await engine.run(bm25Index, { documents: ["a b"] });
    for (const [given, code, message] of [
      [undefined, "INVALID_INPUT", '"index" must be an index from bm25Index, not undefined.'],
      [JSON.parse(JSON.stringify(index)), "INVALID_INPUT", '"index.starts" must be a Uint32Array, not an object.'],
      [{ ...index, terms: ["a"] }, "SHAPE_MISMATCH", 'The arrays in "index" do not fit together.'],
    ]) {
      const error = await failure(engine.run(bm25Query, { query: "a", index: given }));
      expect(error).toMatchObject({ code, message: expect.stringContaining(message) });
    }
  });
});
