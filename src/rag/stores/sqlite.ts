/** The vector store in a SQLite file: its queries. The format is in `sqlite-file.ts`. */

import { describe } from "../../support/errors.js";
import { obtain } from "../../support/maps.js";
import { flag, requireOptions, someText } from "../../support/options.js";
import { builtinModule } from "../../support/peers.js";
import { splitWords } from "../../support/words.js";
import type { Chunk } from "../types.js";
import type { Backend, FileRecord, Passage, Scored, Setting } from "./backend.js";
import { invalid } from "./checks.js";
import { type Clause, endOfPrefix } from "./filter.js";
import { failure, type Handle, IN_MEMORY, openFile, type Parameter, type Statement, USER } from "./sqlite-file.js";
import { type Condition, conditionOf } from "./sqlite-filter.js";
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
/** Filters of new shapes could otherwise add statements for ever. */
const MOST_STATEMENTS = 200;

const decoder = /* @__PURE__ */ new TextDecoder("utf-8", { ignoreBOM: true });
const textOf = (bytes: Uint8Array | null): string => (bytes === null ? "" : decoder.decode(bytes));
const bytesOf = (vector: Float32Array): Uint8Array =>
  new Uint8Array(vector.buffer, vector.byteOffset, vector.byteLength);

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

/** That the passage in `column` has a chunk which passes the filter. */
function allowing(column: string, filter: readonly Clause[]): Condition {
  const { sql, parameters } = conditionOf(filter);
  return { sql: filter.length === 0 ? sql : `${column} IN (SELECT c.passage FROM chunks c WHERE ${sql})`, parameters };
}

class SqliteBackend implements Backend {
  readonly label: string;
  readonly #handle: Handle;
  readonly #statements = new Map<string, Statement>();

  constructor(handle: Handle, path: string) {
    this.#handle = handle;
    this.label = path;
  }

  #prepared(sql: string): Statement {
    if (this.#statements.size > MOST_STATEMENTS) this.#statements.clear();
    return obtain(this.#statements, sql, () => this.#handle.prepare(sql));
  }

  #all<Row>(sql: string, ...parameters: readonly Parameter[]): Row[] {
    return this.#prepared(sql).all(...parameters) as Row[];
  }

  #column<Value>(sql: string, ...parameters: readonly Parameter[]): Value[] {
    return this.#all<object>(sql, ...parameters).map((row) => Object.values(row)[0]);
  }

  #run(sql: string, ...parameters: readonly Parameter[]): number {
    return Number(this.#prepared(sql).run(...parameters).lastInsertRowid);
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
      this.#run("BEGIN");
      const result = await work();
      this.#run("COMMIT");
      return result;
    } catch (error) {
      throw this.#abandon(error);
    }
  }

  write<Result>(work: () => Result): Result {
    try {
      this.#run("BEGIN IMMEDIATE");
      const result = work();
      this.#run("COMMIT");
      return result;
    } catch (error) {
      throw this.#abandon(error);
    }
  }

  close(): void {
    this.#handle.close();
  }

  setting(name: Setting): string | undefined {
    return this.#column<string>("SELECT value FROM settings WHERE name = ?", name)[0];
  }

  setSetting(name: Setting, value: string): void {
    this.#run("INSERT OR REPLACE INTO settings (name, value) VALUES (?, ?)", name, value);
  }

  file(source: string): FileRecord | undefined {
    return this.#all<FileRecord>("SELECT root, stamp, digest, recipe FROM files WHERE source = ?", source)[0];
  }

  setFile(source: string, record: FileRecord | undefined): void {
    if (record === undefined) this.#run("DELETE FROM files WHERE source = ?", source);
    else {
      const sql = "INSERT OR REPLACE INTO files (source, root, stamp, digest, recipe) VALUES (?, ?, ?, ?, ?)";
      this.#run(sql, source, record.root, record.stamp, record.digest, record.recipe);
    }
  }

  files(prefix: string): string[] {
    return this.#column("SELECT source FROM files WHERE source >= ? AND source < ?", prefix, endOfPrefix(prefix));
  }

  sources(): string[] {
    return this.#column("SELECT DISTINCT source FROM chunks ORDER BY source");
  }

  totals(): ReturnType<Backend["totals"]> {
    return this.#all<ReturnType<Backend["totals"]>>(
      "SELECT count(DISTINCT source) AS sources, count(*) AS chunks, (SELECT count(*) FROM passages) AS passages FROM chunks",
    )[0]!;
  }

  count(filter: readonly Clause[]): number {
    const { sql, parameters } = conditionOf(filter);
    return this.#column<number>(`SELECT count(*) FROM chunks c WHERE ${sql}`, ...parameters)[0]!;
  }

  chunksOf(source: string): ReturnType<Backend["chunksOf"]> {
    const rows = this.#all<ChunkRow>(`${CHUNKS} WHERE source = ? ORDER BY position`, source);
    return rows.map((row) => ({ chunk: chunkOf(row), passage: row.passage }));
  }

  chunksAt(passage: number, filter: readonly Clause[], limit: number): Chunk[] {
    const { sql, parameters } = conditionOf(filter);
    const query = `${CHUNKS} WHERE passage = ? AND ${sql} ORDER BY source, position LIMIT ${limitOf(limit)}`;
    return this.#all<ChunkRow>(query, passage, ...parameters).map(chunkOf);
  }

  addChunk({ source, index, start, end, page, headings, metadata, text }: Chunk, passage: Passage): void {
    this.#run(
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
    const passages = this.#column<number>(`SELECT passage ${rows}`, ...parameters);
    if (passages.length > 0) this.#run(`DELETE ${rows}`, ...parameters);
    return passages;
  }

  addPassage(text: string, vector: Float32Array, group: string | undefined): Passage {
    const id = this.#run("INSERT INTO passages (grouping, text) VALUES (?, ?)", group ?? null, text);
    this.#run("INSERT INTO vectors (passage, vector) VALUES (?, ?)", id, bytesOf(vector));
    // FTS5's own tokenizers cannot split Chinese or Japanese, so it is given the words that the BM25 kernel would see.
    this.#run("INSERT INTO keywords (rowid, words) VALUES (?, ?)", id, splitWords(text).join(" "));
    return { id, text };
  }

  prune(id: number): void {
    if (this.#all("SELECT 1 FROM chunks WHERE passage = ? LIMIT 1", id).length === 0)
      for (const table of ["passages", "vectors", "keywords"]) this.#run(`DELETE FROM ${table} WHERE rowid = ?`, id);
  }

  groupOf(id: number): string | undefined {
    return this.#column<string | null>("SELECT grouping FROM passages WHERE id = ?", id)[0] ?? undefined;
  }

  passagesIn(group: string, limit: number): Passage[] {
    const sql = `SELECT id, CAST(text AS BLOB) AS bytes FROM passages WHERE grouping = ? ORDER BY id LIMIT ${limitOf(limit)}`;
    return this.#all<{ id: number; bytes: Uint8Array }>(sql, group).map(({ id, bytes }) => ({
      id,
      text: textOf(bytes),
    }));
  }

  vectorOf(passage: number): Float32Array {
    const [bytes] = this.#column<Uint8Array>("SELECT vector FROM vectors WHERE passage = ?", passage);
    return new Float32Array(new Uint8Array(bytes!).buffer);
  }

  setUnsettled(group: string, isUnsettled: boolean): void {
    if (isUnsettled) this.#run("INSERT OR IGNORE INTO unsettled (grouping) VALUES (?)", group);
    else this.#run("DELETE FROM unsettled WHERE grouping = ?", group);
  }

  unsettled(): string[] {
    return this.#column("SELECT grouping FROM unsettled");
  }

  async nearest(vector: Float32Array, filter: readonly Clause[], limit: number): Promise<Scored[]> {
    const { sql, parameters } = allowing("passage", filter);
    // The distance to a vector of zeros is null.
    const query = `SELECT passage, coalesce(1 - vec_distance_cosine(vector, ?), 0) AS score
      FROM vectors WHERE ${sql} ORDER BY score DESC LIMIT ?`;
    return this.#all(query, bytesOf(vector), ...parameters, limit);
  }

  async matching(words: readonly string[], filter: readonly Clause[], limit: number): Promise<Scored[]> {
    // The plus keeps SQLite from running the whole match again for each passage that is allowed.
    const { sql, parameters } = allowing("+rowid", filter);
    const query = `SELECT rowid AS passage, -bm25(keywords) AS score
      FROM keywords WHERE keywords MATCH ? AND ${sql} ORDER BY score DESC LIMIT ?`;
    // A word holds no quotation mark, so nothing in it can be read as syntax.
    return this.#all(query, words.map((word) => `"${word}"`).join(" OR "), ...parameters, limit);
  }
}

/** Written into the statement, since SQLite plans one again each time that a bound limit is set. */
function limitOf(limit: number): number {
  return limit === Infinity ? -1 : limit;
}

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
