// Ingests a folder into a file. It kills itself at the given call of the model, or halfway through the given write.
import { createEngine } from "millrace";
import { ingestion, recursiveSplitter, sqliteVectorStore } from "millrace/rag";
import { wordEmbedder } from "./ingest-embedder.mjs";

const [source = "", db = "", moment, count] = process.argv.slice(2);
let left = Number(count);
const tick = () => --left === 0 && process.kill(process.pid, "SIGKILL");

const words = wordEmbedder();
const embed = (/** @type {string[]} */ texts) => {
  if (moment === "embed") tick();
  return words.embed(texts);
};
const stringify = JSON.stringify;
// A chunk's metadata is serialised just before its row is added, inside the transaction.
JSON.stringify = (/** @type {{ format?: string }} */ value) => {
  if (moment === "write" && value?.format !== undefined) tick();
  return stringify(value);
};

const engine = createEngine({ threads: 0, resources: { "embedding:words": { model: words.model, embed } } });
const store = sqliteVectorStore(db);
const splitter = recursiveSplitter({ size: 40, overlap: 0 });
await engine.run(ingestion({ store, embedding: "words", splitter, batchSize: 4 }), { source });
await store.close();
