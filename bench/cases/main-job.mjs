// The demo's graph on a generated folder: listing, reading, fingerprinting, grouping and ranking.
import assert from "node:assert/strict";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createEngine } from "millrace";
import { listFiles } from "../../dist/cli/demo/files.js";
import { analyse } from "../../dist/cli/demo/graph.js";
import { peakMb, seeded } from "../measure.mjs";

/** Documents of 200 to 1,000 words with Zipf-like frequencies. Every 50th is the one before with 1% of its words changed. */
function writeCorpus(root, count) {
  const random = seeded(7);
  const word = () => (Math.floor(30000 ** random()) * 7919).toString(36);
  const duplicates = [];
  const nameOf = (index) => `${String(index).padStart(6, "0")}.txt`;
  let words = [];
  for (let index = 0; index < count; index++) {
    const isCopy = index % 50 === 49;
    if (isCopy) duplicates.push([nameOf(index - 1), nameOf(index)]);
    words = isCopy
      ? words.map((old, at) => (at % 100 === 50 ? word() : old))
      : Array.from({ length: 200 + random() * 800 }, word);
    writeFileSync(join(root, nameOf(index)), words.join(" "));
  }
  return duplicates;
}

/** One cold run, worker start-up included. @param {"wasm" | "ts"} compute @param {number} count */
export async function job(compute, count) {
  const root = mkdtempSync(join(tmpdir(), "millrace-bench-"));
  try {
    const duplicates = writeCorpus(root, count);
    const start = performance.now();
    const found = await createEngine({ compute }).run(analyse, { root, ...(await listFiles(root, false)) });
    const ms = performance.now() - start;
    assert.equal(found.files, count);
    assert.deepEqual(found.duplicates, duplicates);
    for (const [original, copy] of duplicates) assert.equal(found.similar[original][0].path, copy);
    return { ms, mb: peakMb() };
  } finally {
    rmSync(root, { recursive: true });
  }
}
