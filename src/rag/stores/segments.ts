/**
 * The memory store's passages, laid out for the kernels.
 *
 * A segment is an unchanging matrix in the arena, with a BM25 index that is built when it is first wanted. New
 * passages wait until the next search, which makes a segment of them. Small segments are merged as in a binary counter
 * and a half-dead one is rewritten, so a passage is copied a few times in its life and never with the whole corpus.
 */
import type { Engine, Shared } from "../../index.js";
import { type Bm25Index, bm25Index, type Matrix, topK } from "../../ops/index.js";
import type { Scored } from "./backend.js";

export interface Row {
  readonly id: number;
  readonly text: string;
  /** Its vector, until it is in a segment, and from then on that segment. */
  home: Float32Array | Segment;
  place: number;
}

interface Segment {
  /** Undefined where a passage has been removed. */
  readonly rows: (Row | undefined)[];
  readonly vectors: Matrix<Shared<Float32Array>>;
  live: number;
  keywords?: Bm25Index;
}

/** The passages that a filter lets through, or undefined for all. */
export type Allowed = ReadonlySet<Row> | undefined;

const SEGMENT_BYTES = 2 ** 25;
/** A filter that leaves less than this share has its rows gathered, which is quicker than ranking past the rest. */
const SPARSE = 1 / 32;
const K1 = 1.2;
const B = 0.75;
const UNJOURNALLED = { durable: false } as const;

/** A view, which lasts only until the next search. */
export function vectorIn({ home, place }: Row): Float32Array {
  if (home instanceof Float32Array) return home;
  const { data, cols } = home.vectors;
  return data.subarray(place * cols, (place + 1) * cols);
}

function gather(rows: readonly Row[], cols: number): Float32Array {
  const data = new Float32Array(rows.length * cols);
  for (const [at, row] of rows.entries()) data.set(vectorIn(row), at * cols);
  return data;
}

const liveRows = (segment: Segment): Row[] => segment.rows.filter((row) => row !== undefined);

const best = (found: Scored[], limit: number): Scored[] => found.sort((a, b) => b.score - a.score).slice(0, limit);

/** Where a word's entries start and end. */
function entriesOf({ terms, starts }: Bm25Index, word: string): [number, number] {
  let low = 0;
  for (let high = terms.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (terms[middle]! < word) low = middle + 1;
    else high = middle;
  }
  return terms[low] === word ? [starts[low]!, starts[low + 1]!] : [0, 0];
}

export class Segments {
  readonly #engine: Engine;
  readonly #waiting = new Set<Row>();
  readonly #segments = new Set<Segment>();

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  add(row: Row): void {
    this.#waiting.add(row);
  }

  remove(row: Row): void {
    const { home, place } = row;
    if (home instanceof Float32Array) this.#waiting.delete(row);
    else {
      home.rows[place] = undefined;
      if (--home.live === 0) this.#drop(home);
    }
  }

  close(): void {
    for (const segment of this.#segments) this.#drop(segment);
    this.#waiting.clear();
  }

  #drop(segment: Segment): void {
    segment.vectors.data.dispose();
    this.#segments.delete(segment);
  }

  /** Nothing has changed if the arena has no room. */
  #build(rows: Row[], cols: number): void {
    const vectors = { data: this.#engine.share(gather(rows, cols)), rows: rows.length, cols };
    const segment: Segment = { rows, vectors, live: rows.length };
    for (const [place, row] of rows.entries()) {
      this.remove(row);
      row.home = segment;
      row.place = place;
    }
    this.#segments.add(segment);
  }

  #arrange(): void {
    for (const segment of [...this.#segments])
      if (2 * segment.live < segment.rows.length) this.#build(liveRows(segment), segment.vectors.cols);
    if (this.#waiting.size === 0) return;
    let rows = [...this.#waiting];
    const cols = vectorIn(rows[0]!).length;
    const most = Math.ceil(SEGMENT_BYTES / (4 * cols));
    while (rows.length > most) this.#build(rows.splice(0, most), cols);
    for (const segment of [...this.#segments].sort((a, b) => a.live - b.live))
      if (segment.live <= 2 * rows.length && segment.live + rows.length <= most) rows = liveRows(segment).concat(rows);
    this.#build(rows, cols);
  }

  async #scan(
    { rows, vectors }: { rows: Segment["rows"]; vectors: Matrix<Float32Array> },
    query: Float32Array,
    allowed: Allowed,
    limit: number,
    share: number,
  ): Promise<Scored[]> {
    // The kernel ranks every row, so it is asked for enough to leave `limit` once the unwanted are taken out.
    for (let k = share === 1 ? limit : Math.ceil((2 * limit) / share); ; k *= 16) {
      const { indices, scores } = await this.#engine.run(topK, { vectors, query, k }, UNJOURNALLED);
      const found: Scored[] = [];
      for (let at = 0; at < indices.length && found.length < limit; at++) {
        const row = rows[indices[at]!];
        if (row !== undefined && allowed?.has(row) !== false) found.push({ passage: row.id, score: scores[at]! });
      }
      if (found.length === limit || k >= rows.length) return found;
    }
  }

  async nearest(query: Float32Array, allowed: Allowed, limit: number): Promise<Scored[]> {
    this.#arrange();
    const scans = Array.from(this.#segments, (segment) => {
      const wanted = allowed && liveRows(segment).filter((row) => allowed.has(row));
      const share = (wanted?.length ?? segment.live) / segment.rows.length;
      if (wanted === undefined || share >= SPARSE) return this.#scan(segment, query, allowed, limit, share);
      const vectors = { data: gather(wanted, query.length), rows: wanted.length, cols: query.length };
      return this.#scan({ rows: wanted, vectors }, query, undefined, limit, 1);
    });
    // No segment may be freed while a worker is still reading it, even after a failure.
    await Promise.allSettled(scans);
    return best((await Promise.all(scans)).flat(), limit);
  }

  /** The scores of `bm25`. `bm25Query` cannot give them, as it would count one segment alone, with its removed rows. */
  async matching(words: readonly string[], allowed: Allowed, limit: number): Promise<Scored[]> {
    this.#arrange();
    let total = 0;
    let length = 0;
    const parts = [];
    for (const segment of this.#segments) {
      const { rows } = segment;
      segment.keywords ??= (
        await this.#engine.run(bm25Index, { documents: rows.map((row) => row?.text ?? "") }, UNJOURNALLED)
      ).index;
      const index = segment.keywords;
      for (let at = 0; at < rows.length; at++) if (rows[at] !== undefined) length += index.lengths[at]!;
      total += segment.live;
      parts.push({ rows, index, scores: new Float64Array(rows.length) });
    }
    const average = length / total;
    for (const word of words) {
      let holders = 0;
      for (const { rows, index } of parts)
        for (let [at, end] = entriesOf(index, word); at < end; at++) if (rows[index.documents[at]!]) holders++;
      const weight = Math.log(1 + (total - holders + 0.5) / (holders + 0.5)) * (K1 + 1);
      for (const { index, scores } of parts) {
        const { documents, counts, lengths } = index;
        for (let [at, end] = entriesOf(index, word); at < end; at++) {
          const place = documents[at]!;
          scores[place]! += (weight * counts[at]!) / (counts[at]! + K1 * (1 - B + (B * lengths[place]!) / average));
        }
      }
    }
    let found: Scored[] = [];
    let least = 0;
    for (const { rows, scores } of parts) {
      for (let at = 0; at < rows.length; at++) {
        const row = rows[at];
        if (scores[at]! <= least || row === undefined || allowed?.has(row) === false) continue;
        if (found.push({ passage: row.id, score: scores[at]! }) < 2 * limit) continue;
        found = best(found, limit);
        least = found.at(-1)!.score;
      }
    }
    return best(found, limit);
  }
}
