/** The vector store in memory. Its vectors are in an engine's arena; see `segments.ts`. */

import type { Engine } from "../../index.js";
import { describe } from "../../support/errors.js";
import { obtain } from "../../support/maps.js";
import type { Chunk } from "../types.js";
import type { Backend, FileRecord, Passage, Scored, Setting } from "./backend.js";
import { invalid } from "./checks.js";
import { type Clause, passes } from "./filter.js";
import { byCodePoint, byPlace } from "./order.js";
import { type Allowed, type Row, Segments, vectorIn } from "./segments.js";
import { Store } from "./store.js";
import type { VectorStore } from "./types.js";

interface Held extends Row {
  readonly group: string | undefined;
  readonly chunks: Set<Chunk>;
  /** `chunks` in order, until they change. */
  ordered: Chunk[] | undefined;
}

const copyOf = (chunk: Chunk): Chunk => ({ ...chunk, headings: [...chunk.headings], metadata: { ...chunk.metadata } });

class MemoryBackend implements Backend {
  readonly label = "The index in memory";
  readonly #segments: Segments;
  readonly #settings = new Map<Setting, string>();
  readonly #files = new Map<string, FileRecord>();
  readonly #sources = new Map<string, Map<number, { chunk: Chunk; passage: Held }>>();
  readonly #passages = new Map<number, Held>();
  readonly #groups = new Map<string, Set<Held>>();
  readonly #unsettled = new Set<string>();
  #lastId = 0;

  constructor(engine: Engine) {
    this.#segments = new Segments(engine);
  }

  async read<Result>(work: () => Result | Promise<Result>): Promise<Result> {
    return work();
  }

  write<Result>(work: () => Result): Result {
    return work();
  }

  close(): void {
    this.#segments.close();
  }

  setting(name: Setting): string | undefined {
    return this.#settings.get(name);
  }

  setSetting(name: Setting, value: string): void {
    this.#settings.set(name, value);
  }

  file(source: string): FileRecord | undefined {
    return this.#files.get(source);
  }

  setFile(source: string, record: FileRecord | undefined): void {
    if (record === undefined) this.#files.delete(source);
    else this.#files.set(source, record);
  }

  files(prefix: string): string[] {
    return [...this.#files.keys()].filter((source) => source.startsWith(prefix));
  }

  sources(): string[] {
    return [...this.#sources.keys()].sort(byCodePoint);
  }

  totals(): ReturnType<Backend["totals"]> {
    return { sources: this.#sources.size, chunks: this.count([]), passages: this.#passages.size };
  }

  count(filter: readonly Clause[]): number {
    let count = 0;
    for (const chunks of this.#sources.values())
      for (const { chunk } of chunks.values()) if (passes(chunk, filter)) count++;
    return count;
  }

  chunksOf(source: string): ReturnType<Backend["chunksOf"]> {
    return [...(this.#sources.get(source)?.values() ?? [])]
      .sort((left, right) => left.chunk.index - right.chunk.index)
      .map(({ chunk, passage }) => ({ chunk: copyOf(chunk), passage: passage.id }));
  }

  chunksAt(id: number, filter: readonly Clause[], limit: number): Chunk[] {
    const passage = this.#passages.get(id)!;
    passage.ordered ??= [...passage.chunks].sort(byPlace);
    const found: Chunk[] = [];
    for (const chunk of passage.ordered) if (passes(chunk, filter) && found.push(copyOf(chunk)) === limit) break;
    return found;
  }

  addChunk(chunk: Chunk, { id }: Passage): void {
    const passage = this.#passages.get(id)!;
    passage.chunks.add(chunk);
    passage.ordered = undefined;
    obtain(this.#sources, chunk.source, () => new Map()).set(chunk.index, { chunk, passage });
  }

  removeChunks(source: string, index?: number): number[] {
    const chunks = this.#sources.get(source);
    if (chunks === undefined || (index !== undefined && !chunks.has(index))) return [];
    const passages = (index === undefined ? [...chunks.values()] : [chunks.get(index)!]).map(({ chunk, passage }) => {
      chunks.delete(chunk.index);
      passage.chunks.delete(chunk);
      passage.ordered = undefined;
      return passage.id;
    });
    if (chunks.size === 0) this.#sources.delete(source);
    return passages;
  }

  addPassage(text: string, vector: Float32Array, group: string | undefined): Passage {
    const id = ++this.#lastId;
    const passage: Held = { id, text, home: vector, place: 0, group, chunks: new Set(), ordered: undefined };
    this.#passages.set(id, passage);
    this.#segments.add(passage);
    if (group !== undefined) obtain(this.#groups, group, () => new Set()).add(passage);
    return passage;
  }

  prune(id: number): void {
    const passage = this.#passages.get(id)!;
    const { group } = passage;
    if (passage.chunks.size > 0) return;
    this.#passages.delete(id);
    this.#segments.remove(passage);
    const members = group === undefined ? undefined : this.#groups.get(group);
    if (members?.delete(passage) && members.size === 0) this.#groups.delete(group!);
  }

  groupOf(id: number): string | undefined {
    return this.#passages.get(id)!.group;
  }

  passagesIn(group: string, limit: number): Passage[] {
    const found: Passage[] = [];
    for (const passage of this.#groups.get(group) ?? []) if (found.push(passage) === limit) break;
    return found;
  }

  vectorOf(id: number): Float32Array {
    return new Float32Array(vectorIn(this.#passages.get(id)!));
  }

  setUnsettled(group: string, isUnsettled: boolean): void {
    if (isUnsettled) this.#unsettled.add(group);
    else this.#unsettled.delete(group);
  }

  unsettled(): string[] {
    return [...this.#unsettled];
  }

  #allowed(filter: readonly Clause[]): Allowed {
    if (filter.length === 0) return undefined;
    const allowed = new Set<Row>();
    for (const chunks of this.#sources.values())
      for (const { chunk, passage } of chunks.values()) if (passes(chunk, filter)) allowed.add(passage);
    return allowed;
  }

  nearest(vector: Float32Array, filter: readonly Clause[], limit: number): Promise<Scored[]> {
    return this.#segments.nearest(vector, this.#allowed(filter), limit);
  }

  matching(words: readonly string[], filter: readonly Clause[], limit: number): Promise<Scored[]> {
    return this.#segments.matching(words, this.#allowed(filter), limit);
  }
}

/** A vector store in the arena of `engine`, which searches it with the `topK` and BM25 kernels. It runs anywhere. */
export function memoryVectorStore(engine: Engine): VectorStore {
  if (typeof engine?.share !== "function")
    throw invalid(`memoryVectorStore() takes the engine that is to hold its vectors, not ${describe(engine)}.`);
  return new Store(() => new MemoryBackend(engine));
}
