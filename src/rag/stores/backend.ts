/**
 * The tables that a store is built on, and that memory and SQLite each provide.
 *
 * A passage is what a search ranks: a text, its vector and its words. Every chunk points to one, and duplicates point
 * to the same one, so a passage lasts for as long as any of its copies and a filter can find it by any of them.
 * Passages that may be duplicates of each other are in one group; see `duplicates.ts`.
 */
import type { Chunk } from "../types.js";
import type { Clause } from "./filter.js";

export const FORMAT = 1;

export type Setting = "model" | "dimensions" | "embedding";

export interface Passage {
  readonly id: number;
  readonly text: string;
}

export interface Scored {
  readonly passage: number;
  readonly score: number;
}

/** What ingestion knew of a file when it stored it. */
export interface FileRecord {
  /** The folder or file that was being ingested. */
  readonly root: string;
  /** Its size, times and inode, or `""` if they cannot be trusted to show a change. */
  readonly stamp: string;
  /** A hash of its bytes. */
  readonly digest: string;
  /** A hash of the settings that turned it into chunks. */
  readonly recipe: string;
}

export interface Backend {
  /** Names it in a message. */
  readonly label: string;
  /** `work` sees one state throughout. */
  read<Result>(work: () => Result | Promise<Result>): Promise<Result>;
  /** `work` must check its input before it changes anything, as memory cannot roll back. */
  write<Result>(work: () => Result): Result;
  close(): void | Promise<void>;

  setting(name: Setting): string | undefined;
  setSetting(name: Setting, value: string): void;

  file(source: string): FileRecord | undefined;
  setFile(source: string, record: FileRecord | undefined): void;
  files(prefix: string): string[];

  sources(): string[];
  totals(): { sources: number; chunks: number; passages: number };
  count(filter: readonly Clause[]): number;
  chunksOf(source: string): { chunk: Chunk; passage: number }[];
  /** A passage's first chunks that pass the filter, by source and index. */
  chunksAt(passage: number, filter: readonly Clause[], limit: number): Chunk[];
  addChunk(chunk: Chunk, passage: Passage): void;
  /** Gives the passage of each chunk that it removed. */
  removeChunks(source: string, index?: number): number[];

  addPassage(text: string, vector: Float32Array, group: string | undefined): Passage;
  /** Removes the passage if no chunk points to it. */
  prune(passage: number): void;
  groupOf(passage: number): string | undefined;
  passagesIn(group: string, limit: number): Passage[];
  vectorOf(passage: number): Float32Array;

  setUnsettled(group: string, isUnsettled: boolean): void;
  unsettled(): string[];

  /** The best passages that have a chunk which passes the filter, best first, with ties in any order. */
  nearest(vector: Float32Array, filter: readonly Clause[], limit: number): Promise<Scored[]>;
  matching(words: readonly string[], filter: readonly Clause[], limit: number): Promise<Scored[]>;
}
