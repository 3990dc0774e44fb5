/** `fingerprint` in TypeScript. Every constant and rounding matches `rust-ops/src/fingerprint.rs`. */

import { splitWords } from "../support/words.js";
import type { Fingerprint, FingerprintInput } from "./fingerprint.js";

/** MurmurHash3's finaliser: every bit of the input affects every bit of the output. */
function mix(value: number): number {
  let hash = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}

/** FNV-1a over code points, then mixed. */
function hashWord(word: string): number {
  let hash = 0x811c9dc5 | 0;
  for (let at = 0; at < word.length; at++) {
    const point = word.codePointAt(at)!;
    if (point > 0xffff) at++;
    hash = Math.imul(hash ^ point, 0x01000193);
  }
  return mix(hash);
}

function shingleHashes(words: readonly number[], size: number): Int32Array {
  const width = Math.min(size, words.length);
  const shingles = new Int32Array(words.length === 0 ? 0 : words.length - width + 1);
  for (let start = 0; start < shingles.length; start++) {
    let hash = 0;
    for (let at = start; at < start + width; at++) hash = (Math.imul(hash, 0x9e3779b1) + words[at]!) | 0;
    shingles[start] = mix(hash);
  }
  return shingles;
}

function minHash(shingles: Int32Array, hashes: number): Uint32Array {
  const signature = new Uint32Array(hashes);
  for (let position = 0; position < hashes; position++) {
    const multiplier = mix(2 * position + 1) | 1;
    // With the top bit flipped, signed order is unsigned order, and the loop stays in 32-bit integers.
    const offset = mix(2 * position + 2) ^ 0x80000000;
    let least = 0x7fffffff;
    for (let at = 0; at < shingles.length; at++) {
      const value = (Math.imul(shingles[at]!, multiplier) + offset) | 0;
      if (value < least) least = value;
    }
    signature[position] = least ^ 0x80000000;
  }
  return signature;
}

function termVector(words: readonly number[], dimensions: number): Float32Array {
  const counts = new Map<number, number>();
  for (const word of words) counts.set(word, (counts.get(word) ?? 0) + 1);
  const sums = new Float64Array(dimensions);
  for (const [word, count] of counts)
    sums[(word >>> 1) % dimensions]! += word & 1 ? -Math.sqrt(count) : Math.sqrt(count);
  let squares = 0;
  for (const sum of sums) squares += sum * sum;
  const norm = Math.sqrt(squares) || 1;
  const vector = new Float32Array(dimensions);
  for (let at = 0; at < dimensions; at++) vector[at] = sums[at]! / norm;
  return vector;
}

export function fingerprintText({ text, shingle, hashes, dimensions }: Required<FingerprintInput>): Fingerprint {
  const words = splitWords(text).map(hashWord);
  const signature = minHash(shingleHashes(words, shingle), hashes);
  return { signature, vector: termVector(words, dimensions), words: words.length };
}
