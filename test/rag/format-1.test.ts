/** Every release must pass these against the index that the first one wrote. */
import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { ingestion, sqliteVectorStore, type VectorStore } from "millrace/rag";
import { expect, test } from "vitest";
import { embedder, ROOT, sacks, splitter, vectorOf } from "../fixtures/v1/index-documents.mjs";
import { engineFor, range } from "../helpers.js";
import { closing, folderWith } from "./store-helpers.js";

function openCopy() {
  const folder = folderWith({ "index.db": readFileSync(new URL("../fixtures/v1/index.db", import.meta.url)) });
  return closing(sqliteVectorStore(join(folder, "index.db"), { create: false }));
}

async function sacksNear(store: VectorStore, number: number) {
  const hits = await store.search({ vector: vectorOf(`Sack ${number}`), model: "circle", k: 1 });
  return hits.map(({ source, text }) => `${basename(source)} ${text.split(" ")[1]}`);
}

test("an index in format 1 is searched by vector, by keyword and by both", async () => {
  const store = openCopy();
  expect(await store.info()).toMatchObject({ model: "circle", dimensions: 3, embedding: "circle" });
  expect(await store.stats()).toEqual({ sources: 3, chunks: 273, duplicates: 1 });
  expect([await sacksNear(store, 100), await sacksNear(store, 268)]).toEqual([["sacks.txt 100"], ["sacks.txt 268"]]);
  expect(await store.search({ query: "WHEEL" })).toMatchObject([
    { source: `${ROOT}/copy.txt`, text: "the wheel turns", alsoIn: [`${ROOT}/mill.md`] },
  ]);
  const filter = { format: "markdown" };
  expect(await store.search({ query: "石磨", vector: [0, 0, 1], model: "circle", filter, k: 1 })).toEqual([
    {
      source: `${ROOT}/mill.md`,
      index: 1,
      text: "# Stone\n\n水车带动石磨。",
      start: 18,
      end: 34,
      headings: ["Stone"],
      metadata: filter,
      score: 2 / 3,
    },
  ]);
});

test("an index in format 1 is added to and deleted from, and its passages are not embedded again", async () => {
  const store = openCopy();
  const engine = engineFor({ threads: 0, resources: { "embedding:circle": embedder } });
  const source = folderWith({ "again.txt": sacks([7]), "more.txt": sacks(range(300).map((at) => 1000 + at)) });
  const summary = await engine.run(ingestion({ store, embedding: "circle", splitter }), { source });
  expect(summary).toMatchObject({ added: 2, removed: 0, chunks: 301, embedded: 300 });
  // 1,020 degrees is 300, where no old sack lies, and 1,180 is 100.
  expect([await sacksNear(store, 300), await sacksNear(store, 225)]).toEqual([["more.txt 1020"], ["sacks.txt 225"]]);
  expect(await store.delete(`${ROOT}/sacks.txt`)).toBe(270);
  expect([await sacksNear(store, 100), await sacksNear(store, 225)]).toEqual([["more.txt 1180"], ["more.txt 1299"]]);
  expect(await store.search({ query: "7" })).toMatchObject([{ source: join(source, "again.txt") }]);
});
