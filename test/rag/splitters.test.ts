import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { createEngine, graph, op, type Ref } from "millrace";
import { memoryStore } from "millrace/journal";
import {
  type Chunk,
  characterSplitter,
  type Document,
  markdownSplitter,
  recursiveSplitter,
  type Splitter,
  type SplitterOptions,
  semanticSplitter,
  sentenceSplitter,
  tokenSplitter,
} from "millrace/rag";
import { get_encoding } from "tiktoken";
import { afterAll, describe, expect, test } from "vitest";
import { engineFor, failure, range } from "../helpers.js";

/** An embedder that puts each text on a circle, of radius 3 so that its vectors need normalising. */
const onCircle = (angleOf: (text: string) => number) => ({
  model: "circle",
  embed: async (texts: readonly string[]) => ({
    data: Float32Array.from(texts.flatMap((text) => [3 * Math.cos(angleOf(text)), 3 * Math.sin(angleOf(text))])),
    rows: texts.length,
    cols: 2,
  }),
});

const DISTANCES = [0.1, 0.12, 0.5, 0.55, 0.08, 0.11, 0.3, 0.09, 0.1, 0.95, 0.6, 0.12, 0.1, 0.13, 0.1, 0.42];
/** "Line 07." lies `DISTANCES[7]` from "Line 08.". */
const angleOfLine = (text: string) =>
  DISTANCES.slice(0, Number(/Line (\d+)/.exec(text)![1])).reduce((angle, gap) => angle + Math.acos(1 - gap), 0);

const engine = createEngine({
  threads: 0,
  resources: {
    "embedding:lines": onCircle(angleOfLine),
    "embedding:any": onCircle((text) => text.length),
    "embedding:same": onCircle(() => 1),
  },
});
afterAll(() => engine.close());

const split = async (splitter: Splitter, text: string, rest?: Partial<Document>) =>
  (await engine.run(splitter, { document: { source: "a.txt", text, ...rest } })).chunks;
const texts = async (splitter: Splitter, text: string) => (await split(splitter, text)).map((chunk) => chunk.text);

const cl100k = get_encoding("cl100k_base");
const length = (text: string) => text.length;
const KINDS = [
  { kind: "character", make: characterSplitter, measure: length },
  { kind: "recursive", make: recursiveSplitter, measure: length },
  { kind: "sentence", make: sentenceSplitter, measure: length },
  { kind: "markdown", make: markdownSplitter, measure: length },
  { kind: "token", make: tokenSplitter, measure: (text: string) => cl100k.encode_ordinary(text).length },
  {
    kind: "semantic",
    make: ({ overlap: _, ...options }: SplitterOptions = {}) => semanticSplitter({ embedding: "any", ...options }),
    measure: length,
  },
];
const OVERLAPPING = KINDS.slice(0, 5);

const PIECES = [
  ...[
    "mill",
    "Wheel",
    "a",
    "unbelievably",
    "x".repeat(50),
    "3.14",
    "Dr. ",
    "水車が回る",
    "。",
    "！」",
    "ภาษาไทย",
    "क्षि",
  ],
  ...[" ", " ", " ", "  ", "\n", "\r\n", "\n\n", "\t", "\u00a0", "\u3000", ". ", "? ", ", ", "..."],
  ...[
    "👨‍👩‍👧‍👦",
    "🇯🇵",
    "🇫🇷🇩🇪🇮🇹",
    "👍🏽",
    "𝒳",
    "e\u0301",
    "\u0301\u0302",
    "\u1112\u1161\u11ab",
    "\u0600",
    "\u200d",
    "\ud83d",
  ],
  ...["\n# Title\n", "\n## Part\n", "\n```\n", "\n| a | b |\n|---|---|\n", "\n- ", "\n===\n"],
];
const anyText = fc.array(fc.constantFrom(...PIECES), { maxLength: 60, size: "max" }).map((pieces) => pieces.join(""));
const anySizes = (least: number, most: number) =>
  fc
    .integer({ min: least, max: most })
    .chain((size) => fc.record({ size: fc.constant(size), overlap: fc.nat(size - 1) }));
const RUNS = { seed: 7, numRuns: Number(process.env.SPLITTER_RUNS ?? 150) };
const graphemes = new Intl.Segmenter("en", { granularity: "grapheme" });

/** What is wrong with some chunks of a text, whichever splitter made them. */
function flawsIn(chunks: Chunk[], text: string, size: number, overlap: number, measure: (text: string) => number) {
  const flaws: string[] = [];
  const segments = graphemes.segment(text);
  let last = { start: -1, end: 0 };
  for (const [index, chunk] of chunks.entries()) {
    const { start, end } = chunk;
    const flaw = (is: boolean, what: string) => is && flaws.push(`${index} (${start} to ${end}) ${what}`);
    flaw(chunk.index !== index || chunk.text !== text.slice(start, end), "is not its slice");
    flaw(chunk.text.trim() === "", "is blank");
    flaw(measure(chunk.text) > size, "is too large");
    flaw(start <= last.start || end <= last.end, "makes no progress");
    flaw(text.slice(last.end, start).trim() !== "", "skips text");
    flaw(measure(text.slice(start, last.end)) > overlap, "overlaps too much");
    for (const edge of [start, end]) {
      flaw(edge > 0 && text.codePointAt(edge - 1)! > 0xffff, "splits a surrogate pair");
      const around = segments.containing(edge);
      flaw(around !== undefined && around.index < edge && measure(around.segment) <= size, "splits a grapheme");
    }
    last = chunk;
  }
  return text.slice(last.end).trim() === "" ? flaws : [...flaws, "The end is lost"];
}

describe.each(KINDS)("the $kind splitter", ({ kind, make, measure }) => {
  test("loses no text, keeps to its limits and cuts no character in half", async () => {
    const sizes = kind === "token" ? anySizes(4, 40) : anySizes(2, 80);
    const property = fc.asyncProperty(anyText, sizes, async (text, { size, overlap }) => {
      const chunks = await split(make({ size, overlap }), text);
      expect(flawsIn(chunks, text, size, kind === "semantic" ? 0 : overlap, measure)).toEqual([]);
    });
    const examples: [string, Required<SplitterOptions>][] = [
      ["\u0600🇫🇷🇩🇪🇮🇹", { size: 4, overlap: 0 }],
      ["\u0600🇫🇷🇩🇪🇮🇹", { size: 6, overlap: 0 }],
    ];
    await fc.assert(property, { ...RUNS, examples });
  });

  test("keeps each chunk within its page", async () => {
    const property = fc.asyncProperty(fc.array(anyText, { minLength: 1, maxLength: 3 }), async (pages) => {
      const edge = (at: number) => pages.slice(0, at).join("").length + 2 * at;
      const sections = pages.map((_, at) => ({ start: edge(at), end: edge(at + 1), headings: [], page: at + 1 }));
      const text = pages.map((page) => `${page}\n\n`).join("");
      const chunks = await split(make({ size: 30, overlap: 8 }), text, { sections });
      expect(flawsIn(chunks, text, 30, 8, measure)).toEqual([]);
      const strays = chunks.filter(
        ({ start, end, page }) => start < sections[page! - 1]!.start || end > sections[page! - 1]!.end,
      );
      expect(strays).toEqual([]);
    });
    await fc.assert(property, { ...RUNS, numRuns: RUNS.numRuns / 5 });
  });

  test("labels chunks, and joins a bare heading to its neighbour", async () => {
    const text = "Mill\n\nWheel\n\nIt turns.\n\nStone\n\nIt grinds.\n\nNotes\n";
    const sections = [
      { start: 0, end: 6, headings: ["Mill"] },
      { start: 6, end: 24, headings: ["Mill", "Wheel"] },
      { start: 24, end: 43, headings: ["Mill", "Stone"] },
      { start: 43, end: 49, headings: ["Notes"] },
    ];
    const shared = { source: "a.txt", metadata: { year: 1820 } };
    expect(await split(make(), text, { sections, ...shared })).toStrictEqual([
      { ...shared, index: 0, start: 0, end: 22, text: "Mill\n\nWheel\n\nIt turns.", headings: ["Mill", "Wheel"] },
      { ...shared, index: 1, start: 24, end: 48, text: "Stone\n\nIt grinds.\n\nNotes", headings: ["Mill", "Stone"] },
    ]);
  });

  test("gives no chunks for a blank text", async () => {
    expect([await split(make(), ""), await split(make(), " \n\t")]).toEqual([[], []]);
  });

  // Quadratic work on these would run into the test's time limit.
  test("finishes on long unbroken runs", async () => {
    const size = kind === "token" ? 30_000 : 300_000;
    for (const unit of ["x", "\n", ".", "\u0301", "`"]) {
      const text = `a${unit.repeat(size)}b`;
      const kept = (await texts(make({ overlap: 0 }), text)).join("");
      expect(kept.replaceAll("\n", "") === text.replaceAll("\n", ""), JSON.stringify(unit)).toBe(true);
    }
  });

  test.each([
    { options: { size: 1 }, says: '"size" must be a whole number from' },
    { options: { size: 10.5 }, says: '"size" must be a whole number from' },
    { options: { chunkSize: 10 }, says: 'There is no option "chunkSize"' },
  ])("refuses $options", async ({ options, says }) => {
    const error = await failure(() => make(options));
    expect(error).toMatchObject({ code: "INVALID_ARGUMENT", message: expect.stringContaining(says) });
  });

  test("refuses a document that is not one", async () => {
    const section = { start: 0, end: 4, headings: [] };
    const cases = {
      '"document" must be': "mill",
      '"document.text" must be a string': { source: "a" },
      '"document.sections[0].end" must be 9': { source: "a", text: "mill race", sections: [section] },
      '"document.sections[1].start" must be 4': { source: "a", text: "mill", sections: [section, section] },
    };
    for (const [says, document] of Object.entries(cases)) {
      const error = await failure(engine.run(make(), { document: document as Document }));
      expect(error).toMatchObject({ code: "INVALID_INPUT", message: expect.stringContaining(says) });
    }
  });
});

describe("overlap", () => {
  test.each(OVERLAPPING)(
    "is just as asked where the $kind splitter has no words to respect",
    async ({ make, measure }) => {
      // Each of these is one character and one token.
      const text = "中".repeat(200);
      const property = fc.asyncProperty(anySizes(4, 40), async ({ size, overlap }) => {
        const chunks = await split(make({ size, overlap }), text);
        const pairs = chunks.slice(1).map(({ start }, at) => [measure(chunks[at]!.text), chunks[at]!.end - start]);
        expect(pairs).toEqual(range(Math.ceil((200 - size) / (size - overlap))).map(() => [size, overlap]));
      });
      await fc.assert(property, { ...RUNS, numRuns: 15 });
    },
  );

  test.each(OVERLAPPING)("must be less than the $kind splitter's size", async ({ make }) => {
    expect((await failure(() => make({ size: 10, overlap: 10 }))).message).toContain('less than "size" (10)');
    expect((await failure(() => make({ overlap: -1 }))).message).toContain('"overlap" must be a whole number from 0');
  });
});

test.each([
  {
    rule: "characters end and overlap on whole words",
    splitter: characterSplitter({ size: 15, overlap: 6 }),
    text: "one two three four five six seven",
    expected: ["one two three", "three four five", "five six seven"],
  },
  {
    rule: "overlap gives way to a word that would not fit beside it",
    splitter: characterSplitter({ size: 10, overlap: 5 }),
    text: "one two millstones",
    expected: ["one two", "millstones"],
  },
  {
    rule: "recursion prefers paragraphs, then lines, sentences, clauses and words",
    splitter: recursiveSplitter({ size: 20, overlap: 0 }),
    text: "Aa bb cc\n\nDd ee\nFf gg\nHh ii jj. Kk ll, mm nn, oo pp qq rr ss tt uu vv",
    expected: ["Aa bb cc", "Dd ee\nFf gg", "Hh ii jj.", "Kk ll, mm nn,", "oo pp qq rr ss tt uu", "vv"],
  },
  {
    rule: "a sentence that is longer than the overlap is not repeated in part",
    splitter: sentenceSplitter({ size: 32, overlap: 15 }),
    text: "It rains. The wheel turns. Flour falls. We eat well.",
    expected: ["It rains. The wheel turns.", "Flour falls. We eat well."],
  },
  {
    rule: "a sentence that fits the overlap is repeated",
    splitter: sentenceSplitter({ size: 32, overlap: 16 }),
    text: "It rains. The wheel turns. Flour falls.",
    expected: ["It rains. The wheel turns.", "The wheel turns. Flour falls."],
  },
  {
    rule: "tokens end and overlap on whole words",
    splitter: tokenSplitter({ size: 4, overlap: 1 }),
    text: "one two three four five six seven eight",
    expected: ["one two three four", "four five six seven", "seven eight"],
  },
  {
    rule: "a fence is kept whole, and holds no headings",
    splitter: markdownSplitter({ size: 36, overlap: 0 }),
    text: "Run this command:\n````sh\n# one\n\n```\ntwo\n````\nThen wait for it.",
    expected: ["Run this command:", "````sh\n# one\n\n```\ntwo\n````", "Then wait for it."],
  },
  {
    rule: "a table is kept whole, even at the cost of overlap",
    splitter: markdownSplitter({ size: 32, overlap: 10 }),
    text: "The sizes follow.\n| a | b |\n|---|---|\n| 1 | 2 |\nThat is all.",
    expected: ["The sizes follow.", "| a | b |\n|---|---|\n| 1 | 2 |", "That is all."],
  },
  {
    rule: "a fence that is too long is cut between lines",
    splitter: markdownSplitter({ size: 20, overlap: 0 }),
    text: "```\nlet a = 1;\nlet b = 2;\n```",
    expected: ["```\nlet a = 1;", "let b = 2;\n```"],
  },
  {
    rule: "a heading stays with the start of a long paragraph",
    splitter: markdownSplitter({ size: 24, overlap: 0 }),
    text: "# The old mill\n\nIt stood by the river.",
    expected: ["# The old mill\n\nIt stood", "by the river."],
  },
  {
    rule: "a bare heading at the end takes some text with it",
    splitter: markdownSplitter({ size: 30, overlap: 0 }),
    text: "# Mill\n\nIt turns. It grinds.\n\n# Notes",
    expected: ["# Mill\n\nIt turns.", "It grinds.\n\n# Notes"],
  },
])("$rule", async ({ splitter, text, expected }) => {
  expect(await texts(splitter, text)).toEqual(expected);
});

test.each([
  ["Ask Dr. Lee about it. ", "She is in today."],
  ["It costs 3.50 at a.com. ", "Is that too much?"],
  ["See Fig. 2 by J. K. Lee. ", "It shows the wheel."],
  ["Use grain, e.g. Rye. ", "Then grind it all."],
  ['"Stop!" he said to us. ', '"Why not?" we asked.'],
  ["This line is\nwrapped. ", "So is\nthis one."],
  ["1. Open the gate\n", "2. Wait a while"],
  ["水車が静かに回る。", "粉ができた！"],
  ["他说：「水来了。」", "价格是３．５元。"],
  ["पानी बहता है। ", "चक्की चलती है।"],
])("sentences part between %j and %j", async (first, second) => {
  // All but the last character fits, so any later boundary would be taken, and in the other order an earlier one.
  const splitter = sentenceSplitter({ size: (first + second).length - 1, overlap: 0 });
  expect(await texts(splitter, first + second)).toEqual([first.trim(), second]);
  const gap = first.slice(first.trimEnd().length);
  expect(await texts(splitter, second + gap + first.trim())).toEqual([second, first.trim()]);
});

test("Markdown's headings are found in a document that has no sections", async () => {
  const chunks = await split(markdownSplitter(), "Intro\n\n# Mill\n## Wheel\nTurns.\n\nStone\n-----\nGrinds.\n");
  expect(chunks.map(({ text, headings }) => [text, headings])).toEqual([
    ["Intro", []],
    ["# Mill\n## Wheel\nTurns.", ["Mill", "Wheel"]],
    ["Stone\n-----\nGrinds.", ["Mill", "Stone"]],
  ]);
});

test("the token splitter counts in the encoding that it is given", async () => {
  const text = "पानी बहता है और चक्की चलती है";
  const size = get_encoding("o200k_base").encode_ordinary(text).length;
  expect(await texts(tokenSplitter({ size, encoding: "o200k_base" }), text)).toEqual([text]);
  expect((await texts(tokenSplitter({ size }), text)).length).toBeGreaterThan(1);
});

test("a journalled run that splits by tokens resumes with the same chunks", async () => {
  let calls = 0;
  const splitter = tokenSplitter({ size: 4, overlap: 0 });
  const flaky = op("flaky", ({ chunks }: { chunks: Chunk[] }) => {
    if (calls++ === 0) throw new Error("Not yet");
    return { texts: chunks.map(({ text }) => text) };
  });
  const flow = graph("flow", ({ document }: Ref<{ document: Document }>) => flaky(splitter({ document })));
  const durable = engineFor({ store: memoryStore(), threads: 0 });
  const document = { source: "a", text: "one two three four five six" };
  expect((await failure(durable.run(flow, { document }, { id: "run" }))).message).toContain("Not yet");
  expect(await durable.resume(flow, "run").outcome).toMatchObject({
    output: { texts: ["one two three four", "five six"] },
  });
});

describe("semantic breakpoints", () => {
  const lines = range(17).map((at) => `Line ${String(at).padStart(2, "0")}.`);
  // The cutoffs are numpy's, from DISTANCES. A chunk of n lines has 9n - 1 characters.
  test.each([
    { options: {}, cutoff: 0.575, gaps: [9, 10] },
    { options: { threshold: 70 }, cutoff: 0.36, gaps: [2, 3, 9, 10, 15] },
    { options: { breakpoint: "standardDeviation" }, cutoff: 0.5231, gaps: [3, 9, 10] },
    { options: { breakpoint: "standardDeviation", threshold: 2 }, cutoff: 0.7732, gaps: [9] },
    { options: { breakpoint: "interquartile" }, cutoff: 0.95, gaps: [9] },
    { options: { breakpoint: "interquartile", threshold: 0.25 }, cutoff: 0.525, gaps: [3, 9, 10] },
    { options: { breakpoint: "gradient" }, cutoff: 0.35, gaps: [2, 9] },
    { options: { breakpoint: "gradient", threshold: 78 }, cutoff: 0.148, gaps: [2, 6, 9, 15] },
    // Gaps 2 to 3 and 8 to 10 reach it, and each run gives its widest.
    { options: { threshold: 70, smoothing: 3 }, cutoff: 0.325, gaps: [3, 9] },
    { options: { threshold: 70, minSize: 17 }, cutoff: 0.36, gaps: [2, 9] },
    // Lines 0 to 9 are too long, and so are lines 4 to 9 and 11 to 16.
    { options: { size: 44 }, cutoff: 0.575, gaps: [3, 6, 9, 10, 15] },
    { options: { embedding: "same" }, cutoff: 0, gaps: [] },
  ] as const)("$options cuts after $gaps", async ({ options, gaps }) => {
    const chunks = await split(semanticSplitter({ embedding: "lines", minSize: 0, ...options }), lines.join(" "));
    expect(chunks.map(({ end }) => (end - 8) / 9)).toEqual([...gaps, 16]);
  });

  test("each section's sentences are compared with their own neighbours", async () => {
    const pages = [lines.slice(0, 3), ["Alone."], lines.slice(8, 12)].map((page) => `${page.join(" ")}\n`);
    const ends = [0, 27, 34, 70];
    const sections = range(3).map((at) => ({ start: ends[at]!, end: ends[at + 1]!, headings: [], page: at + 1 }));
    const chunks = await split(semanticSplitter({ embedding: "lines", minSize: 0 }), pages.join(""), { sections });
    expect(chunks.map(({ text }) => text)).toEqual([
      pages[0]!.trim(),
      "Alone.",
      "Line 08. Line 09.",
      "Line 10. Line 11.",
    ]);
  });

  test.each([
    { options: { embedding: undefined }, says: '"embedding" must name' },
    { options: { breakpoint: "median" }, says: '"breakpoint" must be one of' },
    { options: { threshold: 101 }, says: '"threshold" must be a number from 0 to 100' },
    { options: { smoothing: 2 }, says: '"smoothing" must be an odd number' },
    { options: { size: 10, minSize: 11 }, says: '"minSize" (11) must be at most' },
  ])("$options is refused", async ({ options, says }) => {
    const error = await failure(() => semanticSplitter({ embedding: "lines", ...(options as object) }));
    expect(error.message).toContain(says);
  });
});

test("a chunk does not keep its document in memory", () => {
  const script = `
    import { createEngine } from "millrace";
    import { markdownSplitter } from "millrace/rag";
    const engine = createEngine();
    const kept = [];
    for (let at = 0; at < 20; at++) {
      const text = "# A-heading-of-some-length\\n" + at + "x".repeat(2e6);
      const document = { source: "a", text, metadata: { title: text.slice(2, 26) } };
      kept.push((await engine.run(markdownSplitter({ size: 5000, overlap: 0 }), { document })).chunks[0]);
    }
    gc();
    const { heapUsed, external } = process.memoryUsage();
    console.log(heapUsed + external, kept.length);`;
  const printed = execFileSync(process.execPath, ["--expose-gc", "--input-type=module", "-e", script]);
  // The documents come to 40 MB.
  expect(Number.parseInt(String(printed), 10)).toBeLessThan(30e6);
});
