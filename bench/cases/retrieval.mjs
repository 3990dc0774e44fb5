// Exact search in four stores, and ingestion. Every search gives [row, cosine] pairs, checked against a plain scan.
import assert from "node:assert/strict";
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { createEngine } from "millrace";
import { createResources, embed } from "millrace/ai";
import { ingestion, loadDocument, memoryVectorStore, recursiveSplitter, sqliteVectorStore } from "millrace/rag";
import { peakMb, randomMatrix, sampler, seeded } from "../measure.mjs";
import { assertClose } from "./vectors.mjs";

const COLS = 384;
const K = 10;
const model = "random";
const MINI_LM = "Xenova/all-MiniLM-L6-v2";
const MODELS = fileURLToPath(new URL("../retrieval/.cache", import.meta.url));

const dot = (left, right) => left.reduce((sum, value, at) => sum + value * right[at], 0);
const rowsOf = ({ data, rows }) =>
  Array.from({ length: rows }, (_, row) => data.subarray(row * COLS, (row + 1) * COLS));

const fileIn = (folder) => join(mkdtempSync(join(folder, "db-")), "index.db");
const nearest = async (store, vector) =>
  (await store.search({ vector, model, k: K })).map(({ text, score }) => [Number(text), score]);

async function filled(store, vectors) {
  const chunks = Array.from({ length: vectors.rows }, (_, row) => ({ source: String(row), text: String(row) }));
  await store.upsert({ chunks, vectors, model });
  return (vector) => nearest(store, vector);
}

const stores = {
  memory: (vectors) => filled(memoryVectorStore(createEngine()), vectors),
  oneThread: (vectors) => filled(memoryVectorStore(createEngine({ threads: 0 })), vectors),
  sqlite: (vectors, folder) => filled(sqliteVectorStore(fileIn(folder)), vectors),
  /** Each search opens the file and closes it again, as a command does, so nothing is kept from the one before. */
  async reopened(vectors, folder) {
    const path = fileIn(folder);
    const writer = sqliteVectorStore(path);
    await filled(writer, vectors);
    await writer.close();
    return async (vector) => {
      const store = sqliteVectorStore(path, { create: false });
      return nearest(store, vector).finally(() => store.close());
    };
  },
  async langchain(vectors) {
    const rival = await import("../rivals/vector-store.mjs");
    const search = await rival.memoryVectorStore(rowsOf(vectors).map((row) => Array.from(row)));
    return (query) => search(Array.from(query), K);
  },
  /** At its best: a vec0 table in memory. */
  async sqliteVec(vectors) {
    const database = new (await import("better-sqlite3")).default(":memory:");
    (await import("sqlite-vec")).load(database);
    database.exec(`CREATE VIRTUAL TABLE items USING vec0 (vector float[${COLS}] distance_metric=cosine)`);
    const add = database.prepare("INSERT INTO items (rowid, vector) VALUES (?, ?)");
    database.transaction(() => {
      for (const [row, vector] of rowsOf(vectors).entries()) add.run(BigInt(row), vector);
    })();
    const find = database.prepare(`SELECT rowid, distance FROM items WHERE vector MATCH ? AND k = ${K}`);
    return (query) => find.all(query).map(({ rowid, distance }) => [rowid, 1 - distance]);
  },
};

/** @param {keyof stores} name @param {number} count @param {string} folder */
export async function search(name, count, folder) {
  const vectors = randomMatrix(Float32Array, count, COLS);
  const query = randomMatrix(Float32Array, 1, COLS, 2).data;
  const squares = dot(query, query);
  const best = rowsOf(vectors)
    .map((vector, row) => [row, dot(vector, query) / Math.sqrt(dot(vector, vector) * squares)])
    .sort((left, right) => right[1] - left[1])
    .slice(0, K);
  const find = await stores[name](vectors, folder);
  const column = (pairs, at) => pairs.map((pair) => pair[at]);
  return sampler(
    () => find(query),
    (found) => {
      assert.deepEqual(column(found, 0), column(best, 0));
      assertClose(column(found, 1), column(best, 1), 1e-5);
    },
  );
}

const WORDS = `the of and to in a is that for it with as on by from water wheel stone grain flour river sluice gear
  shaft miller harvest village market bread winter turns drives grinds carries opens repairs slowly heavy wooden old`.split(
  /\s+/,
);

/** Writes documents of four paragraphs, each of which makes one chunk. @param {string} folder @param {number} count */
export function writeDocuments(folder, count) {
  const random = seeded(1);
  const word = () => WORDS[Math.floor(random() * WORDS.length)];
  const paragraph = () => `${Array.from({ length: 105 + Math.floor(35 * random()) }, word).join(" ")}.`;
  mkdirSync(folder, { recursive: true });
  for (let at = 0; at < count; at++)
    writeFileSync(join(folder, `${at}.txt`), Array.from({ length: 4 }, paragraph).join("\n\n"));
  return {};
}

async function timeIngest(engine, source) {
  const folder = mkdtempSync(`${source}-index-`);
  const start = performance.now();
  const store = sqliteVectorStore(join(folder, "index.db"));
  const { chunks, embedded } = await engine.run(ingestion({ store, embedding: "model" }), { source });
  assert.deepEqual([embedded, await store.count()], [chunks, chunks]);
  await store.close();
  const ms = performance.now() - start;
  rmSync(folder, { recursive: true });
  return { ms, chunks };
}

function localEngine() {
  const local = { api_type: "onnx", model: MINI_LM, cache_dir: MODELS };
  return createEngine({ resources: createResources({ embedding: { model: local } }) });
}

/** Each sample is a whole ingest of the folder into a new file, with the model already loaded. */
export async function wholeIngest(source) {
  const engine = localEngine();
  await engine.run(embed({ resource: "model" }), { texts: WORDS });
  return async () => (await timeIngest(engine, source)).ms;
}

/** The folder's chunks, and the model with nothing around it, whose vectors must be ours. */
async function chunksAndModel(source) {
  const engine = localEngine();
  const texts = [];
  for (const name of readdirSync(source).sort()) {
    const { document } = await engine.run(loadDocument, { source: join(source, name) });
    for (const { text } of (await engine.run(recursiveSplitter(), { document })).chunks) texts.push(text);
  }
  const { vectors } = await engine.run(embed({ resource: "model" }), { texts: texts.slice(0, 1) });
  const ours = Array.from(vectors.data);
  await engine.close();
  const run = await (await import("../rivals/bare-model.mjs")).bareModel(join(MODELS, "models", MINI_LM, "main"));
  const [theirs] = await run(texts.slice(0, 4), 4);
  assert.ok(dot(ours, theirs) / Math.sqrt(dot(theirs, theirs)) > 0.9999);
  const timed = async (some, size) => {
    const start = performance.now();
    await run(some, size);
    return performance.now() - start;
  };
  return { texts, timed };
}

/**
 * Tries each size in turn on the same short, middling and long chunks. They are neighbours by length, so they are padded
 * as they would be among all the others.
 * @param {string} source @param {number[]} sizes
 */
export async function bestBatchSize(source, sizes) {
  const { texts, timed } = await chunksAndModel(source);
  texts.sort((left, right) => left.length - right.length);
  const count = Math.max(...sizes);
  const totals = sizes.map(() => 0);
  for (const place of [1 / 6, 3 / 6, 5 / 6]) {
    const start = Math.max(0, Math.round(place * texts.length - count / 2));
    for (const [at, size] of sizes.entries()) totals[at] += await timed(texts.slice(start, start + count), size);
  }
  return { size: sizes[totals.indexOf(Math.min(...totals))] };
}

/** Each sample is the model alone on all the folder's chunks, in batches of `size`. */
export async function bareModel(source, size) {
  const { texts, timed } = await chunksAndModel(source);
  return () => timed(texts, size);
}

/** One ingest with an embedder that costs next to nothing, so that only the pipeline is measured. */
export async function scaling(source) {
  const { data } = randomMatrix(Float32Array, 64, COLS);
  const free = {
    model,
    embed: async ({ length }) => ({ data: data.slice(0, length * COLS), rows: length, cols: COLS }),
  };
  const figures = await timeIngest(createEngine({ resources: { "embedding:model": free } }), source);
  return { ...figures, peakMb: peakMb() };
}
