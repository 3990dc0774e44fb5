/** `millrace ingest`. */
import { join, sep } from "node:path";
import { createEngine, MillraceError } from "../../index.js";
import {
  type DocumentFormat,
  type IndexStats,
  type IngestInput,
  type IngestProgress,
  type IngestSummary,
  ingestion,
  listSources,
  recursiveSplitter,
} from "../../rag/index.js";
import { loaderPeers } from "../../support/retrieval-peers.js";
import { EXIT } from "../exit.js";
import { print, printJson, say, warn } from "../output.js";
import { canonical, counted, shown } from "./places.js";
import { type IndexOptions, type Session, withSession } from "./session.js";

interface Options extends IndexOptions, Omit<IngestInput, "source"> {
  readonly chunkSize?: number;
  readonly chunkOverlap?: number;
  readonly encoding?: string;
  readonly maxBytes?: number;
  readonly dedupe?: number | false;
  readonly remove?: boolean;
}

/** Looks through the folder, so that a mistake in its name is reported before any package or model is asked for. */
async function formatsIn(input: IngestInput): Promise<Set<DocumentFormat>> {
  const formats = new Set<DocumentFormat>();
  const engine = createEngine({ threads: 0 });
  try {
    for await (const { source, format, problem } of engine.stream(listSources, input)) {
      if (source === input.source && problem !== undefined) throw new MillraceError("UNREADABLE_FILE", problem.message);
      if (format !== undefined) formats.add(format);
    }
    return formats;
  } finally {
    await engine.close();
  }
}

function describe(summary: IngestSummary, stats: IndexStats, db: string, ms: number): string {
  const { added, changed, unchanged, removed, unsupported, embedded, problems } = summary;
  const files = [`${added} added`, `${changed} changed`, `${unchanged} unchanged`, `${removed} removed`];
  if (problems.length > 0) files.push(`${problems.length} failed`);
  if (unsupported > 0) files.push(`${unsupported} of other types skipped`);
  const duplicates = stats.duplicates > 0 ? `, of which ${counted(stats.duplicates, "duplicate")}` : "";
  return [
    `Files: ${files.join(", ")}.`,
    `Embedded ${counted(embedded, "chunk")} in ${(ms / 1000).toFixed(1)} s.`,
    `${shown(db)} has ${counted(stats.sources, "file")} and ${counted(stats.chunks, "chunk")}${duplicates}.`,
  ].join("\n");
}

async function remove(session: Session, dir: string, { json }: Options): Promise<number> {
  await session.requirePackages("ingest");
  const root = canonical(dir);
  const inside = join(root, sep);
  const sources = (await session.store.sources()).filter((source) => source === root || source.startsWith(inside));
  for (const source of sources) await session.store.delete(source);
  await (json ? printJson({ removed: sources.length }) : print(`Removed ${counted(sources.length, "file")}.`));
  return EXIT.done;
}

async function update(session: Session, source: string, options: Options): Promise<number> {
  const start = performance.now();
  const { store, status } = session;
  const { include, exclude, hidden, dedupe, encoding, maxBytes } = options;
  const input = { source, include, exclude, hidden };
  const splitter = recursiveSplitter({ size: options.chunkSize, overlap: options.chunkOverlap });
  const loaders = loaderPeers(await formatsIn(input));
  const embedding = await session.useEmbedding();
  await session.requirePackages("ingest", loaders);
  const graph = ingestion({ store, embedding, splitter, dedupe, load: { encoding, maxBytes } });

  const summary = await session.run(graph, input, (data) => {
    const { files, total, embedded } = data as IngestProgress;
    if (total > 0) status.bar(`Ingesting (${counted(embedded, "chunk")} embedded)`, files, total);
  });
  if (summary === undefined) {
    say("Cancelled. What was finished is in the index, and the same command does the rest.");
    return EXIT.interrupted;
  }
  for (const { message } of summary.problems) warn(message.replace('raise "maxBytes"', "raise --max-bytes"));
  const { added, changed, unchanged, problems } = summary;
  const hasNone = added + changed + unchanged === 0;
  if (hasNone && problems.length === 0) warn(`There are no documents in ${source} that can be read.`);
  if (options.json) await printJson(summary);
  else await print(describe(summary, await store.stats(), options.db, performance.now() - start));
  return hasNone && problems.length > 0 ? EXIT.failed : EXIT.done;
}

export function ingest(dir: string, options: Options): Promise<number> {
  return withSession(options, !options.remove, (session) => (options.remove ? remove : update)(session, dir, options));
}
