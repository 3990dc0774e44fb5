/** The demo's graph: read on the event loop, fingerprint on the pool, then group and rank. */
import { join } from "node:path";
import { branch, each, graph, iterate, op, type Ref } from "../../index.js";
import { type Fingerprint, fingerprint, type Matrix, topKBatch } from "../../ops/index.js";
import { groupDuplicates, HASHES } from "./duplicates.js";
import { type Listing, readText, type Skipped } from "./files.js";

const DIMENSIONS = 512;
const SIMILAR_EACH = 5;

export interface Findings {
  files: number;
  duplicates: string[][];
  similar: Record<string, { path: string; score: number }[]>;
  skipped: Skipped[];
}

interface Document {
  path: string;
  reason: string | undefined;
  print: Fingerprint | undefined;
}

const read = op("read", ({ root, path }: { root: string; path: string }) => readText(join(root, path)));

/** Emits the number of files done so far, for a progress bar. */
const gather = op("gather", async (input: { documents: AsyncIterable<Document>; total: number }, { emit }) => {
  const data = new Float32Array(input.total * DIMENSIONS);
  const paths: string[] = [];
  const signatures: Uint32Array[] = [];
  const skipped: Skipped[] = [];
  for await (const { path, reason, print } of input.documents) {
    if (print === undefined || print.words === 0) skipped.push({ path, reason: reason ?? "empty (no words)" });
    else {
      data.set(print.vector, paths.length * DIMENSIONS);
      signatures.push(print.signature);
      paths.push(path);
    }
    emit(paths.length + skipped.length);
  }
  const vectors = { data: data.subarray(0, paths.length * DIMENSIONS), rows: paths.length, cols: DIMENSIONS };
  return { paths, signatures, skipped, vectors };
});

/** Turns down the dimensions that are loud in most documents, which is where common words have landed. */
const weigh = op("weigh", ({ vectors: { data, rows, cols } }: { vectors: Matrix<Float32Array> }) => {
  const energy = new Float64Array(cols);
  for (let start = 0; start < data.length; start += cols) {
    for (let col = 0; col < cols; col++) energy[col]! += data[start + col]! * data[start + col]!;
  }
  const weights = energy.map((total) => 1 / Math.sqrt(total / rows + 1 / cols));
  const weighed = new Float32Array(data.length);
  for (let start = 0; start < data.length; start += cols) {
    for (let col = 0; col < cols; col++) weighed[start + col] = data[start + col]! * weights[col]!;
  }
  return { vectors: { data: weighed, rows, cols } };
});

const group = op("group", ({ paths, signatures }: { paths: string[]; signatures: Uint32Array[] }) => ({
  duplicates: groupDuplicates(signatures).map((members) => members.map((member) => paths[member]!)),
}));

const rank = op(
  "rank",
  ({ paths, indices, scores }: { paths: string[]; indices: Matrix<Uint32Array>; scores: Matrix }) => {
    const entries = paths.map((path, row) => {
      const others: Findings["similar"][string] = [];
      for (let at = row * indices.cols; at < (row + 1) * indices.cols && others.length < SIMILAR_EACH; at++) {
        const other = indices.data[at]!;
        if (other !== row) others.push({ path: paths[other]!, score: Math.round(scores.data[at]! * 1e4) / 1e4 });
      }
      return [path, others] as const;
    });
    return { similar: Object.fromEntries(entries) };
  },
);

const merge = op("merge", ({ lists }: { lists: Skipped[][] }) => ({
  skipped: lists.flat().sort((left, right) => (left.path < right.path ? -1 : 1)),
}));

export const analyse = graph("analyse", (input: Ref<Listing & { root: string }>) => {
  const path = each({ items: input.paths }, { buffer: 256 }).item;
  const file = read({ root: input.root, path }, { concurrency: 32 });
  const print = branch([
    [file.text, () => fingerprint({ text: file.text, hashes: HASHES, dimensions: DIMENSIONS }, { placement: "pool" })],
  ]);
  const corpus = gather({ documents: iterate({ path, reason: file.reason, print }), total: input.paths.length });
  const { vectors } = weigh({ vectors: corpus.vectors });
  // One more than is reported, since each document finds itself.
  const nearest = topKBatch({ vectors, queries: vectors, k: SIMILAR_EACH + 1 });
  return {
    files: corpus.paths.length,
    duplicates: group({ paths: corpus.paths, signatures: corpus.signatures }, { after: vectors }).duplicates,
    similar: rank({ paths: corpus.paths, indices: nearest.indices, scores: nearest.scores }).similar,
    skipped: merge({ lists: [input.skipped, corpus.skipped] }).skipped,
  };
});
