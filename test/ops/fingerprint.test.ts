import fc from "fast-check";
import { createEngine, graph } from "millrace";
import { fingerprint } from "millrace/ops";
import { afterAll, expect, test } from "vitest";
import { failure, range } from "../helpers.js";

const [engine, twin] = [createEngine({ threads: 1 }), createEngine({ compute: "ts" })];
afterAll(() => engine.close());
const onPool = graph("pooled", (input) => fingerprint(input, { placement: "pool" }));
const print = (text: string, options = {}) => engine.run(fingerprint, { text, ...options });
const words = (from: number, to: number) =>
  range(to - from)
    .map((n) => `w${from + n}`)
    .join(" ");

test.each([
  { what: "case, spacing and punctuation", left: "The quick,\r\n brown FOX!", right: "the quick brown fox", count: 4 },
  { what: "composed or decomposed accents", left: "Cafe\u0301 U\u0308BER", right: "café über", count: 2 },
  { what: "ligatures and full-width forms", left: "ﬁne ＡＢＣ１", right: "fine abc1", count: 2 },
  { what: "final sigma", left: "ΟΔΟΣ Привет", right: "οδοσ привет", count: 2 },
  { what: "spaces between ideographs", left: "日本語のtext", right: "日 本 語 の text", count: 5 },
  { what: "emoji and lone surrogates", left: "हिन्दी😀a\ud800b", right: "हिन्दी a b", count: 3 },
])("$what make no difference", async ({ left, right, count }) => {
  expect(await print(left)).toEqual({ ...(await print(right)), words: count });
});

test("a text with no words has a zero vector and a signature of all ones", async () => {
  expect(await print(" …! ", { hashes: 2, dimensions: 3 })).toEqual({
    signature: new Uint32Array(2).fill(2 ** 32 - 1),
    vector: new Float32Array(3),
    words: 0,
  });
});

test.each([0, 100, 250, 600, 1000])(
  "with %i of 1,000 words replaced, signatures estimate Jaccard and vectors cosine",
  async (shift) => {
    const options = { hashes: 4096, dimensions: 16384 };
    const [left, right] = [await print(words(0, 1000), options), await print(words(shift, 1000 + shift), options)];
    const common = Math.max(0, 998 - shift);
    const agreeing = left.signature.filter((value, at) => value === right.signature[at]).length / 4096;
    expect(Math.abs(agreeing - common / (2 * 998 - common))).toBeLessThan(0.025);
    expect(
      Math.abs(left.vector.reduce((sum, value, at) => sum + value * right.vector[at], 0) - (1 - shift / 1000)),
    ).toBeLessThan(0.025);
  },
);

test("the kernel is identical to its twin on random text and sizes", async () => {
  const piece = fc.oneof(
    fc.string(),
    fc.string({ unit: "grapheme" }),
    fc.constantFrom(" ", "Σ", "İ", "\u0301", "\u0323", "ᄀ", "ᅡ", "漢", "か", "\u3099", "\udc00", "<", "\u0338", "™"),
  );
  const inputs = fc.record({
    text: fc.array(piece, { maxLength: 40 }).map((pieces) => pieces.join("")),
    shingle: fc.integer({ min: 1, max: 6 }),
    hashes: fc.integer({ min: 1, max: 70 }),
    dimensions: fc.integer({ min: 1, max: 70 }),
  });
  const property = fc.asyncProperty(inputs, async (input) => {
    const expected = await twin.run(fingerprint, input);
    expect([await engine.run(fingerprint, input), await engine.run(onPool, input)]).toEqual([expected, expected]);
  });
  await fc.assert(property, { seed: 1, numRuns: 400 });
});

test("the kernel is identical to its twin on every character that this runtime knows", async () => {
  for (let start = 0; start < 0x110000; start += 0x4000) {
    const known = range(0x4000)
      .map((n) => String.fromCodePoint(start + n))
      .filter((character) => !/[\p{Cn}\p{Co}]/u.test(character));
    const input = { text: known.map((character) => `a${character}b`).join(" "), hashes: 4 };
    expect(await engine.run(fingerprint, input), `from U+${start.toString(16)}`).toEqual(
      await twin.run(fingerprint, input),
    );
  }
});

test.each([{ text: 5 }, { text: "", hashes: 0 }, { text: "", shingle: 1.5 }])("%j is refused", async (input) => {
  expect(await failure(engine.run(fingerprint, input))).toMatchObject({ code: "INVALID_INPUT", node: "fingerprint" });
});
