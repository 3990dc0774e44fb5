/** The vector store, on either backend. Calls take turns, so each sees the store as the one before left it. */

import { describe, MillraceError } from "../../support/errors.js";
import { anything, flag, oneOf, type Rules, requireOptions, someText, wholeNumber } from "../../support/options.js";
import { splitWords } from "../../support/words.js";
import { type Backend, FORMAT } from "./backend.js";
import { anyText, checkChunk, checkModel, checkRows, checkVector, claimModel, invalid, wellFormed } from "./checks.js";
import { clausesOf } from "./filter.js";
import { hitsOf, type Ranker } from "./ranking.js";
import type {
  Filter,
  Hit,
  IndexInfo,
  IndexStats,
  SearchRequest,
  StoredChunk,
  UpsertRequest,
  VectorStore,
} from "./types.js";

export const DEFAULT_K = 10;
export const QUERY_RULES: Rules = {
  query: anyText,
  k: wholeNumber(0, 2 ** 31),
  filter: anything,
  mode: oneOf("hybrid", "vector", "bm25"),
};

/** Lets go of the passages that removed chunks pointed to. What is left of their groups may have a new first chunk. */
export function release(backend: Backend, passages: readonly number[]): void {
  for (const passage of new Set(passages)) {
    const group = backend.groupOf(passage);
    backend.prune(passage);
    if (group !== undefined) backend.setUnsettled(group, backend.passagesIn(group, 1).length > 0);
  }
}

export function removeSource(backend: Backend, source: string): number {
  const passages = backend.removeChunks(source);
  release(backend, passages);
  backend.setFile(source, undefined);
  return passages.length;
}

function checkSource(caller: string, source: unknown): string {
  if (someText.accepts(source)) return wellFormed(source as string);
  throw invalid(`${caller} takes a source's name, not ${describe(source)}.`);
}

export class Store implements VectorStore {
  /** The file that it is kept in, if any. */
  readonly path: string | undefined;
  readonly #open: () => Backend | Promise<Backend>;
  #backend: Backend | undefined;
  #last: Promise<unknown> = Promise.resolve();
  #isClosed = false;

  constructor(open: () => Backend | Promise<Backend>, path?: string) {
    this.#open = open;
    this.path = path;
  }

  #inTurn<Result>(work: (backend: Backend) => Result | Promise<Result>): Promise<Result> {
    if (this.#isClosed) return Promise.reject(new MillraceError("STORE_FAILED", "The vector store has been closed."));
    const result = this.#last.then(async () => {
      this.#backend ??= await this.#open();
      return work(this.#backend);
    });
    this.#last = result.then(
      () => {},
      () => {},
    );
    return result;
  }

  read<Result>(work: (backend: Backend) => Result | Promise<Result>): Promise<Result> {
    return this.#inTurn((backend) => backend.read(() => work(backend)));
  }

  write<Result>(work: (backend: Backend) => Result): Promise<Result> {
    return this.#inTurn((backend) => backend.write(() => work(backend)));
  }

  async upsert(request: UpsertRequest): Promise<void> {
    requireOptions("upsert()", request, { chunks: anything, vectors: anything, model: someText, replace: flag });
    if (!Array.isArray(request?.chunks) || request.model === undefined)
      throw invalid('upsert() needs an array of "chunks", their "vectors" and the name of the "model" that made them.');
    const { model, replace } = request;
    const counts = new Map<string, number>();
    const chunks = Array.from(request.chunks, (given, at) => {
      const place = counts.get(given?.source) ?? 0;
      counts.set(given?.source, place + 1);
      return checkChunk(given, place, `Chunk ${at}`);
    });
    const vectors = checkRows(request.vectors, chunks.length);
    if (chunks.length === 0) return;
    await this.write((backend) => {
      claimModel(backend, model, vectors[0]!.length);
      for (const source of new Set(chunks.map((chunk) => chunk.source))) {
        if (replace) release(backend, backend.removeChunks(source));
        // Its chunks are no longer what the file gave, so the next ingest must not skip it.
        const file = backend.file(source);
        if (file !== undefined) backend.setFile(source, { ...file, recipe: "" });
      }
      for (const [at, chunk] of chunks.entries()) {
        release(backend, backend.removeChunks(chunk.source, chunk.index));
        backend.addChunk(chunk, backend.addPassage(chunk.text, vectors[at]!, undefined));
      }
    });
  }

  async delete(source: string): Promise<number> {
    const name = checkSource("delete()", source);
    return this.write((backend) => removeSource(backend, name));
  }

  async get(source: string): Promise<StoredChunk[]> {
    const name = checkSource("get()", source);
    return this.read((backend) =>
      backend.chunksOf(name).map(({ chunk, passage }) => {
        const { source, index } = backend.chunksAt(passage, [], 1)[0]!;
        const isFirst = source === name && index === chunk.index;
        return { ...chunk, vector: backend.vectorOf(passage), ...(!isFirst && { duplicateOf: { source, index } }) };
      }),
    );
  }

  sources(): Promise<string[]> {
    return this.read((backend) => backend.sources());
  }

  async count(filter?: Filter): Promise<number> {
    const clauses = clausesOf(filter);
    return this.read((backend) => backend.count(clauses));
  }

  async search(request: SearchRequest): Promise<Hit[]> {
    requireOptions("search()", request, { ...QUERY_RULES, vector: anything, model: someText });
    const { query, vector: given, model, k = DEFAULT_K } = request ?? {};
    const mode = request?.mode ?? (given === undefined ? "bm25" : query === undefined ? "vector" : "hybrid");
    if (mode !== "vector" && query === undefined) throw invalid(`A ${mode} search needs a "query".`);
    if (mode !== "bm25" && (given === undefined || model === undefined))
      throw invalid(`A ${mode} search needs a "vector", and the name of the "model" that made it.`);
    const filter = clausesOf(request.filter);
    const vector = mode === "bm25" ? undefined : checkVector(given, '"vector"');
    const words = [...new Set(splitWords(query ?? ""))];
    return this.read((backend) => {
      const rankers: Ranker[] = [];
      if (vector !== undefined) {
        checkModel(backend, model!, vector.length);
        rankers.push((limit) => backend.nearest(vector, filter, limit));
      }
      if (mode !== "vector")
        rankers.push(async (limit) => (words.length === 0 ? [] : backend.matching(words, filter, limit)));
      return k === 0 ? [] : hitsOf(backend, rankers, filter, k, words);
    });
  }

  info(): Promise<IndexInfo> {
    return this.read((backend) => {
      const model = backend.setting("model");
      const dimensions = model === undefined ? undefined : Number(backend.setting("dimensions"));
      return { format: FORMAT, model, dimensions, embedding: backend.setting("embedding") };
    });
  }

  async stats(): Promise<IndexStats> {
    const { sources, chunks, passages } = await this.read((backend) => backend.totals());
    return { sources, chunks, duplicates: chunks - passages };
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await this.#last;
    const backend = this.#backend;
    this.#backend = undefined;
    await backend?.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
