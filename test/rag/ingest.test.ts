import { spawn } from "node:child_process";
import { once } from "node:events";
import { renameSync, rmSync, symlinkSync, utimesSync } from "node:fs";
import { join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import fc from "fast-check";
import { type EngineOptions, op } from "millrace";
import { memoryStore } from "millrace/journal";
import {
  type Document,
  type IngestionOptions,
  ingestion,
  markdownSplitter,
  recursiveSplitter,
  semanticSplitter,
  sqliteVectorStore,
  tokenSplitter,
  type VectorStore,
} from "millrace/rag";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { engineFor, failure, gate, range, sleep } from "../helpers.js";
import { closing, contentsOf, folderWith, STORES, wordEmbedder, write } from "./store-helpers.js";

const splitter = recursiveSplitter({ size: 40, overlap: 0 });
const paragraphs = (...texts: string[]) => texts.join("\n\n");
const line = (number: number) => `The mill wheel turned ${number} times.`;
const LONG = range(60)
  .map((at) => `w${"abcdefgh"[at % 8]}${"abcdefgh"[at >> 3]}`)
  .join(" ");

function setUp(open = STORES[1]!.open, engineOptions: EngineOptions = {}) {
  const words = wordEmbedder();
  const resources = { "embedding:words": words, "embedding:other": wordEmbedder("other") };
  const engine = engineFor({ threads: 0, resources, ...engineOptions });
  const store = open(engine);
  const graphFor = (options: Partial<IngestionOptions> = {}) =>
    ingestion({ store, embedding: "words", splitter, ...options });
  const ingest = (source: string, options?: Partial<IngestionOptions>, input = {}) =>
    engine.run(graphFor(options), { source, ...input });
  const fresh = async (source: string, options?: Partial<IngestionOptions>) => {
    const other = open(engine);
    await ingest(source, { ...options, store: other });
    return contentsOf(other);
  };
  const found = async (query: string, filter = {}) =>
    (await store.search({ query, filter })).map(({ source }) => source.split(/[/\\]/).at(-1));
  return { engine, store, words, graphFor, ingest, fresh, found };
}

describe.each(STORES)("ingesting into $kind", ({ open }) => {
  test("skips, replaces, moves and removes files, and embeds only what is new", async () => {
    const { ingest, found } = setUp(open);
    const folder = folderWith({
      "a.md": paragraphs(line(1), line(2)),
      "b.txt": line(3),
      "sub/c.txt": line(4),
      "d.png": "",
    });
    expect(await ingest(folder)).toEqual({
      added: 3,
      changed: 0,
      unchanged: 0,
      removed: 0,
      unsupported: 1,
      chunks: 4,
      embedded: 4,
      problems: [],
    });
    expect(await ingest(folder)).toMatchObject({ added: 0, unchanged: 3, embedded: 0 });
    write(folder, { "a.md": paragraphs(line(1), line(5)) });
    renameSync(join(folder, "b.txt"), join(folder, "moved.txt"));
    rmSync(join(folder, "sub"), { recursive: true });
    expect(await ingest(folder)).toMatchObject({ added: 1, changed: 1, removed: 2, embedded: 1 });
    expect(await found("2 3 4 5")).toEqual(["a.md", "moved.txt"]);
  });

  test("keeps one of several copies, finds each by its source, and brings one back", async () => {
    const { ingest, found, store, fresh } = setUp(open);
    const folder = folderWith({
      "a.txt": "The wheel turns.",
      "b.txt": "the  wheel turns",
      "c.txt": "THE WHEEL TURNS!",
    });
    const [a, b, c] = ["a.txt", "b.txt", "c.txt"].map((name) => join(folder, name)) as [string, string, string];
    expect(await ingest(folder)).toMatchObject({ chunks: 3, embedded: 1 });
    expect(await store.search({ query: "wheel" })).toMatchObject([{ source: a, alsoIn: [b, c] }]);
    const [own] = await store.search({ query: "wheel", filter: { source: c } });
    expect([own!.text, own!.alsoIn]).toEqual(["THE WHEEL TURNS!", undefined]);
    await store.delete(a);
    expect(await found("wheel")).toEqual(["b.txt"]);
    rmSync(a);
    await ingest(folder);
    expect(await contentsOf(store)).toEqual(await fresh(folder));
  });

  test("gives one hit for lightly edited copies, and another for those that say something else", async () => {
    const { ingest, store, found } = setUp(open);
    const edited = range(25).map((at) => [`copy${at + 10}.txt`, LONG.replace(LONG.split(" ")[at + 5]!, "edit")]);
    const folder = folderWith({
      ...Object.fromEntries(edited.map(([name, text]) => [name, `Wheel 15 turns ${text}`])),
      "opening.txt": `Gear 15 turns ${LONG} wheel`,
      "other.txt": `wheel ${"stone ".repeat(80)}`,
      "rare.txt": `Wheel 15 turns ${LONG} sluice`,
    });
    const whole = { splitter: recursiveSplitter() };
    await ingest(folder, whole);
    expect(await found("wheel")).toEqual(["copy10.txt", "other.txt"]);
    const [best, next] = await store.search({ query: "wheel", k: 2 });
    expect([best!.alsoIn!.length, next!.source]).toEqual([10, join(folder, "other.txt")]);
    expect(await found("wheel sluice")).toEqual(["rare.txt", "other.txt"]);
    expect(await found("edit sluice")).toEqual(["rare.txt", "copy10.txt"]);
    write(folder, { "x.txt": `Wheel 16 turns ${LONG}`, "y.txt": `Wheel 15 never turns ${LONG}` });
    await ingest(folder, whole);
    expect(await found("wheel")).toEqual(["copy10.txt", "x.txt", "other.txt"]);
    await ingest(folder, { ...whole, dedupe: false });
    expect(await found("wheel")).toHaveLength(10);
  });

  test("ends as a fresh ingest would, after any edits, failures and changes of settings", async () => {
    const near = [LONG, `${LONG} x`, `${LONG} x y z`, `${LONG} x y z p q r`, `${LONG} x y z p q r s t u`];
    const content = fc.oneof(
      fc
        .array(fc.constantFrom(line(1), line(1).toUpperCase(), line(1).slice(0, -1), line(2)), { maxLength: 3 })
        .map((lines) => paragraphs(...lines)),
      fc.constantFrom(...near, "\0\0\0\x01"),
      fc.constant(undefined),
    );
    const edits = fc.array(fc.tuple(fc.constantFrom("a.txt", "b.txt", "b/a.txt", "c.md", "Z.txt"), content), {
      maxLength: 5,
    });
    const round = fc.record({ edits, failsAt: fc.nat(6), isOdd: fc.nat(5).map((number) => number === 0) });
    const rounds = fc.array(round, { minLength: 2, maxLength: 5 });
    const dedupes = fc.constantFrom<number | false>(1, 0.93, 0.93, false);
    const property = fc.asyncProperty(rounds, dedupes, fc.constantFrom(40, 400), async (history, dedupe, size) => {
      const { ingest, store, fresh, words } = setUp(open);
      const { embed } = words;
      const folder = folderWith();
      const options = { dedupe, batchSize: 2, splitter: recursiveSplitter({ size, overlap: 0 }) };
      for (const { edits, failsAt, isOdd } of history) {
        for (const [name, text] of edits)
          if (text === undefined) rmSync(join(folder, name), { force: true });
          else write(folder, { [name]: text });
        let calls = 0;
        words.embed = (texts) =>
          ++calls === failsAt ? Promise.reject(Object.assign(new Error("down"), { status: 400 })) : embed(texts);
        await ingest(folder, isOdd ? { dedupe: 0.5 } : options).catch((error) => expect(error.message).toMatch(/down/));
      }
      words.embed = embed;
      await ingest(folder, options);
      expect(await contentsOf(store)).toEqual(await fresh(folder, options));
    });
    await fc.assert(property, { seed: 7, numRuns: Number(process.env.INGEST_RUNS ?? 15) });
  });
});

test.each([
  { rule: "keeps another word", left: "allowed", right: "forbidden", dedupe: undefined, embedded: 2 },
  { rule: "keeps another sign", left: "at 5", right: "at -5", dedupe: undefined, embedded: 2 },
  { rule: "keeps another operator", left: "a == b", right: "a != b", dedupe: undefined, embedded: 2 },
  { rule: "drops other emphasis", left: "**bold**", right: "`bold`", dedupe: undefined, embedded: 1 },
  { rule: "drops another word at 0.9", left: "large", right: "big", dedupe: 0.9, embedded: 1 },
  { rule: "keeps another number at 0.9", left: "15", right: "16", dedupe: 0.9, embedded: 2 },
  { rule: "keeps another name at 0.9", left: "Oslo", right: "Lima", dedupe: 0.9, embedded: 2 },
  { rule: "keeps a negation at 0.9", left: "is", right: "is not", dedupe: 0.9, embedded: 2 },
  { rule: "can be turned off", left: "same", right: "same", dedupe: false as const, embedded: 2 },
])("dropping duplicates $rule", async ({ left, right, dedupe, embedded }) => {
  const folder = folderWith({ "a.txt": `${LONG} ${left}`, "b.txt": `${LONG} ${right}` });
  expect(await setUp().ingest(folder, { dedupe, splitter: recursiveSplitter() })).toMatchObject({ embedded });
});

test("fills batches across small files and cuts a large one, whose old version stays until all are back", async () => {
  const { ingest, words, store } = setUp();
  const folder = folderWith(Object.fromEntries(range(6).map((at) => [`${at}.txt`, line(at)])));
  await ingest(folder, { batchSize: 4 });
  write(folder, { "0.txt": paragraphs(...range(9).map((at) => line(10 + at))) });
  const { embed } = words;
  const seen: number[] = [];
  words.embed = async (texts) => {
    await sleep(1);
    seen.push(await store.count({ source: join(folder, "0.txt") }));
    return embed(texts);
  };
  await ingest(folder, { batchSize: 4, concurrency: 1 });
  expect(words.calls.map((texts) => texts.length)).toEqual([4, 2, 4, 4, 1]);
  expect([...seen, await store.count()]).toEqual([1, 1, 1, 14]);
});

test("reads only a few files ahead of a slow model", async () => {
  const { ingest, words } = setUp();
  const folder = folderWith(Object.fromEntries(range(100).map((at) => [`${at}.txt`, line(at)])));
  const { embed } = words;
  const [called, held] = [gate(), gate()];
  words.embed = (texts) => {
    called.open();
    return held.opened.then(() => embed(texts));
  };
  let split = 0;
  const own = op("own", ({ document }: { document: Document }) => ({
    chunks: [{ ...document, index: split++, start: 0, end: 1, headings: [], metadata: {} }].map(
      ({ sections, ...chunk }) => chunk,
    ),
  }));
  const done = ingest(folder, { splitter: own, batchSize: 2 });
  await called.opened;
  await sleep(150);
  expect(split).toBeLessThan(30);
  held.open();
  expect(await done).toMatchObject({ added: 100 });
  // Its settings are unknown, so only a version lets a file be skipped.
  expect(await ingest(folder, { splitter: own, splitterVersion: "1" })).toMatchObject({ changed: 100, embedded: 0 });
  expect(await ingest(folder, { splitter: own, splitterVersion: "1" })).toMatchObject({ unchanged: 100 });
});

test("sees a change that keeps a file's size and time, and a change of splitter", async () => {
  const { ingest, found } = setUp();
  const folder = folderWith({ "a.txt": line(1) });
  // The files then look old enough for their stamps to be trusted.
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 60_000 });
  onTestFinished(() => void vi.useRealTimers());
  utimesSync(join(folder, "a.txt"), 1000, 1000);
  await ingest(folder);
  await sleep(20);
  write(folder, { "a.txt": line(2) });
  utimesSync(join(folder, "a.txt"), 1000, 1000);
  expect(await ingest(folder)).toMatchObject({ changed: 1 });
  expect(await found("2")).toEqual(["a.txt"]);
  expect(await ingest(folder, { splitter: recursiveSplitter({ size: 20, overlap: 0 }) })).toMatchObject({
    changed: 1,
    chunks: 2,
  });
});

test("splits a file again just when the splitter's settings differ", async () => {
  const { ingest } = setUp();
  const folder = folderWith({ "a.txt": line(1) });
  await ingest(folder, { splitter: recursiveSplitter() });
  const spelledOut = recursiveSplitter({ overlap: 200, size: 1000 });
  expect(await ingest(folder, { splitter: spelledOut })).toMatchObject({ unchanged: 1 });
  for (const splitter of [
    markdownSplitter(),
    markdownSplitter({ overlap: 0 }),
    tokenSplitter(),
    tokenSplitter({ encoding: "o200k_base" }),
    semanticSplitter({ embedding: "words" }),
    semanticSplitter({ embedding: "other" }),
    semanticSplitter({ embedding: "other", smoothing: 3 }),
  ])
    expect(await ingest(folder, { splitter })).toMatchObject({ changed: 1 });
});

test("knows a folder by any spelling, and removes only what it can see is gone from it", async () => {
  const { ingest, store } = setUp();
  const top = folderWith({
    "docs/a.txt": line(1),
    "docs/.own/b.txt": line(2),
    "docs2/c.txt": line(3),
    "disk/d.txt": line(4),
  });
  const docs = join(top, "docs");
  symlinkSync(join(top, "disk"), join(docs, "mounted"), "junction");
  symlinkSync(docs, join(top, "link"), "junction");
  for (const folder of ["docs2", "docs/.own", "docs"]) await ingest(join(top, folder));
  for (const spelling of [`${docs}/`, relative(".", docs), `${docs}/../docs`, join(top, "link")])
    expect(await ingest(spelling)).toMatchObject({ added: 0, unchanged: 2, removed: 0 });
  rmSync(join(top, "disk"), { recursive: true });
  rmSync(join(top, "docs2"), { recursive: true });
  expect(await ingest(docs)).toMatchObject({ removed: 0, problems: [{ source: join(docs, "mounted") }] });
  expect((await failure(ingest(join(top, "docs2")))).code).toBe("UNREADABLE_FILE");
  expect(await store.count()).toBe(4);
  expect(await ingest(docs, {}, { exclude: ["a.txt"] })).toMatchObject({ removed: 1 });
});

test("reports a bad file and carries on, and refuses another model even with nothing to embed", async () => {
  const { ingest } = setUp();
  const folder = folderWith({ "a.txt": new Uint8Array([0, 1, 2, 0, 0, 0, 3]), "b.txt": line(1), "empty.txt": "" });
  expect(await ingest(folder)).toMatchObject({
    added: 2,
    problems: [{ source: join(folder, "a.txt"), reason: "binary" }],
  });
  expect((await failure(ingest(folder, { embedding: "other" }))).code).toBe("INDEX_MISMATCH");
});

describe("an interrupted ingest", () => {
  const version = (shift: number, change = (text: string) => text) =>
    Object.fromEntries(
      range(12).map((at) => [
        `${at}.txt`,
        paragraphs(line(at + shift), line(at + 50), at % 2 ? line(99) : change(line(99))),
      ]),
    );

  test("is resumed from a journal", async () => {
    const { engine, graphFor, store, words, fresh } = setUp(undefined, { store: memoryStore() });
    const folder = folderWith(version(0));
    const graph = graphFor({ batchSize: 2 });
    const run = engine.start(graph, { source: folder });
    const { embed } = words;
    words.embed = (texts) => {
      if (words.calls.length === 8) run.cancel();
      return embed(texts);
    };
    expect((await run.outcome).status).toBe("cancelled");
    write(folder, { "0.txt": line(77), "9.txt": line(78) });
    const outcome = await engine.resume(graph, run.id).outcome;
    expect(outcome.status === "done" && outcome.output.unchanged).toBeGreaterThan(0);
    expect(await contentsOf(store)).toEqual(await fresh(folder));
  });

  const CHILD = fileURLToPath(new URL("ingest-child.mjs", import.meta.url));
  const child = (...args: string[]) => once(spawn(process.execPath, [CHILD, ...args], { stdio: "inherit" }), "exit");
  const sizes = async (store: VectorStore) =>
    Promise.all((await store.sources()).map((source) => store.count({ source })));

  test("leaves whole files when it is killed, and ends with the same index", async () => {
    const { ingest, fresh } = setUp();
    const folder = folderWith(version(0));
    const db = join(folderWith(), "index.db");
    const store = closing(sqliteVectorStore(db));
    expect(await child(folder, db, "embed", "6")).toEqual([null, "SIGKILL"]);
    expect(new Set(await sizes(store))).toEqual(new Set([3]));
    expect((await ingest(folder, { store })).unchanged).toBeGreaterThan(0);
    write(
      folder,
      version(20, (text) => text.toUpperCase()),
    );
    expect(await child(folder, db, "write", "20")).toEqual([null, "SIGKILL"]);
    expect(await sizes(store)).toEqual(range(12).map(() => 3));
    await ingest(folder, { store });
    expect(await contentsOf(store)).toEqual(await fresh(folder));
  });

  test("is not harmed by another process that makes and fills the same file", async () => {
    const folder = folderWith(
      Object.fromEntries(range(60).map((at) => [`${at}.txt`, paragraphs(line(at), line(at % 7).toUpperCase())])),
    );
    const db = join(folderWith(), "index.db");
    expect(await Promise.all([child(folder, db), child(folder, db)])).toEqual([
      [0, null],
      [0, null],
    ]);
    expect(await contentsOf(closing(sqliteVectorStore(db)))).toEqual(await setUp().fresh(folder));
  });
});
