/** Specs that the first release wrote or read. Every later version must open them and give the same result. */
import { readFileSync } from "node:fs";
import type { Embedder, Reranker } from "millrace/ai";
import { memoryStore } from "millrace/journal";
import { loadGraph, parseDocument } from "millrace/spec";
import { scriptedModel } from "millrace/testing";
import { expect, test } from "vitest";
import * as registry from "../fixtures/v1/spec-ops.mjs";
import { engineFor } from "../helpers.js";

const lengths: Embedder = {
  model: "lengths",
  embed: async (texts) => ({ data: Float32Array.from(texts, (text) => text.length), rows: texts.length, cols: 1 }),
};
const longest: Reranker = { rerank: async (_query, documents) => documents.map((text) => text.length) };

const output = {
  checked: true,
  values: {
    refs: ["none", 42, 2],
    dollars: { $key: "$5" },
    registered: new URL("https://example.com/"),
    typed: [
      ...[undefined, Number.NaN, -0, -Infinity, 2n ** 64n, new Date(Date.UTC(2026, 0, 2, 3, 4, 5))],
      ...[new Map([[1, "one"]]), new Set(["a"]), Float64Array.of(0.1)],
      ...[Int8Array.of(-1), Int16Array.of(-2), Int32Array.of(-3)],
      ...[Uint8Array.of(1), Uint8ClampedArray.of(2), Uint16Array.of(3), Uint32Array.of(4)],
    ],
  },
  forms: { size: 7, either: [7, 6], total: 120 },
  streams: { all: [2, 3, 4], totals: [9, 6], newest: [7] },
  policies: { calls: [3, 1, 2], errors: [[1], [1, -1], [1, "OP_FAILED on 3"], [1, "OP_FAILED"]] },
  models: ["AGAIN HELLO", Float32Array.of(3), [1, 0]],
  talk: {
    question: "why",
    texts: ["a", "abc"],
    said: ["WHY", "WHY NOT"],
    best: [1, 0],
    vectors: { data: Float32Array.of(1, 3), rows: 2, cols: 1 },
  },
  state: { n: 8, log: ["sum 7", "inner"], errors: ["OP_FAILED"], seen: { start: true, door: true }, squares: 13 },
  product: Float32Array.of(11),
};

test.each(["spec.packed.json", "spec.written.yaml"])("%s loads, pauses and runs to its result", async (file) => {
  const graph = loadGraph(parseDocument(readFileSync(`test/fixtures/v1/${file}`), file), { registry });
  const resources = {
    counter: { calls: 0 },
    "llm:main": scriptedModel(({ messages }) => String(messages.at(-1)!.content).toUpperCase()),
    "embedding:main": lengths,
    "reranking:main": longest,
  };
  const engine = engineFor({ threads: 1, resources, store: memoryStore(), groups: { few: { concurrency: 2 } } });
  const run = engine.start(graph, { quantity: "3" }, { scratch: { seed: 42 } });
  expect(await run.outcome).toMatchObject({ status: "paused", interrupts: [{ value: { after: "state/sub" } }] });
  expect(await engine.resume(graph, run.id).outcome).toEqual({ status: "done", output });
});
