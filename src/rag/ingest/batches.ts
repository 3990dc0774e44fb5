/** Drops the chunks that repeat another, and gathers the rest into batches for the model, whatever file they are in. */
import { obtain } from "../../support/maps.js";
import type { Backend } from "../stores/backend.js";
import type { Store } from "../stores/store.js";
import type { Chunk } from "../types.js";
import { MOST_COMPARED, matchIn } from "./duplicates.js";
import type { Change } from "./load.js";

export interface SplitFile {
  readonly change: Change;
  readonly chunks: readonly Chunk[];
  /** One for each chunk, or none if duplicates are kept. */
  readonly groups: readonly string[];
}

/** A text and its vector, which is filled in when its batch comes back. Duplicates share one. */
export interface Embedded {
  readonly text: string;
  readonly group: string | undefined;
  vector?: Float32Array;
}

export interface ReadyFile extends SplitFile {
  /** One for each chunk. */
  readonly embedded: readonly Embedded[];
}

export interface Batch {
  readonly texts: readonly string[];
  /** Where the vectors of `texts` go. */
  readonly wanted: readonly Embedded[];
  /** The files that have all their vectors once this batch and those before it are back. */
  readonly files: readonly ReadyFile[];
  /** By group, what is on its way to the store, which cannot yet answer for it. Saving takes it out again. */
  readonly inFlight: Map<string, Embedded[]>;
}

/** Files that need few vectors or none must not pile up behind a batch that is slow to fill. */
const MOST_WAITING = 1024;

/** A stored vector is carried along, since its passage may be gone by the time that this file is saved. */
function lookUp(backend: Backend, inFlight: Batch["inFlight"], group: string, text: string): Embedded | undefined {
  const stored = matchIn(group, text, backend.passagesIn(group, MOST_COMPARED));
  if (stored !== undefined) return { text: stored.text, group, vector: backend.vectorOf(stored.id) };
  return matchIn(group, text, inFlight.get(group) ?? []);
}

export async function* batchesOf(store: Store, size: number, split: AsyncIterable<SplitFile>): AsyncGenerator<Batch> {
  const inFlight: Batch["inFlight"] = new Map();
  let wanted: Embedded[] = [];
  let files: ReadyFile[] = [];
  let waiting = 0;
  const take = (): Batch => {
    const batch = { texts: wanted.map(({ text }) => text), wanted, files, inFlight };
    [wanted, files, waiting] = [[], [], 0];
    return batch;
  };

  for await (const file of split) {
    const fresh: Embedded[] = [];
    const place = (backend: Backend, text: string, group: string | undefined): Embedded => {
      const found = group === undefined ? undefined : lookUp(backend, inFlight, group, text);
      if (found !== undefined) return found;
      const own = { text, group };
      fresh.push(own);
      const others = group === undefined ? undefined : obtain(inFlight, group, () => []);
      if (others !== undefined && others.length < MOST_COMPARED) others.push(own);
      return own;
    };
    const { chunks, groups } = file;
    const embedded =
      chunks.length === 0
        ? []
        : await store.read((backend) => chunks.map(({ text }, at) => place(backend, text, groups[at])));
    for (const own of fresh) {
      if (wanted.length === size) yield take();
      wanted.push(own);
    }
    files.push({ ...file, embedded });
    waiting += 1 + chunks.length;
    if (wanted.length === size || waiting >= MOST_WAITING + size) yield take();
  }
  if (files.length > 0) yield take();
}

/** Forgets a file's vectors, now that the store has them. */
export function landed({ inFlight }: Batch, { embedded }: ReadyFile): void {
  for (const own of embedded) {
    const others = own.group === undefined ? undefined : inFlight.get(own.group);
    if (!others?.includes(own)) continue;
    // Emptied in place: the tables that a Map has outgrown would keep the vectors alive until a full collection.
    others.splice(others.indexOf(own), 1);
    if (others.length === 0) inFlight.delete(own.group!);
  }
}
