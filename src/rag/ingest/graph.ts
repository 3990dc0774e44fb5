/**
 * The ingestion graph: list → load → split → fingerprint → drop duplicates → embed → save, then remove and settle.
 *
 * The index is its own record of what has been done, so the stages that carry documents are marked `pure`: a journal
 * holds the listing and the summary, and a resumed run goes through the same files and skips those that were saved.
 */
import { describeResource, type Embeddings, embed } from "../../ai/index.js";
import { branch, collect, each, graph, iterate, type Op, op, type Ref } from "../../index.js";
import { type Fingerprint, fingerprint } from "../../ops/index.js";
import { describe, NodeFailure } from "../../support/errors.js";
import { aFunction, fields, type Rules, requireOptions, someText, wholeNumber } from "../../support/options.js";
import { withCode } from "../failures.js";
import { LOAD_RULES, type LoadOptions } from "../loaders/options.js";
import { recursiveSplitter } from "../splitters/by-length.js";
import { type Splitter, settingsOf } from "../splitters/settings.js";
import { checkChunk, checkModel, invalid } from "../stores/checks.js";
import { Store } from "../stores/store.js";
import type { VectorStore } from "../stores/types.js";
import type { Chunk } from "../types.js";
import { type Batch, batchesOf, type SplitFile } from "./batches.js";
import { fingerprintOptions, groupOf } from "./duplicates.js";
import { hashOf } from "./hash.js";
import { checkInput, type IngestInput, type ListedFile, type Listing, list, removeUnlisted } from "./listing.js";
import { type Change, load } from "./load.js";
import { saveBatch } from "./save.js";
import { applyRepair, type Repair, repairsOf } from "./settle.js";
import { type IngestSummary, tally } from "./summary.js";

/** The options of `ingestion`. */
export interface IngestionOptions {
  /** From `memoryVectorStore` or `sqliteVectorStore`. */
  readonly store: VectorStore;
  /** A name under `embedding` in the resource file. */
  readonly embedding: string;
  /** `recursiveSplitter()` by default. */
  readonly splitter?: Splitter;
  /** Names the version of a splitter of your own. Without it, every run splits every file again. */
  readonly splitterVersion?: string;
  /**
   * How alike two chunks must be for one to be dropped, from 0.5 to 1, or `false` to keep all. The default, 1, takes the
   * same words, numbers and symbols in the same order. Unless it is `false`, a search also folds lightly edited copies
   * into one hit.
   */
  readonly dedupe?: number | false;
  /** The most texts in a batch. By default the embedder's own limit, up to 256, or up to 32 for a local model. */
  readonly batchSize?: number;
  /** How many batches are with the model at once. 2 by default. */
  readonly concurrency?: number;
  readonly load?: LoadOptions;
}

const RULES: Rules = {
  store: {
    accepts: (value) => value instanceof Store,
    expected: "a store from memoryVectorStore() or sqliteVectorStore()",
  },
  embedding: someText,
  splitter: aFunction,
  splitterVersion: someText,
  dedupe: {
    accepts: (value) => value === false || (typeof value === "number" && value >= 0.5 && value <= 1),
    expected: "a number from 0.5 to 1, or false",
  },
  batchSize: wholeNumber(1),
  concurrency: wholeNumber(1),
  load: /* @__PURE__ */ fields(LOAD_RULES),
};

/** Raise this when the same file and settings come to give other chunks or groups, so that stored files are redone. */
const REVISION = 1;
/** How many documents may be in memory ahead of the batch that is being filled. */
const FILES_AHEAD = 8;
const USUAL_BATCH = 64;
/** A stopped run loses the batches that were with the model. */
const LARGEST_BATCH = 256;
/** A local model is no faster for more, and would show no progress and save nothing for many seconds. */
const LARGEST_LOCAL_BATCH = 32;
/** Whatever the engine's defaults are, a stage that failed must not be skipped. */
const STRICT = { onError: "fail", cache: false } as const;
const REDONE = { ...STRICT, pure: true } as const;

function recipeOf(
  { splitterVersion, load = {} }: IngestionOptions,
  splitter: Splitter,
  dedupe: number | false,
): string | undefined {
  const splitting = settingsOf(splitter);
  if (splitting === undefined && splitterVersion === undefined) return undefined;
  const loading = Object.entries(load).filter(([, value]) => value !== undefined);
  return hashOf(JSON.stringify([REVISION, splitting, splitterVersion, dedupe, loading.sort()]));
}

const checkChunks = /* @__PURE__ */ op(
  "chunks",
  ({ change, chunks }: { change: Change; chunks?: readonly Chunk[] }) => {
    if (change.kind !== "added" && change.kind !== "changed") return { chunks: [] };
    const { source } = change;
    if (!Array.isArray(chunks))
      throw new NodeFailure("INVALID_OUTPUT", `The splitter must give an array of "chunks", not ${describe(chunks)}.`);
    return {
      chunks: chunks.map((chunk, index) => checkChunk({ ...chunk, source, index }, index, `A chunk of ${source}`)),
    };
  },
);

function groupsOf(chunks: Ref<Chunk[]>, threshold: number): Ref<string[]> {
  const name = op("group", ({ text, print }: { text: string; print: Fingerprint }) => ({
    group: groupOf(text, print, threshold),
  }));
  const { text } = each({ items: chunks }, { ...STRICT, name: "eachChunk" }).item;
  const print = fingerprint({ text, ...fingerprintOptions(threshold) }, STRICT);
  return collect(name({ text, print }, REDONE).group);
}

/**
 * Makes a graph that brings a store up to date with a folder: it adds new files, replaces changed ones and removes
 * deleted ones. If it is stopped, running it again finishes the work.
 * @example
 * const ingest = ingestion({ store: sqliteVectorStore("docs.db"), embedding: "local" });
 * const { added, problems } = await engine.run(ingest, { source: "docs" });
 */
export function ingestion(options: IngestionOptions): Op<IngestInput, IngestSummary> {
  requireOptions("ingestion()", options, RULES);
  if (options?.store === undefined || options.embedding === undefined)
    throw invalid('ingestion() needs a "store", and the name of an "embedding" resource.');
  const { embedding, splitter = recursiveSplitter(), dedupe = 1, batchSize, concurrency = 2 } = options;
  const store = options.store as Store;
  const reading = { store, recipe: recipeOf(options, splitter, dedupe), options: options.load ?? {} };
  const embedTexts = embed({ resource: embedding });
  const embedOptions = { ...REDONE, concurrency };
  const ahead = { ...REDONE, buffer: concurrency + 2 };

  const listFiles = op("list", ({ input }: { input: IngestInput }, { resources, signal }) =>
    withCode(async () => {
      checkInput(input);
      const listing = await list(store, input, signal);
      const embedder = await describeResource(resources, "embedding", embedding);
      await store.read((backend) => checkModel(backend, embedder.model));
      const largest = embedder.isLocal ? LARGEST_LOCAL_BATCH : LARGEST_BATCH;
      return { listing, size: batchSize ?? Math.min(embedder.batchSize ?? USUAL_BATCH, largest) };
    }),
  );
  const loadFile = op("load", ({ root, file }: { root: string; file: ListedFile }, { signal }) =>
    load(reading, root, file, signal),
  );
  const gather = op("batches", async function* ({ files, size }: { files: AsyncIterable<SplitFile>; size: number }) {
    yield* batchesOf(store, size, files);
  });
  const save = op("save", async ({ batch, made }: { batch: Batch; made: Embeddings }) => {
    await withCode(() => saveBatch(store, embedding, batch, made));
    return { batch };
  });
  const count = op("tally", ({ listing, batches }: { listing: Listing; batches: AsyncIterable<Batch> }, { emit }) =>
    tally(listing, batches, emit),
  );
  const remove = op("remove", async ({ listing }: { listing: Listing }) => ({
    removed: await withCode(() => removeUnlisted(store, listing)),
  }));
  const findRepairs = op("unsettled", async function* ({ size }: { size: number }) {
    yield* repairsOf(store, size);
  });
  const settle = op("settle", async ({ repair, made }: { repair: Repair; made: Embeddings }) => {
    await withCode(() => applyRepair(store, repair, made));
    return { embedded: repair.texts.length };
  });
  const summarise = op(
    "summary",
    ({ counts, removed, more }: { counts: Omit<IngestSummary, "removed">; removed: number; more: number[] }) => ({
      ...counts,
      removed,
      embedded: more.reduce((sum, count) => sum + count, counts.embedded),
    }),
  );

  return graph("ingest", (input: Ref<IngestInput>) => {
    const { listing, size } = listFiles({ input }, STRICT);
    const file = each({ items: listing.files }, { ...STRICT, name: "eachFile", buffer: FILES_AHEAD }).item;
    const { change, document } = loadFile({ root: listing.root, file }, { ...REDONE, concurrency: 4 });
    const split = branch([[document, () => splitter({ document: document as never }, REDONE)]]);
    const { chunks } = checkChunks({ change, chunks: split.chunks }, REDONE);
    const groups = dedupe === false ? [] : groupsOf(chunks, dedupe);
    const batch = gather({ files: iterate({ change, chunks, groups }), size }, ahead);
    const saved = save({ batch, made: embedTexts({ texts: batch.texts }, embedOptions) }, REDONE);
    const counts = count({ listing, batches: iterate(saved.batch) }, STRICT);
    // Removing comes last, so that a file that was moved finds its old vectors.
    const { removed } = remove({ listing }, { ...STRICT, after: counts });
    const repair = findRepairs({ size }, { ...ahead, after: removed });
    const made = embedTexts({ texts: repair.texts }, { ...embedOptions, name: "embedAgain" });
    return summarise({ counts, removed, more: collect(settle({ repair, made }, REDONE).embedded) }, STRICT);
  });
}
