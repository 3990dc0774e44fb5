// The demo's graph on a generated folder: listing, reading, fingerprinting, grouping and ranking.
import assert from "node:assert/strict";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createEngine } from "millrace";
import { listFiles } from "../../dist/cli/demo/files.js";
import { analyse } from "../../dist/cli/demo/graph.js";
import { peakMb, seeded } from "../measure.mjs";

const nameOf = (index) => `${String(index).padStart(6, "0")}.txt`;

/** Documents of 200 to 1,000 words with Zipf-like frequencies. Every 50th is the one before with 1% of its words changed. */
export function writeCorpus(root, count) {
  mkdirSync(root, { recursive: true });
  const random = seeded(7);
  const word = () => (Math.floor(30000 ** random()) * 7919).toString(36);
  let words = [];
  for (let index = 0; index < count; index++) {
    words =
      index % 50 === 49
        ? words.map((old, at) => (at % 100 === 50 ? word() : old))
        : Array.from({ length: 200 + random() * 800 }, word);
    writeFileSync(join(root, nameOf(index)), words.join(" "));
  }
  return {};
}

/** One cold run, worker start-up included. @param {"wasm" | "ts"} compute @param {string} root @param {number} count */
export async function job(compute, root, count) {
  const start = performance.now();
  const found = await createEngine({ compute }).run(analyse, { root, ...(await listFiles(root, false)) });
  const ms = performance.now() - start;
  const duplicates = Array.from({ length: count / 50 }, (_, at) => [nameOf(50 * at + 48), nameOf(50 * at + 49)]);
  assert.equal(found.files, count);
  assert.deepEqual(found.duplicates, duplicates);
  for (const [original, copy] of duplicates) assert.equal(found.similar[original][0].path, copy);
  return { ms, mb: peakMb() };
}
