/** `millrace search`, and the query that it shares with `ask`. */
import { existsSync } from "node:fs";
import { join, sep } from "node:path";
import { type Filter, type Hit, type Query, type Retriever, retriever, type SearchMode } from "../../rag/index.js";
import { EXIT, UsageError } from "../exit.js";
import { readObject } from "../files.js";
import { print, printJson, say } from "../output.js";
import { commandLine } from "../shell.js";
import { canonical, placeOf, printableLines, shown } from "./places.js";
import { type IndexOptions, type Session, withSession } from "./session.js";

export interface QueryOptions extends IndexOptions {
  readonly k: number;
  readonly mode: SearchMode;
  readonly source?: string;
  readonly filter?: string;
  readonly reranking?: string;
}

export function checkQuestion(question: string, { db }: QueryOptions): void {
  if (question.trim() === "") throw new UsageError("The question is empty.");
  if (!existsSync(db))
    throw new UsageError(`There is no index at ${db}. Make one with: ${commandLine("ingest", ["DIR"], { db })}`);
}

async function filterOf({ store }: Session, options: QueryOptions): Promise<Filter | undefined> {
  const filter = (await readObject("--filter", options.filter)) as Filter | undefined;
  if (options.source === undefined) return filter;
  if (filter?.source !== undefined) throw new UsageError('Give either --source or "source" in --filter, not both.');
  const path = canonical(options.source);
  for (const source of [path, { prefix: join(path, sep) }, options.source])
    if ((await store.count({ source })) > 0) return { ...filter, source };
  throw new UsageError(`${options.db} has nothing from ${path}.`);
}

export async function prepareQuery(
  session: Session,
  command: string,
  query: string,
  options: QueryOptions,
): Promise<{ retrieve: Retriever; input: Query }> {
  const { k, mode } = options;
  const embedding = mode === "bm25" ? undefined : await session.useEmbedding();
  const reranking = options.reranking === undefined ? undefined : await session.use("reranking", options.reranking);
  await session.requirePackages(command);
  // A file that is not an index is refused before a model is fetched.
  await session.store.info();
  const input = { query, k, mode, filter: await filterOf(session, options) };
  return { retrieve: retriever({ store: session.store, embedding, reranking }), input };
}

function describe(hit: Hit, at: number): string {
  const copies = hit.alsoIn === undefined ? "" : `\n   Also in ${hit.alsoIn.map(shown).join(", ")}`;
  return `${at + 1}. ${placeOf(hit)} (${Number(hit.score.toPrecision(3))})${copies}\n${printableLines(hit.text, "     ")}`;
}

export function search(question: string, options: QueryOptions): Promise<number> {
  checkQuestion(question, options);
  return withSession(options, false, async (session) => {
    const { retrieve, input } = await prepareQuery(session, "search", question, options);
    const hits = (await session.run(retrieve, input))?.hits;
    if (hits === undefined) return EXIT.interrupted;
    if (options.json) await printJson(hits.map(({ source, text, score }) => ({ source, text, score })));
    else if (hits.length > 0) await print(hits.map(describe).join("\n\n"));
    else say("Nothing was found.");
    return EXIT.done;
  });
}
