/** Writes the files that a batch completes, in one transaction, so that a reader or a crash never finds half of one. */
import type { Embeddings } from "../../ai/index.js";
import type { Backend, Passage } from "../stores/backend.js";
import { checkRows, claimModel } from "../stores/checks.js";
import { release, removeSource, type Store } from "../stores/store.js";
import { type Batch, type Embedded, landed, type ReadyFile } from "./batches.js";
import { MOST_COMPARED, matchIn } from "./duplicates.js";

/** It looks at the group again, because earlier files, or another process, may have changed it since the look-up. */
function passageFor(backend: Backend, text: string, { group, ...embedded }: Embedded): Passage {
  if (group === undefined) return backend.addPassage(text, embedded.vector!, undefined);
  const others = backend.passagesIn(group, MOST_COMPARED);
  const found = matchIn(group, text, others);
  const passage = found ?? backend.addPassage(embedded.text, embedded.vector!, group);
  // A group of one text is right whichever of its chunks comes first.
  if (passage.text !== text || others.length > (found === undefined ? 0 : 1)) backend.setUnsettled(group, true);
  return passage;
}

function saveFile(backend: Backend, { change, chunks, embedded }: ReadyFile): void {
  const { source } = change;
  if (change.kind === "failed") {
    if (!change.keepsChunks) removeSource(backend, source);
  } else if (change.kind === "unchanged") {
    // Another process may have stored a later version since.
    const stored = change.record && backend.file(source);
    if (stored && stored.digest === change.record!.digest)
      backend.setFile(source, { ...stored, stamp: change.record!.stamp });
  } else {
    const old = backend.removeChunks(source);
    for (const [at, chunk] of chunks.entries()) backend.addChunk(chunk, passageFor(backend, chunk.text, embedded[at]!));
    release(backend, old);
    backend.setFile(source, change.record);
  }
}

export async function saveBatch(store: Store, embedding: string, batch: Batch, made: Embeddings): Promise<void> {
  const { wanted, files } = batch;
  for (const [at, vector] of checkRows(made.vectors, wanted.length).entries()) wanted[at]!.vector = vector;
  if (wanted.length === 0 && files.every(({ change }) => change.kind === "unchanged" && !change.record)) return;
  await store.write((backend) => {
    if (wanted.length > 0) {
      claimModel(backend, made.model, made.vectors.cols);
      if (backend.setting("embedding") !== embedding) backend.setSetting("embedding", embedding);
    }
    for (const file of files) saveFile(backend, file);
  });
  for (const file of files) landed(batch, file);
}
