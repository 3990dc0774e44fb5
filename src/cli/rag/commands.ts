/** The commands `ingest`, `search` and `ask`, and their options. Their code is imported only when one runs. */
import { type Command, InvalidArgumentError, Option } from "commander";
import { repeated, wholeNumber } from "../options.js";

type Add = (parent: Command, name: string, description: string, ...examples: string[]) => Command;
type Lazy = <Name extends string>(
  load: () => Promise<Record<Name, (...args: never[]) => Promise<number>>>,
  name: Name,
) => (...args: unknown[]) => Promise<void>;

function similarity(text: string): number {
  if (Number(text) >= 0.5 && Number(text) <= 1) return Number(text);
  throw new InvalidArgumentError("Give a number from 0.5 to 1, such as 0.9.");
}

function withIndex(command: Command): Command {
  return command
    .requiredOption("--db <file>", "the index, a SQLite file")
    .option("--embedding <name>", "an embedding resource (default: the index's own, or else a small local model)")
    .option("--resources <file>", "the resource file (default: resources.yaml)")
    .option("--json", "print only the result, as JSON");
}

function withQuery(command: Command, k: number): Command {
  return withIndex(command.argument("<question>", "what to look for, in plain words"))
    .option("-k, --k <count>", "how many passages", wholeNumber(1, 100_000), k)
    .addOption(new Option("--mode <mode>", "how to rank them").choices(["hybrid", "vector", "bm25"]).default("hybrid"))
    .option("--source <path>", "only in this file or folder")
    .option("--filter <file|json>", 'only those that fit, such as {"format": "pdf", "page": {"lte": 10}}')
    .option("--reranking <name>", "a reranking resource to order them");
}

export function addRetrieval(program: Command, add: Add, lazy: Lazy): void {
  withIndex(
    add(program, "ingest", "index a folder of documents, or bring its index up to date", "ingest docs --db docs.db"),
  )
    .argument("<dir>", "a folder, or one file")
    .option("--include <pattern>", 'only files that match, such as "*.md" (repeatable)', repeated)
    .option("--exclude <pattern>", "not files and folders that match (repeatable)", repeated)
    .option("--hidden", "also hidden files and node_modules")
    .option("--chunk-size <count>", "the most characters in a chunk (default: 1000)", wholeNumber(2))
    .option("--chunk-overlap <count>", "the most that it repeats of the last (default: a fifth)", wholeNumber(0))
    .option("--encoding <name>", "for text that is not UTF-8 or UTF-16 (default: a guess)")
    .option("--max-bytes <count>", "the largest file (default: 64 MiB)", wholeNumber(1))
    .option("--dedupe <similarity>", "drop chunks this like another (default: 1, the same words)", similarity)
    .option("--no-dedupe", "keep every chunk, and let searches show every copy")
    .option("--remove", "take the folder out of the index instead; it need not exist")
    .action(lazy(() => import("./ingest.js"), "ingest"));

  withQuery(
    add(
      program,
      "search",
      "find the passages that best match a question",
      'search "How do I resume a run?" --db docs.db',
    ),
    10,
  ).action(lazy(() => import("./search.js"), "search"));

  withQuery(add(program, "ask", "answer a question, with citations", 'ask "How do I resume a run?" --db docs.db'), 8)
    .option("--model <name>", 'an llm resource (default: the only one, or else "default" or "main")')
    .action(lazy(() => import("./ask.js"), "ask"));
}
