/** What the tests of stores, ingestion and retrieval share. */
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import type { Engine } from "millrace";
import { memoryVectorStore, sqliteVectorStore, type VectorStore } from "millrace/rag";
import { onTestFinished } from "vitest";

export { wordEmbedder } from "./ingest-embedder.mjs";

export function write(folder: string, files: Record<string, string | Uint8Array>) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
}

/** A folder that is removed when the test ends. */
export function folderWith(files: Record<string, string | Uint8Array> = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "millrace-rag-")));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  write(folder, files);
  return folder;
}

export function closing(store: VectorStore) {
  onTestFinished(() => store.close());
  return store;
}

export const STORES = [
  { kind: "memory", open: (engine: Engine) => closing(memoryVectorStore(engine)) },
  { kind: "SQLite", open: (_: Engine) => closing(sqliteVectorStore(":memory:")) },
];

export const matrix = (rows: number[][]) => ({
  data: Float32Array.from(rows.flat()),
  rows: rows.length,
  cols: rows[0]!.length,
});

/** All that a user can see of an index. */
export async function contentsOf(store: VectorStore) {
  const counts = await store.stats();
  const chunks = (await Promise.all((await store.sources()).map((source) => store.get(source)))).flat();
  const keywords = await store.search({ query: "the mill wheel water 1", k: 1000 });
  return { counts, chunks: chunks.map((chunk) => ({ ...chunk, vector: chunk.vector.join() })), keywords };
}

/** The file through the driver that the store uses on this Node. */
export async function rawDatabase(path: string) {
  const own = process.getBuiltinModule("node:sqlite" as string) as { DatabaseSync?: unknown } | undefined;
  const Driver = own?.DatabaseSync ?? (await import("better-sqlite3" as string)).default;
  return new Driver(path) as { exec(sql: string): void; close(): void };
}
