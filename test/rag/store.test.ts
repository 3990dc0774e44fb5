import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { bm25 } from "millrace/ops";
import { type Filter, type Hit, memoryVectorStore, sqliteVectorStore, type VectorStore } from "millrace/rag";
import { describe, expect, test } from "vitest";
import { engineFor, failure, randomMatrix, range } from "../helpers.js";
import { closing, folderWith, matrix, rawDatabase, STORES } from "./store-helpers.js";

const model = "test";
const sourcesOf = (hits: Hit[]) => hits.map(({ source }) => source).join("");
const put = (store: VectorStore, source: string, text: string, vector = [1, 0]) =>
  store.upsert({ chunks: [{ source, text }], vectors: matrix([vector]), model });

describe.each([
  ...STORES.map((store) => ({ ...store, options: {} })),
  { ...STORES[0]!, kind: "unshared memory", options: { sharedMemory: false } },
])("the store in $kind", ({ open, options }) => {
  const empty = () => open(engineFor({ threads: 0, ...options }));

  async function filled() {
    const store = empty();
    await store.upsert({
      chunks: [
        { source: "a", text: "The wheel turns the millstone.", page: 3, metadata: { year: 1999, tag: "x", ok: true } },
        { source: "b", text: "Water drives the wheel.", metadata: { year: 2020.5, tag: "y", ok: 1, 'odd."$key': "v" } },
        { source: "c", text: "Sails catch the wind.", metadata: { year: "2021", tag: null, page: 9 } },
        { source: "d", text: "水车带动石磨。" },
        { source: "e", text: "Grain becomes flour." },
      ],
      vectors: matrix([
        [1, 0],
        [4, 3],
        [3, 4],
        [0, 0],
        [-2, 0],
      ]),
      model,
    });
    return store;
  }

  test("gives back what it was given, whatever the caller does to either afterwards", async () => {
    const store = empty();
    const chunk = {
      source: "a",
      index: 4,
      text: "\ufeffnul \0 😀",
      start: 2,
      end: 11,
      headings: ["H"],
      metadata: { n: 1 },
    };
    const expected = [{ ...structuredClone(chunk), vector: Float32Array.of(1, 2) }];
    const vectors = matrix([[1, 2]]);
    await store.upsert({ chunks: [chunk], vectors, model });
    chunk.metadata.n = vectors.data[0] = 9;
    await store.search({ vector: [1, 0], model });
    (await store.get("a"))[0]!.vector.fill(7);
    expect(await store.get("a")).toEqual(expected);
    expect(await store.info()).toEqual({ format: 1, model, dimensions: 2, embedding: undefined });
    expect(await store.stats()).toEqual({ sources: 1, chunks: 1, duplicates: 0 });
  });

  test("upserts by source and index, replaces a source and deletes one", async () => {
    const store = empty();
    const chunks = ["one", "two", "three"].map((text) => ({ source: "a", text }));
    const texts = async () => (await store.get("a")).map(({ text }) => text);
    await store.upsert({ chunks, vectors: randomMatrix(Float32Array, 3, 2), model });
    await put(store, "a", "uno");
    expect(await texts()).toEqual(["uno", "two", "three"]);
    expect(await store.search({ query: "one" })).toEqual([]);
    await store.upsert({ chunks: chunks.slice(1), vectors: randomMatrix(Float32Array, 2, 2), model, replace: true });
    expect(await texts()).toEqual(["two", "three"]);
    expect([await store.delete("a"), await store.delete("a"), await store.count()]).toEqual([2, 0, 0]);
    expect(await store.search({ query: "two", vector: [1, 0], model })).toEqual([]);
  });

  test("ranks by cosine, by BM25 and by both", async () => {
    const store = await filled();
    const near = await store.search({ vector: [2, 0], model });
    expect(sourcesOf(near)).toBe("abcde");
    expect(near.map(({ score }) => score)).toEqual([1, 0.8, 0.6, 0, -1].map((score) => expect.closeTo(score, 5)));
    expect(sourcesOf(await store.search({ query: "WATER wheel" }))).toBe("ba");
    const [best] = await store.search({ query: "wind", vector: [2, 0], model });
    expect(best).toMatchObject({ source: "c", score: 1 / 5 + 1 / 3 });
  });

  test("puts the first of either ranking above what is middling in both", async () => {
    const store = empty();
    const middling = range(30).map((at) => ({ source: `m${at}`, text: `error ${"and ".repeat(at)}` }));
    const chunks = [{ source: "meaning", text: "fault" }, ...middling, { source: "keyword", text: "error E1234" }];
    await store.upsert({ chunks, vectors: matrix(chunks.map((_, at) => [1, at])), model });
    const hits = await store.search({ query: "error E1234", vector: [1, 0], model, k: 6 });
    expect(hits.map(({ source }) => source)).toEqual(expect.arrayContaining(["meaning", "keyword"]));
  });

  test.each([
    ["石磨", "d"],
    ['"wind', "c"],
    ["flour NOT grain", "e"],
    ["words:wind* AND (", "c"],
    ["win*", ""],
    ["'); DROP TABLE chunks; --", ""],
    ["?!", ""],
  ])("reads the query %j as words", async (query, expected) => {
    expect(sourcesOf(await (await filled()).search({ query }))).toBe(expected);
  });

  test.each<[Filter, string]>([
    [{ source: "c" }, "c"],
    [{ source: { notIn: ["a", 1], prefix: "" } }, "bcde"],
    [{ source: { gt: "b", lte: "d" } }, "cd"],
    [{ source: { gt: 0 } }, ""],
    [{ tag: ["y", "z"] }, "b"],
    [{ tag: [] }, ""],
    [{ tag: null }, "cde"],
    [{ tag: ["x", null] }, "acde"],
    [{ tag: { ne: null } }, "ab"],
    [{ tag: { ne: "x" } }, "bcde"],
    [{ ok: true }, "a"],
    [{ ok: 1 }, "b"],
    [{ year: { gte: 1999, lt: 2020.5 } }, "a"],
    [{ year: { gt: 2000 } }, "b"],
    [{ year: { prefix: "20" } }, "c"],
    [{ page: { gte: 3 } }, "ac"],
    [{ 'odd."$key': "v", tag: "y" }, "b"],
    [{ constructor: { ne: null } } as Filter, ""],
  ])("filters by %j before it takes the best", async (filter, expected) => {
    const store = await filled();
    expect(await store.count(filter)).toBe(expected.length);
    expect(sourcesOf(await store.search({ vector: [1, 0], model, filter }))).toBe(expected);
    expect(sourcesOf(await store.search({ vector: [1, 0], model, filter, k: 1 }))).toBe(expected.slice(0, 1));
    const byWord = await store.search({ query: "the", filter });
    expect([...sourcesOf(byWord)].sort().join("")).toBe(expected.replace(/[de]/g, ""));
  });

  test("breaks ties by source, in whatever order they were stored", async () => {
    const store = empty();
    for (const source of ["😀", "\uffee", ...range(40).map((at) => `s${99 - at}`)]) await put(store, source, "same");
    for (const mode of ["vector", "bm25", "hybrid"] as const)
      expect(sourcesOf(await store.search({ query: "same", vector: [1, 1], model, mode, k: 2 }))).toBe("s60s61");
    expect((await store.sources()).slice(-2)).toEqual(["\uffee", "😀"]);
  });

  test("refuses another model, and bad input, and changes nothing", async () => {
    const store = await filled();
    const chunks = [{ source: "a", text: "new" }];
    const refusals = [
      [store.upsert({ chunks, vectors: matrix([[1, 0]]), model: "other" }), "INDEX_MISMATCH", /"test".*"other"/],
      [put(store, "a", "new", [1, 2, 3]), "INDEX_MISMATCH", /2 dimensions.*3 dimensions/],
      [store.search({ vector: [1, 0], model: "other" }), "INDEX_MISMATCH", /"other"/],
      [put(store, "a", "new", [1, Number.NaN]), "INVALID_ARGUMENT", /NaN/],
      [put(store, "a", "new", [1e-25, 1e-24]), "INVALID_ARGUMENT", /too small/],
      [store.search({ vector: [1e-25, 0], model }), "INVALID_ARGUMENT", /too small/],
      [store.upsert({ chunks, vectors: matrix([[1], [2]]), model }), "SHAPE_MISMATCH", /1 chunks, but 2/],
      [store.search({ vector: [1, 0] }), "INVALID_ARGUMENT", /"model"/],
      [store.search({ query: "a", topK: 1 } as never), "INVALID_ARGUMENT", /topK/],
      [store.count({ year: { $gt: 1 } } as never), "INVALID_ARGUMENT", /\$gt/],
      [store.count({ tenant: undefined } as never), "INVALID_ARGUMENT", /no value/],
    ] as const;
    const errors = await Promise.all(refusals.map(([work]) => failure(work)));
    expect(errors).toMatchObject(refusals.map(([, code, text]) => ({ code, message: expect.stringMatching(text) })));
    expect((await store.get("a"))[0]!.text).toMatch(/^The wheel/);
  });

  test("agrees with a plain scan after any mixture of writes and searches", async () => {
    const engine = engineFor({ threads: 0, ...options });
    const step = fc.record({ source: fc.nat(5), count: fc.nat(90), seed: fc.nat(), rare: fc.boolean() });
    const property = fc.asyncProperty(fc.array(step, { maxLength: 10 }), async (steps) => {
      const store = open(engine);
      const held = new Map<string, number[]>();
      for (const { source: number, count, seed, rare } of steps) {
        const source = String(number);
        const vectors = randomMatrix(Float32Array, count, 3, seed);
        const chunks = range(count).map((at) => ({ source, text: "", metadata: { at } }));
        if (count < 20) await store.delete(source);
        else await store.upsert({ chunks, vectors, model, replace: true });
        const rows = range(count < 20 ? 0 : count).map((at) => vectors.data.subarray(3 * at, 3 * at + 3));
        held.set(
          source,
          rows.map((row) => row[0]! / Math.hypot(...row)),
        );
        const limit = rare ? 1 : 50;
        const expected = [...held.values()].flatMap((scores) => scores.slice(0, limit)).sort((a, b) => b - a);
        const hits = await store.search({ vector: [1, 0, 0], model, k: 4, filter: { at: { lt: limit } } });
        expect(hits.map(({ score }) => score)).toEqual(expected.slice(0, 4).map((score) => expect.closeTo(score, 5)));
      }
    });
    await fc.assert(property, { seed: 1, numRuns: 12 });
  });
});

describe("the store in memory", () => {
  test("copies neither the corpus for a search nor all of it for an upsert, and frees it", async () => {
    const engine = engineFor({ threads: 0 });
    const store = memoryVectorStore(engine);
    const chunks = range(2000).map((at) => ({ source: `s${at}`, text: "" }));
    const vector = [...randomMatrix(Float32Array, 1, 64, 5).data];
    await store.upsert({ chunks, vectors: randomMatrix(Float32Array, 2000, 64), model });
    await store.search({ vector, model });
    const before = engine.stats().bytesCopiedIn;
    await put(store, "new", "", vector);
    await store.delete("s1");
    expect(sourcesOf(await store.search({ vector, model, k: 1, filter: { source: { ne: "s2" } } }))).toBe("new");
    expect(engine.stats().bytesCopiedIn - before).toBeLessThan(2000);
    await store.close();
    expect(engine.stats().arenaBytesInUse).toBe(0);
    expect((await failure(store.count())).message).toMatch(/closed/);
  });

  test("gives the BM25 kernel's scores, across segments and after a deletion", async () => {
    const engine = engineFor({ threads: 0 });
    const store = closing(memoryVectorStore(engine));
    const documents = range(9).map((at) => `${"wheel ".repeat(at % 4)}${"water ".repeat(at % 3)}mill`);
    for (const [at, text] of ["wheel wheel gone", ...documents].entries()) {
      await put(store, String(at - 1), text);
      await store.search({ query: "wheel" });
    }
    await store.delete("-1");
    const { scores } = await engine.run(bm25, { query: "water wheel", documents });
    const hits = await store.search({ query: "water wheel" });
    expect(hits).toHaveLength(8);
    for (const { source, score } of hits) expect(score).toBeCloseTo(scores[Number(source)]!, 12);
  });
});

describe("an index file", () => {
  test("is read by another connection, even while a writer holds it", async () => {
    const path = join(folderWith(), "new/folder/index.db");
    await put(closing(sqliteVectorStore(path)), "a", "wheel");
    const writer = await rawDatabase(path);
    writer.exec("BEGIN EXCLUSIVE; DELETE FROM chunks");
    expect(sourcesOf(await closing(sqliteVectorStore(path, { create: false })).search({ query: "wheel" }))).toBe("a");
    writer.close();
  });

  // Beyond 256 passages the file has sketches, and beyond 4,096 a filter is applied as they are scanned.
  test.each([
    { kind: "scattered vectors", shape: (value: number) => value },
    { kind: "vectors that all lean one way", shape: (value: number, col: number) => (col === 3 ? 40 : value) },
    {
      kind: "vectors closer than int8 can tell",
      shape: (value: number, col: number, row: number) => (row % 2 ? 1 : -1) * (col + 1) + value / 50,
    },
    {
      kind: "vectors of any length, or none",
      shape: (value: number, _: number, row: number) => value * (row % 7) ** 9,
    },
  ])("finds exactly the nearest of $kind, whichever connection changes them", async ({ shape }) => {
    const path = join(folderWith(), "index.db");
    const [writer, other] = [closing(sqliteVectorStore(path)), closing(sqliteVectorStore(path))];
    const cols = 9;
    const held = new Map<string, number[][]>();
    const rowsOf = (count: number, seed: number) => {
      const { data } = randomMatrix(Float32Array, count, cols, seed);
      return range(count).map((row) => range(cols).map((col) => shape(data[row * cols + col]!, col, row)));
    };
    const cosine = (left: number[], right: number[]) =>
      left.reduce((sum, value, at) => sum + value * right[at]!, 0) / (Math.hypot(...left) * Math.hypot(...right) || 1);
    // These fill a block exactly, empty the last ones, use their ids again, and leave holes in earlier ones.
    const steps = [
      ["a", 255],
      ["b", 1],
      ["c", 600],
      ["c", 0],
      ["b", 0],
      ["d", 2],
      ["e", 4800],
      ["a", 30],
      ["d", 0],
    ] as const;
    for (const [seed, [source, count]] of steps.entries()) {
      const rows = rowsOf(count, seed + 1);
      const chunks = rows.map((_, at) => ({ source, text: "", metadata: { tenth: at % 10 } }));
      if (count === 0) await writer.delete(source);
      else await writer.upsert({ chunks, vectors: matrix(rows), model, replace: true });
      held.set(source, rows);
      const vector = rowsOf(2, seed + 50)[1]!;
      for (const [k, below] of [
        [3, 10],
        [300, 10],
        [3, 9],
        [3, 1],
      ] as const) {
        const allowed = [...held.values()].flatMap((all) => all.filter((_, at) => at % 10 < below));
        const best = allowed.map((row) => cosine(row, vector)).sort((left, right) => right - left);
        const hits = await (k > 3 || below === 9 ? other : writer).search({
          vector,
          model,
          k,
          filter: below < 10 ? { tenth: { lt: below } } : {},
        });
        const scores = hits.map((hit) => cosine(held.get(hit.source)![hit.index]!, vector));
        expect(scores).toEqual(best.slice(0, k).map((score) => expect.closeTo(score, 5.7)));
      }
    }
  });

  test("gives the very hits of a full scan, ties and all, after any mixture of writes from two connections", async () => {
    const shapes: ((value: number, col: number, row: number) => number)[] = [
      (value) => value,
      (value) => Math.sign(value),
      (_, col) => col + 1,
      (value, col) => 1 + col + value * 1e-4,
      (value, col) => (col === 0 ? Math.sign(value) || 1 : value * 1e-30),
      (value, _, row) => Math.sign(value) * [0, 1e-14, 1e17][row % 3]!,
    ];
    const step = fc.record({
      source: fc.constantFrom("a", "b", "c"),
      count: fc.constantFrom(0, 1, 255, 256, 257, 600),
      shape: fc.constantFrom(...shapes),
      seed: fc.nat(),
      writer: fc.nat(1),
      k: fc.constantFrom(1, 20),
    });
    const steps = fc.array(step, { minLength: 5, maxLength: 7 });
    const property = fc.asyncProperty(fc.constantFrom(1, 3, 17, 130), steps, async (cols, steps) => {
      const path = join(folderWith(), "index.db");
      const stores = [closing(sqliteVectorStore(path)), closing(sqliteVectorStore(path))];
      for (const { source, count, shape, seed, writer, k } of steps) {
        const { data } = randomMatrix(Float32Array, count + 1, cols, seed);
        const rows = range(count + 1).map((row) => range(cols).map((col) => shape(data[row * cols + col]!, col, row)));
        const vector = rows.pop()!;
        const chunks = rows.map(() => ({ source, text: "" }));
        if (count === 0) await stores[writer]!.delete(source);
        else await stores[writer]!.upsert({ chunks, vectors: matrix(rows), model, replace: seed % 2 === 0 });
        // A filter that leaves so few chunks has them all scored, and no sketch read.
        const scanned = await stores[0]!.search({ vector, model, k, filter: { source: { ne: "none" } } });
        for (const store of stores) expect(await store.search({ vector, model, k })).toEqual(scanned);
      }
    });
    await fc.assert(property, { seed: 1, numRuns: 8 });
  });

  test("takes a query of thousands of words", async () => {
    const store = closing(sqliteVectorStore(":memory:"));
    await put(store, "a", "w4321");
    expect(
      sourcesOf(
        await store.search({
          query: range(5000)
            .map((at) => `w${at}`)
            .join(" "),
        }),
      ),
    ).toBe("a");
  });

  test("that is too new, or is something else, is refused and left as it is", async () => {
    const folder = folderWith({ "notes.txt": "Not a database, but precious. ".repeat(40), one: "x" });
    const made = sqliteVectorStore(join(folder, "newer.db"));
    await made.count();
    await made.close();
    for (const [name, sql] of Object.entries({
      "newer.db": "PRAGMA user_version = 2",
      "other.db": "CREATE TABLE t (x)",
    })) {
      const raw = await rawDatabase(join(folder, name));
      raw.exec(sql);
      raw.close();
    }
    for (const name of ["newer.db", "other.db", "notes.txt", "one"]) {
      const before = readFileSync(join(folder, name));
      const { code } = await failure(put(closing(sqliteVectorStore(join(folder, name))), "a", "text"));
      expect(code).toBe(name === "newer.db" ? "STORE_TOO_NEW" : "UNREADABLE_FILE");
      expect(readFileSync(join(folder, name)).equals(before)).toBe(true);
    }
    await failure(sqliteVectorStore(join(folder, "absent.db"), { create: false }).count());
    expect(existsSync(join(folder, "absent.db"))).toBe(false);
  });
});
