// Vector search and ingestion. RETRIEVAL_SCALE=0.05 runs them at a twentieth of their size, to check them.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { root } from "../../scripts/digest.mjs";
import { alternate, figure, median, once, ratioRow, repeat, time } from "../harness.mjs";

const BATCH_SIZES = [1, 4, 8, 32];

const sized = (/** @type {number} */ count) => Math.ceil(count * Number(process.env.RETRIEVAL_SCALE ?? 1));

/** @param {(folder: string) => AsyncIterable<import("../harness.mjs").Row>} rows */
async function* inFolder(rows) {
  execFileSync(process.execPath, [join(root, "scripts/sqlite-driver.mjs"), "always"], { stdio: "inherit" });
  const folder = mkdtempSync(join(tmpdir(), "millrace-bench-"));
  try {
    yield* rows(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** @param {string} folder */
async function* search(folder) {
  const rows = sized(100_000);
  const names = ["memory", "oneThread", "sqlite", "reopened", "langchain", "sqliteVec"];
  const [memory, oneThread, sqlite, reopened, langchain, sqliteVec] = await alternate(
    15,
    ...names.map((name) => ["retrieval", "search", name, rows, folder]),
  );
  const work = `Exact search of ${figure(rows)} × 384, memory store`;
  yield ratioRow(work, memory, langchain, 5, "LangChain.js's MemoryVectorStore");
  yield ratioRow(work, memory, sqliteVec, 1, "sqlite-vec");
  yield ratioRow("The same, on one thread", oneThread, sqliteVec, 1, "sqlite-vec");
  yield ratioRow("The same, SQLite store in a file", sqlite, sqliteVec, 1, "sqlite-vec in memory");
  // sqlite-vec has nothing to open or read, so this is shown without a target.
  const opening = "The same, opening the file for each search, against sqlite-vec in memory";
  yield { ...ratioRow(opening, reopened, sqliteVec, 1, ""), target: "", met: undefined };
}

/** @param {string} folder */
async function* ingest(folder) {
  const documents = async (/** @type {string} */ name, /** @type {number} */ count) => {
    await once(["retrieval", "writeDocuments", join(folder, name), count]);
    return join(folder, name);
  };
  const count = sized(128);
  const source = await documents("model", count);
  const { size } = await once(["retrieval", "bestBatchSize", source, BATCH_SIZES]);
  const [whole, bare] = await alternate(
    5,
    ["retrieval", "wholeIngest", source],
    ["retrieval", "bareModel", source, size],
  );
  const baseline = `onnxruntime alone, at its best batch size (${size})`;
  yield ratioRow(`Ingesting ${figure(count)} documents into SQLite with MiniLM`, whole, bare, 0.9, baseline);

  const few = sized(1000);
  const sources = [await documents("few", few), await documents("many", 10 * few)];
  const runs = await repeat(1, ...sources.map((source) => ["retrieval", "scaling", source]));
  const [[shortMs, longMs], [lowMb, highMb]] = ["ms", "peakMb"].map((name) =>
    runs.map((each) => median(each.map((run) => run[name]))),
  );
  yield {
    work: `Ingesting ${figure(10 * few)} documents over ${figure(few)}, with an embedder that costs nothing`,
    measured: `${figure(longMs / shortMs)}× (${time(longMs)} against ${time(shortMs)})`,
    target: "at most 12×",
    met: longMs <= 12 * shortMs,
  };
  yield {
    work: "The same, peak memory",
    measured: `${figure(highMb / lowMb)}× (${figure(highMb)} MB against ${figure(lowMb)} MB)`,
    target: "at most 1.5×",
    met: highMb <= 1.5 * lowMb,
  };
}

/** @type {Record<string, () => AsyncIterable<import("../harness.mjs").Row>>} */
export const suites = { stores: () => inFolder(search), ingest: () => inFolder(ingest) };
