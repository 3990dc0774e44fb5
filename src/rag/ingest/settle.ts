/**
 * Makes each group of duplicates that has changed what a fresh ingest would have made it.
 *
 * When a kept chunk goes, its copies stay searchable through its passage, whose text and vector are near theirs but
 * perhaps not the same. The store marks such a group as unsettled, in the same transaction. Settling applies the rule
 * in `duplicates.ts` to it, and embeds the chunks that are now the kept ones.
 */
import type { Embeddings } from "../../ai/index.js";
import type { Backend, Passage } from "../stores/backend.js";
import { checkModel, checkRows } from "../stores/checks.js";
import { byPlace } from "../stores/order.js";
import type { Store } from "../stores/store.js";
import type { Chunk } from "../types.js";
import { isNear, MOST_COMPARED } from "./duplicates.js";

export interface Repair {
  readonly groups: readonly string[];
  /** What must be embedded before they can be settled. */
  readonly texts: readonly string[];
}

interface Plan {
  /** By text, the passages that there are. */
  readonly passages: Map<string, Passage>;
  /** Each chunk that points to the wrong passage, and the text of the right one. */
  readonly moves: readonly { chunk: Chunk; text: string }[];
  readonly missing: readonly string[];
}

const GROUPS_AT_ONCE = 256;

function planFor(backend: Backend, group: string): Plan {
  const all = backend.passagesIn(group, Infinity);
  const passages = new Map(all.map((passage) => [passage.text, passage]));
  // Every chunk is near its passage's text, so this spares reading the thousands of copies of a licence.
  if (all.length === 1 && backend.chunksAt(all[0]!.id, [], 1)[0]!.text === all[0]!.text)
    return { passages, moves: [], missing: [] };
  const members = all.flatMap(({ id }) => backend.chunksAt(id, [], Infinity).map((chunk) => ({ chunk, id })));
  const kept: string[] = [];
  const keptFor = new Map<string, string>();
  const moves: { chunk: Chunk; text: string }[] = [];
  for (const { chunk, id } of members.sort((left, right) => byPlace(left.chunk, right.chunk))) {
    let text =
      keptFor.get(chunk.text) ?? kept.slice(0, MOST_COMPARED).find((other) => isNear(group, chunk.text, other));
    if (text === undefined) {
      text = chunk.text;
      kept.push(text);
    }
    keptFor.set(chunk.text, text);
    if (passages.get(text)?.id !== id) moves.push({ chunk, text });
  }
  return { passages, moves, missing: kept.filter((text) => !passages.has(text)) };
}

export async function* repairsOf(store: Store, size: number): AsyncGenerator<Repair> {
  const unsettled = await store.read((backend) => backend.unsettled());
  while (unsettled.length > 0) {
    yield await store.read((backend) => {
      const groups: string[] = [];
      const texts: string[] = [];
      while (unsettled.length > 0 && groups.length < GROUPS_AT_ONCE && texts.length < size) {
        groups.push(unsettled.pop()!);
        for (const text of planFor(backend, groups.at(-1)!).missing) texts.push(text);
      }
      return { groups, texts };
    });
  }
}

export async function applyRepair(store: Store, { groups, texts }: Repair, made: Embeddings): Promise<void> {
  const vectors = new Map(checkRows(made.vectors, texts.length).map((vector, at) => [texts[at]!, vector]));
  await store.write((backend) => {
    if (texts.length > 0) checkModel(backend, made.model, made.vectors.cols);
    for (const group of groups) {
      const { passages, moves, missing } = planFor(backend, group);
      // Another process has changed the group since, and will settle it when it ends.
      if (!missing.every((text) => vectors.has(text))) continue;
      for (const text of missing) passages.set(text, backend.addPassage(text, vectors.get(text)!, group));
      const left = moves.map(({ chunk, text }) => {
        const [old] = backend.removeChunks(chunk.source, chunk.index);
        backend.addChunk(chunk, passages.get(text)!);
        return old!;
      });
      for (const passage of new Set(left)) backend.prune(passage);
      backend.setUnsettled(group, false);
    }
  });
}
