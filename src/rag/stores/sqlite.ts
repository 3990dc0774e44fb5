/** The vector store in a SQLite file: its queries. The format is in `sqlite-file.ts`, and vectors in `sqlite-vectors.ts`. */

import { describe } from "../../support/errors.js";
import { flag, requireOptions, someText } from "../../support/options.js";
import { builtinModule } from "../../support/peers.js";
import { splitWords } from "../../support/words.js";
import type { Chunk } from "../types.js";
import type { Backend, FileRecord, Passage, Scored, Setting } from "./backend.js";
import { invalid } from "./checks.js";
import { type Clause, endOfPrefix } from "./filter.js";
import { failure, type Handle, IN_MEMORY, openFile, USER } from "./sqlite-file.js";
import { conditionOf } from "./sqlite-filter.js";
import { Queries } from "./sqlite-queries.js";
import { SqliteVectors } from "./sqlite-vectors.js";
import { Store } from "./store.js";
import type { VectorStore } from "./types.js";

interface ChunkRow {
  source: string;
  position: number;
  passage: number;
  start_offset: number;
  end_offset: number;
  page: number | null;
  headings: string;
  metadata: string;
  bytes: Uint8Array | null;
}

/** Text is read as bytes, because some versions of node:sqlite cut it at a NUL. */
const CHUNKS = `SELECT source, position, passage, start_offset, end_offset, page, headings, metadata,
  CAST(coalesce(c.text, p.text) AS BLOB) AS bytes FROM chunks c JOIN passages p ON p.id = c.passage`;

const decoder = /* @__PURE__ */ new TextDecoder("utf-8", { ignoreBOM: true });
const textOf = (bytes: Uint8Array | null): string => (bytes === null ? "" : decoder.decode(bytes));

function chunkOf(row: ChunkRow): Chunk {
  return {
    source: row.source,
    index: row.position,
    text: textOf(row.bytes),
    start: row.start_offset,
    end: row.end_offset,
    headings: JSON.parse(row.headings),
    ...(row.page !== null && { page: row.page }),
    metadata: JSON.parse(row.metadata),
  };
}

/**
 * FTS5's own tokenizers cannot split Chinese or Japanese, so it is given the words that the BM25 kernel would see. In
 * plain ASCII it finds those very words by itself, and splitting them here made a third of an ingest's garbage.
 */
const keywordsOf = (text: string): string => (/[^\t\n -~]/.test(text) ? splitWords(text).join(" ") : text);

class SqliteBackend implements Backend {
  readonly label: string;
  readonly #handle: Handle;
  readonly #sql: Queries;
  readonly #vectors: SqliteVectors;

  constructor(handle: Handle, path: string) {
    this.label = path;
    this.#handle = handle;
    this.#sql = new Queries(handle);
    this.#vectors = new SqliteVectors(this.#sql);
  }

  #abandon(error: unknown): Error {
    try {
      this.#handle.exec("ROLLBACK");
    } catch {
      // After some errors, such as a full disk, SQLite has rolled back by itself.
    }
    return failure(this.label, error);
  }

  async read<Result>(work: () => Result | Promise<Result>): Promise<Result> {
    try {
      this.#sql.run("BEGIN");
      const result = await work();
      this.#sql.run("COMMIT");
      return result;
    } catch (error) {
      throw this.#abandon(error);
    }
  }

  write<Result>(work: () => Result): Result {
    try {
      this.#sql.run("BEGIN IMMEDIATE");
      const result = work();
      this.#vectors.updateSketches();
      this.#sql.run("COMMIT");
      return result;
    } catch (error) {
      throw this.#abandon(error);
    }
  }

  async close(): Promise<void> {
    this.#handle.close();
    await this.#vectors.close();
  }

  setting(name: Setting): string | undefined {
    return this.#sql.column<string>("SELECT value FROM settings WHERE name = ?", name)[0];
  }

  setSetting(name: Setting, value: string): void {
    this.#sql.run("INSERT OR REPLACE INTO settings (name, value) VALUES (?, ?)", name, value);
  }

  file(source: string): FileRecord | undefined {
    return this.#sql.all<FileRecord>("SELECT root, stamp, digest, recipe FROM files WHERE source = ?", source)[0];
  }

  setFile(source: string, record: FileRecord | undefined): void {
    if (record === undefined) this.#sql.run("DELETE FROM files WHERE source = ?", source);
    else {
      const sql = "INSERT OR REPLACE INTO files (source, root, stamp, digest, recipe) VALUES (?, ?, ?, ?, ?)";
      this.#sql.run(sql, source, record.root, record.stamp, record.digest, record.recipe);
    }
  }

  files(prefix: string): string[] {
    return this.#sql.column("SELECT source FROM files WHERE source >= ? AND source < ?", prefix, endOfPrefix(prefix));
  }

  sources(): string[] {
    return this.#sql.column("SELECT DISTINCT source FROM chunks ORDER BY source");
  }

  totals(): ReturnType<Backend["totals"]> {
    return this.#sql.all<ReturnType<Backend["totals"]>>(
      `SELECT (SELECT count(*) FROM (SELECT DISTINCT source FROM chunks)) AS sources,
        (SELECT count(*) FROM chunks) AS chunks, (SELECT count(DISTINCT passage) FROM chunks) AS passages`,
    )[0]!;
  }

  count(filter: readonly Clause[]): number {
    const { sql, parameters } = conditionOf(filter);
    return this.#sql.column<number>(`SELECT count(*) FROM chunks c WHERE ${sql}`, ...parameters)[0]!;
  }

  chunksOf(source: string): ReturnType<Backend["chunksOf"]> {
    const rows = this.#sql.all<ChunkRow>(`${CHUNKS} WHERE source = ? ORDER BY position`, source);
    return rows.map((row) => ({ chunk: chunkOf(row), passage: row.passage }));
  }

  chunksAt(passage: number, filter: readonly Clause[], limit: number): Chunk[] {
    const { sql, parameters } = conditionOf(filter);
    const query = `${CHUNKS} WHERE passage = ? AND ${sql} ORDER BY source, position LIMIT ${limitOf(limit)}`;
    return this.#sql.all<ChunkRow>(query, passage, ...parameters).map(chunkOf);
  }

  addChunk({ source, index, start, end, page, headings, metadata, text }: Chunk, passage: Passage): void {
    this.#sql.run(
      `INSERT INTO chunks (source, position, passage, start_offset, end_offset, page, headings, metadata, text)
        VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)`,
      ...[source, index, passage.id, start, end, page ?? null, JSON.stringify(headings), JSON.stringify(metadata)],
      text === passage.text ? null : text,
    );
  }

  removeChunks(source: string, index?: number): number[] {
    const rows = `FROM chunks WHERE source = ?${index === undefined ? "" : " AND position = ?"}`;
    const parameters = index === undefined ? [source] : [source, index];
    // With RETURNING this would open a savepoint, at which FTS5 writes out all that it has gathered.
    const passages = this.#sql.column<number>(`SELECT passage ${rows}`, ...parameters);
    if (passages.length > 0) this.#sql.run(`DELETE ${rows}`, ...parameters);
    return passages;
  }

  addPassage(text: string, vector: Float32Array, group: string | undefined): Passage {
    const id = this.#sql.run("INSERT INTO passages (grouping, text) VALUES (?, ?)", group ?? null, text);
    this.#vectors.add(id, vector);
    this.#sql.run("INSERT INTO keywords (rowid, words) VALUES (?, ?)", id, keywordsOf(text));
    return { id, text };
  }

  prune(id: number): void {
    if (this.#sql.all("SELECT 1 FROM chunks WHERE passage = ? LIMIT 1", id).length > 0) return;
    for (const table of ["passages", "keywords"]) this.#sql.run(`DELETE FROM ${table} WHERE rowid = ?`, id);
    this.#vectors.remove(id);
  }

  groupOf(id: number): string | undefined {
    return this.#sql.column<string | null>("SELECT grouping FROM passages WHERE id = ?", id)[0] ?? undefined;
  }

  passagesIn(group: string, limit: number): Passage[] {
    const sql = `SELECT id, CAST(text AS BLOB) AS bytes FROM passages WHERE grouping = ? ORDER BY id LIMIT ${limitOf(limit)}`;
    return this.#sql.all<{ id: number; bytes: Uint8Array }>(sql, group).map(({ id, bytes }) => ({
      id,
      text: textOf(bytes),
    }));
  }

  vectorOf(passage: number): Float32Array {
    return this.#vectors.get(passage);
  }

  setUnsettled(group: string, isUnsettled: boolean): void {
    if (isUnsettled) this.#sql.run("INSERT OR IGNORE INTO unsettled (grouping) VALUES (?)", group);
    else this.#sql.run("DELETE FROM unsettled WHERE grouping = ?", group);
  }

  unsettled(): string[] {
    return this.#sql.column("SELECT grouping FROM unsettled");
  }

  nearest(vector: Float32Array, filter: readonly Clause[], limit: number): Promise<Scored[]> {
    return this.#vectors.nearest(vector, filter, limit);
  }

  async matching(words: readonly string[], filter: readonly Clause[], limit: number): Promise<Scored[]> {
    const { sql, parameters } = conditionOf(filter);
    // The plus keeps SQLite from running the whole match again for each passage that is allowed.
    const isAllowed = filter.length === 0 ? "1" : `+rowid IN (SELECT c.passage FROM chunks c WHERE ${sql})`;
    const query = `SELECT rowid AS passage, -bm25(keywords) AS score
      FROM keywords WHERE keywords MATCH ? AND ${isAllowed} ORDER BY score DESC LIMIT ?`;
    // A word holds no quotation mark, so nothing in it can be read as syntax.
    return this.#sql.all(query, words.map((word) => `"${word}"`).join(" OR "), ...parameters, limit);
  }
}

/** Written into the statement, since SQLite plans one again each time that a bound limit is set. */
function limitOf(limit: number): number {
  return limit === Infinity ? -1 : limit;
}

/** The options of `sqliteVectorStore`. */
export interface SqliteVectorStoreOptions {
  /** With `false`, a missing file is an error. By default it is made on first use. */
  readonly create?: boolean;
}

/** A vector store in the file at `path`. Processes on one host may share it, and search while another writes. */
export function sqliteVectorStore(path: string | URL, options: SqliteVectorStoreOptions = {}): VectorStore {
  if (!someText.accepts(path) && !(path instanceof URL && path.protocol === "file:"))
    throw invalid(`${USER} takes a file's path, not ${describe(path)}.`);
  requireOptions(USER, options, { create: flag });
  const named =
    path instanceof URL ? builtinModule<typeof import("node:url")>("node:url", USER).fileURLToPath(path) : path;
  const file =
    named === IN_MEMORY ? named : builtinModule<typeof import("node:path")>("node:path", USER).resolve(named);
  return new Store(async () => new SqliteBackend(await openFile(file, options.create ?? true), file), file);
}
