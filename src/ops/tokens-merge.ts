/** The twin's merge: from single bytes, joins the lowest-ranked pair, leftmost first, until none is left. */

/** Each token's number, which is also its rank, by its bytes. */
export type Ranks = ReadonlyMap<string, number>;

/** A heap entry is `rank * POSITIONS + position`, so that one comparison orders by both. */
const POSITIONS = 2 ** 32;
const NO_TOKEN = -1;

function push(heap: number[], entry: number): void {
  let at = heap.length;
  for (; at > 0 && heap[(at - 1) >> 1]! > entry; at = (at - 1) >> 1) heap[at] = heap[(at - 1) >> 1]!;
  heap[at] = entry;
}

function popLeast(heap: number[]): number {
  const least = heap[0]!;
  const moved = heap.pop()!;
  if (heap.length === 0) return least;
  let at = 0;
  for (let child = 1; child < heap.length; child = 2 * at + 1) {
    if (child + 1 < heap.length && heap[child + 1]! < heap[child]!) child++;
    if (heap[child]! >= moved) break;
    heap[at] = heap[child]!;
    at = child;
  }
  heap[at] = moved;
  return least;
}

export function mergeBytes(bytes: string, ranks: Ranks): number[] {
  const { length } = bytes;
  // Each part is kept at the position of its first byte, with the rank of what it would make with the next.
  const next: number[] = [];
  const previous: number[] = [];
  const pairs: number[] = [];
  const heap: number[] = [];
  const rankPair = (at: number): void => {
    const rank = next[at]! < length ? ranks.get(bytes.slice(at, next[next[at]!])) : undefined;
    pairs[at] = rank ?? NO_TOKEN;
    if (rank !== undefined) push(heap, rank * POSITIONS + at);
  };
  for (let at = 0; at < length; at++) {
    next.push(at + 1);
    previous.push(at - 1);
  }
  for (let at = 0; at < length; at++) rankPair(at);
  while (heap.length > 0) {
    const entry = popLeast(heap);
    const rank = Math.floor(entry / POSITIONS);
    const at = entry - rank * POSITIONS;
    // An entry stays in the heap when its pair changes, and is skipped here.
    if (pairs[at] !== rank) continue;
    const absorbed = next[at]!;
    pairs[absorbed] = NO_TOKEN;
    next[at] = next[absorbed]!;
    if (next[at]! < length) previous[next[at]!] = at;
    rankPair(at);
    if (at > 0) rankPair(previous[at]!);
  }
  const tokens: number[] = [];
  for (let at = 0; at < length; at = next[at]!) tokens.push(ranks.get(bytes.slice(at, next[at]))!);
  return tokens;
}
