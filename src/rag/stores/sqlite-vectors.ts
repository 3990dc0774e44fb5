/**
 * The vectors of a SQLite index, and the search of them.
 *
 * Passages are in blocks of 256 by id, and every block but the last has a sketch (see `sketch.ts`), which is written in
 * the same transaction as its vectors. A search scans the sketches with a kernel, and has sqlite-vec score what is left
 * and the last block. Sketches are quick enough to read that a process's first search gains from them too.
 */
import { createEngine, type Engine } from "../../index.js";
import type { Scored } from "./backend.js";
import type { Clause } from "./filter.js";
import { type PassageSketch, shortlist, sketchOf, WIDEST_SKETCH } from "./sketch.js";
import { conditionOf } from "./sqlite-filter.js";
import type { Queries } from "./sqlite-queries.js";

interface SketchRow {
  block: number;
  error: number;
  places: Uint8Array;
  centre: Uint8Array;
  scales: Uint8Array;
  codes: Uint8Array;
}

interface Block extends PassageSketch {
  readonly number: number;
}

/** Part of the file's format. A passage's place in its block fits in a byte. */
const BLOCK = 256;
/** If a filter leaves fewer chunks than this, scoring them all is quicker than reading every sketch. */
const FEW = 4096;

/** Sketches up to this size stay in memory between searches. The rest are read each time. */
const KEPT_BYTES = 2 ** 26;

const blockOf = (passage: number): number => Math.floor(passage / BLOCK);
const bytesOf = (array: ArrayBufferView): Uint8Array =>
  new Uint8Array(array.buffer, array.byteOffset, array.byteLength);

/** A driver gives each blob memory of its own, but does not promise to align it. */
function floatsOf(blob: Uint8Array): Float32Array {
  const { buffer, byteOffset, length } = blob.byteOffset % 4 === 0 ? blob : new Uint8Array(blob);
  return new Float32Array(buffer, byteOffset, length / 4);
}

function blockFrom({ block: number, error, places, codes, ...floats }: SketchRow): Block {
  const centre = floatsOf(floats.centre);
  const data = new Int8Array(codes.buffer, codes.byteOffset, codes.length);
  const vectors = { data, scales: floatsOf(floats.scales), rows: places.length, cols: centre.length };
  return { number, centre, vectors, error, passageAt: (row) => number * BLOCK + places[row]! };
}

export class SqliteVectors {
  readonly #sql: Queries;
  /** The blocks whose sketches the open transaction has made wrong. */
  readonly #changed = new Set<number>();
  /** The first blocks, with none left out, as of `#version`. */
  #kept: Block[] = [];
  #version: number | undefined;
  #engine: Engine | undefined;

  constructor(sql: Queries) {
    this.#sql = sql;
  }

  add(passage: number, vector: Float32Array): void {
    this.#sql.run("INSERT INTO vectors (passage, vector) VALUES (?, ?)", passage, bytesOf(vector));
    // A new id follows the highest, whose block may now have stopped being the last.
    this.#changed.add(blockOf(passage)).add(blockOf(passage - 1));
  }

  remove(passage: number): void {
    this.#sql.run("DELETE FROM vectors WHERE passage = ?", passage);
    this.#changed.add(blockOf(passage));
  }

  get(passage: number): Float32Array {
    return floatsOf(this.#sql.column<Uint8Array>("SELECT vector FROM vectors WHERE passage = ?", passage)[0]!);
  }

  /** Must be called before a transaction that writes is committed. */
  updateSketches(): void {
    if (this.#changed.size === 0) return;
    const last = blockOf(this.#sql.column<number | null>("SELECT max(passage) FROM vectors")[0] ?? 0);
    for (const block of this.#changed) {
      while ((this.#kept.at(-1)?.number ?? -1) >= block) this.#kept.pop();
      this.#sql.run("DELETE FROM sketches WHERE block = ?", block);
      if (block < last) this.#writeSketch(block);
    }
    this.#changed.clear();
  }

  #writeSketch(block: number): void {
    const query = "SELECT passage, vector FROM vectors WHERE passage >= ? AND passage < ?";
    const rows = this.#sql.all<{ passage: number; vector: Uint8Array }>(query, block * BLOCK, (block + 1) * BLOCK);
    if (rows.length === 0 || rows[0]!.vector.length > 4 * WIDEST_SKETCH) return;
    const { error, centre, vectors } = sketchOf(rows.map(({ vector }) => floatsOf(vector)));
    const places = Uint8Array.from(rows, ({ passage }) => passage % BLOCK);
    this.#sql.run(
      "INSERT INTO sketches (block, error, places, centre, scales, codes) VALUES (?, ?, ?, ?, ?, ?)",
      ...[block, error, places, bytesOf(centre), bytesOf(vectors.scales), bytesOf(vectors.data)],
    );
  }

  #blockAfter(number: number): Block | undefined {
    const query = "SELECT * FROM sketches WHERE block > ? ORDER BY block LIMIT 1";
    return this.#sql.all<SketchRow>(query, number).map(blockFrom)[0];
  }

  *#blocks(): Generator<Block> {
    // This changes when another connection commits, but not when this one does.
    const [version] = this.#sql.column<number>("PRAGMA data_version");
    if (version !== this.#version) this.#kept = [];
    this.#version = version;
    yield* this.#kept;
    for (let block = this.#blockAfter(this.#kept.at(-1)?.number ?? -1); block; block = this.#blockAfter(block.number)) {
      if (this.#kept.length * BLOCK * block.centre.length < KEPT_BYTES) this.#kept.push(block);
      yield block;
    }
  }

  async #candidates(vector: Float32Array, filter: readonly Clause[], limit: number): Promise<number[]> {
    const { sql, parameters } = conditionOf(filter);
    if (filter.length > 0) {
      const allowed = this.#sql.column<number>(`SELECT passage FROM chunks c WHERE ${sql} LIMIT ${FEW}`, ...parameters);
      if (allowed.length < FEW) return allowed;
    }
    const passes = `SELECT 1 FROM chunks c INDEXED BY chunks_by_passage WHERE passage = ? AND ${sql} LIMIT 1`;
    const isAllowed = (passage: number): boolean =>
      filter.length === 0 || this.#sql.all(passes, passage, ...parameters).length > 0;
    const unsketched = this.#sql.column<number>(
      `SELECT id FROM passages WHERE id >= (SELECT coalesce(max(block) + 1, 0) * ${BLOCK} FROM sketches)`,
    );
    // A block is too little work to send to another thread.
    this.#engine ??= createEngine({ threads: 0 });
    return unsketched.filter(isAllowed).concat(await shortlist(this.#engine, this.#blocks(), vector, limit, isAllowed));
  }

  async nearest(vector: Float32Array, filter: readonly Clause[], limit: number): Promise<Scored[]> {
    const candidates = await this.#candidates(vector, filter, limit);
    // The distance to a vector of zeros is null.
    const query = `SELECT passage, coalesce(1 - vec_distance_cosine(vector, ?), 0) AS score
      FROM vectors WHERE passage IN (SELECT atom FROM json_each(?)) ORDER BY score DESC LIMIT ?`;
    return this.#sql.all(query, bytesOf(vector), JSON.stringify(candidates), limit);
  }

  async close(): Promise<void> {
    await this.#engine?.close();
  }
}
