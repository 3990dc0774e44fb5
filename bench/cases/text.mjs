// The text kernels through the engine, on real prose and code: the Markdown, JavaScript and TypeScript of installed packages.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { createEngine } from "millrace";
import { bm25, bm25Index, encodeTokens, fingerprint } from "millrace/ops";
import { sampler } from "../measure.mjs";

const PACKAGES = fileURLToPath(new URL("../../node_modules", import.meta.url));
const LONGEST_FILE = 200_000;
const QUERY = "how to run the tests of a module in parallel worker threads";

/** Prose and code by turns, for as long as the prose lasts. Minified and generated files are left out. @param {number} size */
function corpus(size) {
  const files = readdirSync(PACKAGES, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name))
    .filter((path) => !path.includes("node_modules/."))
    .sort();
  const [prose, code] = [/\.md$/, /\.[cm]?[jt]s$/].map((ending) => files.filter((path) => ending.test(path)));
  let text = "";
  for (let at = 0; text.length < size; at++) {
    assert.ok(at < code.length, "node_modules has too little text");
    for (const path of [prose[at], code[at]]) {
      const content = path === undefined ? "" : readFileSync(path, "utf8").slice(0, LONGEST_FILE);
      if (content.split("\n").every((line) => line.length < 2000)) text += content;
    }
  }
  return text.slice(0, size);
}

/** Each is a string of its own, as if read from a file, not a view of the corpus. @param {number} count @param {number} size */
function documentsOf(count, size) {
  const text = corpus(count * size);
  return Array.from({ length: count }, (_, at) => Buffer.from(text.slice(at * size, (at + 1) * size)).toString());
}

/** @param {unknown[]} parts typed arrays, and values that JSON can hold */
function digest(parts) {
  const hash = createHash("sha256");
  for (const part of parts) hash.update(ArrayBuffer.isView(part) ? part : JSON.stringify(part));
  return hash.digest("hex");
}

/** @param {string | import("millrace").EngineOptions} who @param {string} encoding */
async function tokenizer(who, encoding) {
  if (who === "gpt-tokenizer") return (await import("../rivals/gpt-tokenizer.mjs")).tokenizer(encoding);
  if (who === "tiktoken") {
    const encoder = (await import("tiktoken")).get_encoding(encoding);
    return (text) => encoder.encode_ordinary(text);
  }
  const engine = createEngine(who);
  return async (text) => (await engine.run(encodeTokens, { text, encoding })).tokens;
}

/** @param {string} encoding @param {number} size @returns the digest of the kernel's tokens, which everyone else's must equal */
export async function expectedTokens(encoding, size) {
  return { digest: digest([await (await tokenizer({ threads: 0 }, encoding))(corpus(size))]) };
}

/**
 * A sample is one call, since the slowest take seconds. The call that is checked is the warm-up.
 * @param {string | import("millrace").EngineOptions} who @param {string} encoding @param {number} size @param {string} expected
 */
export async function tokens(who, encoding, size, expected) {
  const text = corpus(size);
  const encode = await tokenizer(who, encoding);
  assert.equal(digest([Uint32Array.from(await encode(text))]), expected);
  return async () => {
    const start = performance.now();
    await encode(text);
    return performance.now() - start;
  };
}

/** @type {Record<string, (engine: import("millrace").Engine, documents: string[]) => Promise<unknown[]>>} */
const WORK = {
  bm25: async (engine, documents) => [(await engine.run(bm25, { query: QUERY, documents })).scores],
  bm25Index: async (engine, documents) => Object.values((await engine.run(bm25Index, { documents })).index),
  async fingerprint(engine, documents) {
    const parts = [];
    for (const text of documents) parts.push(...Object.values(await engine.run(fingerprint, { text })));
    return parts;
  },
};

/** @param {import("millrace").EngineOptions} options @param {string} name @param {number} count @param {number} size */
export async function overDocuments(options, name, count, size) {
  const documents = documentsOf(count, size);
  const expected = digest(await WORK[name](createEngine({ compute: "ts" }), documents));
  const engine = createEngine(options);
  return sampler(
    () => WORK[name](engine, documents),
    (parts) => assert.equal(digest(parts), expected),
  );
}
