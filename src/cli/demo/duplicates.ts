/**
 * Groups near-duplicates by their MinHash signatures.
 * Only documents that agree on a whole band of the signature are compared, so no table of all pairs exists.
 */

export const HASHES = 256;
/** With 32 bands of 8, a pair at Jaccard 0.8 shares a band 99.7% of the time, and one at 0.3 almost never. */
const BAND = 8;
/** Jaccard 0.8 less one standard error of its estimate (0.025), so that pairs at 0.8 are mostly found. */
const LEAST_AGREEING = Math.round(0.775 * HASHES);

function areNear(left: Uint32Array, right: Uint32Array): boolean {
  let spare = HASHES - LEAST_AGREEING;
  for (let at = 0; at < HASHES; at++) if (left[at] !== right[at] && --spare < 0) return false;
  return true;
}

function bandKey(signature: Uint32Array, start: number): number {
  let key = 0;
  for (let at = start; at < start + BAND; at++) key = (Math.imul(key, 0x9e3779b1) + signature[at]!) | 0;
  return key;
}

/** Gives the groups of two or more, as indices in order. A document joins a group if it is near any member. */
export function groupDuplicates(signatures: readonly Uint32Array[]): number[][] {
  const leaders = signatures.map((_, document) => document);
  const leaderOf = (start: number): number => {
    let document = start;
    while (leaders[document] !== document) {
      leaders[document] = leaders[leaders[document]!]!;
      document = leaders[document]!;
    }
    return document;
  };

  for (let start = 0; start < HASHES; start += BAND) {
    // A bucket keeps its members in clusters, so that a thousand copies of one file cost one comparison each.
    const buckets = new Map<number, number | number[][]>();
    for (const [document, signature] of signatures.entries()) {
      const key = bandKey(signature, start);
      const bucket = buckets.get(key);
      if (bucket === undefined) {
        buckets.set(key, document);
        continue;
      }
      const clusters = typeof bucket === "number" ? [[bucket]] : bucket;
      buckets.set(key, clusters);
      let home: number[] | undefined;
      for (const cluster of clusters) {
        const leader = leaderOf(cluster[0]!);
        if (leader !== leaderOf(document) && !cluster.some((other) => areNear(signatures[other]!, signature))) continue;
        leaders[leaderOf(document)] = leader;
        home ??= cluster;
      }
      if (home === undefined) clusters.push([document]);
      else home.push(document);
    }
  }

  const groups = new Map<number, number[]>();
  signatures.forEach((_, document) => {
    const group = groups.get(leaderOf(document));
    if (group === undefined) groups.set(leaderOf(document), [document]);
    else group.push(document);
  });
  return [...groups.values()].filter((group) => group.length > 1);
}
