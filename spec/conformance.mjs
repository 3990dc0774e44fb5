// Runs a case on each compute path. It uses web-standard APIs alone, so that every runtime can run it.
import { createEngine } from "millrace";
import { memoryStore } from "millrace/journal";
import { fingerprint, matmul, meanPool, normalize, softmax, topK } from "millrace/ops";
import { runCase } from "millrace/spec";
import * as ops from "./ops.mjs";

const kernels = { fingerprint, matmul, meanPool, normalize, softmax, topK };

export const registry = { ...kernels, ...ops };

export const PATHS = [
  { path: "TypeScript", options: { compute: "ts" }, placement: "auto" },
  { path: "WASM inline", options: { threads: 0 }, placement: "auto" },
  { path: "WASM pool", options: { threads: 2 }, placement: "pool" },
];

/** @param {(typeof PATHS)[number]} path */
export function engineOn({ options }) {
  return createEngine({ ...options, store: memoryStore() });
}

/**
 * Gives what went wrong in each run that did not pass.
 * @param {object} document @param {import("millrace").Engine} engine @param {string} placement
 */
export async function problemsIn(document, engine, placement) {
  // The cases are too small to be sent to the pool unless they ask for it.
  const placed = JSON.parse(JSON.stringify(document), (_, part) =>
    typeof part?.op === "string" && Object.hasOwn(kernels, part.op) ? { ...part, placement } : part,
  );
  const results = await runCase(placed, { engine, registry, timeoutMs: 30_000 });
  return results.flatMap((result) => (result.passed ? [] : result.problem));
}
