/**
 * What counts as a duplicate.
 *
 * A chunk's fingerprint puts it in exactly one group, and it is compared, by its text, only with the passages of that
 * group. So a look-up is one probe of an index, and a change in one group can never affect another. Within a group,
 * chunks are taken by source and index, and each repeats the first kept one that it is near, or else is kept itself.
 * That rule does not depend on the order of ingestion.
 */
import type { Fingerprint } from "../../ops/index.js";
import { splitWords } from "../../support/words.js";
import { figuresIn, isNegation, namesIn, SHINGLE, shinglesOf } from "../likeness.js";
import { hashOf } from "./hash.js";

/** A chunk is compared with no more than this many, so that a large group of look-alikes takes linear time. */
export const MOST_COMPARED = 16;

/** With two hashes, texts of similarity s share a group with probability s², and unrelated ones seldom do. */
export function fingerprintOptions(threshold: number): { shingle: number; hashes: number; dimensions: number } {
  return threshold === 1
    ? { shingle: SHINGLE, hashes: 32, dimensions: 256 }
    : { shingle: SHINGLE, hashes: 2, dimensions: 1 };
}

const figuresOf = (text: string): string => figuresIn(text).join(" ");

/** The name starts with the threshold, since an index may hold folders that were ingested with different ones. */
export function groupOf(text: string, { signature, vector }: Fingerprint, threshold: number): string {
  const terms = threshold === 1 ? new Uint32Array(vector.buffer, vector.byteOffset, vector.length) : new Uint32Array();
  return `${threshold}:${hashOf(figuresOf(text), signature, terms)}`;
}

/** The words that are negations, or have a capital in either text, in order. */
function factsOf(words: readonly string[], names: ReadonlySet<string>): string {
  return words.filter((word) => names.has(word) || isNegation(word)).join(" ");
}

export function isNear(group: string, text: string, other: string): boolean {
  if (text === other) return true;
  if (figuresOf(text) !== figuresOf(other)) return false;
  const [left, right] = [splitWords(text), splitWords(other)];
  if (left.join(" ") === right.join(" ")) return true;
  const threshold = Number.parseFloat(group);
  if (threshold === 1) return false;
  const names = new Set(namesIn(`${text} ${other}`));
  if (factsOf(left, names) !== factsOf(right, names)) return false;
  const [ours, theirs] = [shinglesOf(left), shinglesOf(right)];
  let shared = 0;
  for (const shingle of ours) if (theirs.has(shingle)) shared++;
  return shared / (ours.size + theirs.size - shared) >= threshold;
}

/** The candidate that has this very text, or else the first that is near it. */
export function matchIn<Candidate extends { readonly text: string }>(
  group: string,
  text: string,
  candidates: readonly Candidate[],
): Candidate | undefined {
  return candidates.find((other) => other.text === text) ?? candidates.find((other) => isNear(group, text, other.text));
}
