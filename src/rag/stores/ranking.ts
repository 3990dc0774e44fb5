/** Turns a backend's scores into hits: breaks ties by place, and fuses the two rankings of a hybrid search. */
import type { Chunk } from "../types.js";
import type { Backend, Scored } from "./backend.js";
import { foldCopies } from "./copies.js";
import type { Clause } from "./filter.js";
import { byPlace } from "./order.js";
import type { Hit } from "./types.js";

interface Ranked extends Scored {
  readonly chunk: Chunk;
}

/** Gives the best `limit` passages. */
export type Ranker = (limit: number) => Promise<Scored[]>;

/**
 * The constant of reciprocal rank fusion. With the usual 60, a passage that is 50th in both rankings beats one that is
 * first in only one, and so a paraphrase or a rare identifier, which only one ranking can find, is lost.
 */
const DAMPING = 2;
const FUSED_DEPTH = 100;
const COPIES_NAMED = 10;

const bestFirst = (left: Ranked, right: Ranked): number => right.score - left.score || byPlace(left.chunk, right.chunk);

async function top(backend: Backend, ranker: Ranker, filter: readonly Clause[], k: number): Promise<Ranked[]> {
  for (let limit = k + 8; ; limit *= 16) {
    const found = await ranker(limit);
    const least = found[k - 1]?.score ?? -Infinity;
    // Everything that ties for the last place must be seen, or the order of storing would choose among them.
    if (found.length === limit && found.at(-1)!.score === least) continue;
    return found
      .filter(({ score }) => score >= least)
      .map(({ passage, score }) => ({ passage, score, chunk: backend.chunksAt(passage, filter, 1)[0]! }))
      .sort(bestFirst)
      .slice(0, k);
  }
}

async function fuse(backend: Backend, rankers: Ranker[], filter: readonly Clause[], k: number): Promise<Ranked[]> {
  const fused = new Map<number, Ranked>();
  for (const ranker of rankers) {
    const ranking = await top(backend, ranker, filter, Math.max(k, FUSED_DEPTH));
    let rank = 0;
    for (const [at, { passage, chunk, score }] of ranking.entries()) {
      // Equal scores share a rank, so that a file's name cannot outweigh the other ranking.
      if (score !== ranking[at - 1]?.score) rank = at + 1;
      fused.set(passage, { passage, chunk, score: (fused.get(passage)?.score ?? 0) + 1 / (DAMPING + rank) });
    }
  }
  return [...fused.values()].sort(bestFirst).slice(0, k);
}

export async function hitsOf(
  backend: Backend,
  rankers: Ranker[],
  filter: readonly Clause[],
  k: number,
  queryWords: readonly string[],
): Promise<Hit[]> {
  const sourcesAt = ({ passage }: Ranked): string[] =>
    backend.chunksAt(passage, filter, COPIES_NAMED + 1).map(({ source }) => source);
  for (let wanted = k + COPIES_NAMED; ; wanted *= 4) {
    const ranked = await (rankers.length === 1
      ? top(backend, rankers[0]!, filter, wanted)
      : fuse(backend, rankers, filter, wanted));
    // A passage has no group if it was upserted, or ingested with its duplicates kept.
    const folded = foldCopies(ranked, queryWords, ({ passage }) => backend.groupOf(passage) !== undefined);
    if (folded.length < k && ranked.length === wanted) continue;
    return folded.slice(0, k).map(({ best, copies }) => {
      const others = new Set([best, ...copies.slice(0, COPIES_NAMED)].flatMap(sourcesAt));
      others.delete(best.chunk.source);
      const alsoIn = [...others].slice(0, COPIES_NAMED);
      return { ...best.chunk, score: best.score, ...(alsoIn.length > 0 && { alsoIn }) };
    });
  }
}
