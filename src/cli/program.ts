/** The commands, their options and their help. Each one's code is imported only when it runs. */
import { createRequire } from "node:module";
import { Command, Help, Option } from "commander";
import * as shared from "./options.js";
import { reserveStdout, say } from "./output.js";
import { addRetrieval } from "./rag/commands.js";
import { withServing } from "./serve/options.js";
import { addView } from "./view/options.js";
import { addWorker } from "./worker/options.js";

const { version } = createRequire(import.meta.url)("../../package.json") as { version: string };
const { duration, repeated, wait, wholeNumber } = shared;

const FILE = "a .ts or .js module, or a Millrace, Operonx or NeoGraph spec in JSON or YAML";
const EXIT_CODES = "Exit codes: 0 done, 1 failed, 2 bad usage or a bad file, 3 paused, 130 cancelled by Ctrl-C.";

function add(parent: Command, name: string, description: string, ...examples: string[]): Command {
  const lines = examples.map((example) => `\n  millrace ${example}`).join("");
  return parent
    .command(name)
    .description(description)
    .addHelpText("after", `\nExample${examples.length > 1 ? "s" : ""}:${lines}`);
}

/** An action whose function gives the exit code and has stdout to itself. */
function lazy<Name extends string>(
  load: () => Promise<Record<Name, (...args: never[]) => Promise<number>>>,
  name: Name,
): (...args: unknown[]) => Promise<void> {
  return async (...args) => {
    reserveStdout();
    process.exitCode = await (await load())[name](...(args as never[]));
  };
}

function withGraph(command: Command): Command {
  return command.argument("<file>", FILE).addOption(shared.graph()).addOption(shared.ops());
}

function withRunning(command: Command): Command {
  return command
    .option("--stream", "print each item as a line of JSON")
    .option("--progress", "print each node's start and end, and what it emits, to stderr")
    .option("--trace <file>", "add the run's spans to this file, for millrace view")
    .option("--trace-values", "record each node's input and output in the trace too")
    .option("--timeout <duration>", "fail the run after this long, as in 30s", wait)
    .option("--max-steps <count>", "the most super-steps that a state graph may take", wholeNumber(1))
    .option("--pause-before <node>", "pause before this node (repeatable)", repeated)
    .option("--pause-after <node>", "pause after this node (repeatable)", repeated)
    .option("--renames <file|json>", 'what was renamed since it was stored, such as {"nodes": {"old": "new"}}')
    .option("--accept-change <path>", "a node or channel that was added, removed or rewired (repeatable)", repeated)
    .option("--redis <url>", "send nodes marked remote to the workers there; needs a PostgreSQL --store")
    .addOption(shared.resources())
    .addOption(shared.compute())
    .addOption(shared.threads())
    .addHelpText("after", `\n${EXIT_CODES}`);
}

function addRunning(program: Command): void {
  const load = () => import("./commands/run.js");
  const run = add(
    program,
    "run",
    "run a graph and print its result as JSON",
    `run loud.ts --input '{"text": "a b"}'`,
    "run ingest.yaml --ops ops.ts --input docs.json --store runs.db --stream",
  );
  withGraph(run)
    .addOption(shared.input())
    .option("--scratch <file|json|->", "the first entries of the run's scratch map")
    .addOption(shared.store())
    .option("--id <id>", "the run's id (default: a random one)")
    .option("--thread <name>", "start a state graph from where this thread's last run ended");
  withRunning(run).action(lazy(load, "run"));

  const resume = add(
    program,
    "resume",
    "go on with a stored run that paused, failed, crashed or was cancelled",
    "resume refund.ts order-17 --store runs.db --answer true",
  );
  withGraph(resume)
    .argument("<id>", "the run's id")
    .addOption(shared.store().makeOptionMandatory())
    .addOption(new Option("--answer <json|text>", "the answer to the run's only question").conflicts("answers"))
    .option("--answers <file|json|->", "an object of answers by interrupt id");
  withRunning(resume).action(lazy(load, "resume"));
}

function addRuns(program: Command): void {
  const load = () => import("./commands/runs.js");
  const runs = add(program, "runs", "list, show, fork, abandon and prune stored runs", "runs list --store runs.db");
  const stored = (name: string, description: string, example: string): Command =>
    add(runs, name, description, `runs ${name} ${example}`).addOption(shared.store().makeOptionMandatory());

  stored("list", "list runs, newest first", "--store runs.db --status paused")
    .option("--graph <name>", "only this graph's")
    .option("--thread <name>", "only this thread's")
    .addOption(new Option("--status <status>", "only these; a crashed run is still running").choices(shared.STATUSES))
    .option("--limit <count>", "at most this many (default: 100)", wholeNumber(1))
    .option("--before <id>", "only those older than this run")
    .action(lazy(load, "list"));

  stored("show", "show a run's status, questions, state and result", "order-17 --store runs.db --history")
    .argument("<id>", "the run's id")
    .option("--history", "add its checkpoints, newest first")
    .addOption(
      new Option("--limit <count>", "at most this many checkpoints (default: 100)")
        .argParser(wholeNumber(1))
        .implies({ history: true }),
    )
    .addOption(
      new Option("--before <checkpoint>", "only the checkpoints before this one")
        .argParser(wholeNumber(0))
        .implies({ history: true }),
    )
    .action(lazy(load, "show"));

  stored(
    "fork",
    "copy a run, as it is or as it was, to a new one to resume",
    "order-17 --store runs.db --step 2 --id retry",
  )
    .argument("<id>", "the run's id")
    .option("--checkpoint <number>", "as it was at this checkpoint, from show --history", wholeNumber(0))
    .addOption(
      new Option("--step <count>", "as it was after this many super-steps")
        .argParser(wholeNumber(0))
        .conflicts("checkpoint"),
    )
    .option("--id <id>", "the new run's id (default: a random one)")
    .option("--thread <name>", "a new thread for it")
    .action(lazy(load, "fork"));

  stored(
    "abandon",
    "mark a paused or crashed run as cancelled, so that its thread can go on",
    "order-17 --store runs.db",
  )
    .argument("<id>", "the run's id")
    .action(lazy(load, "abandon"));

  stored("prune", "delete old runs or checkpoints", "--store runs.db --older-than 30d")
    .option("--older-than <duration>", "delete finished runs that have not changed for this long, as in 30d", duration)
    .option("--keep <count>", "delete finished runs but for this many of the newest", wholeNumber(0))
    .option("--keep-steps <count>", "delete a state graph's checkpoints but for this many", wholeNumber(1))
    .option(
      "--status <status>",
      "what counts as finished (repeatable; default: done, failed, cancelled)",
      shared.statuses,
    )
    .option("--graph <name>", "only this graph's")
    .option("--thread <name>", "only this thread's")
    .action(lazy(load, "prune"));
}

function addGraphTools(program: Command): void {
  const out = (): Option => new Option("-o, --out <file>", "write to this file instead of stdout");
  const format = (...choices: string[]): Option =>
    new Option("--format <format>", `by default, from the extension of --out, or else ${choices[0]}`).choices(choices);

  withGraph(
    add(
      program,
      "pack",
      "write a graph as a spec",
      "pack loud.ts --out loud.json",
      "run loud.json --ops loud.ts --input text.json",
    ),
  )
    .addOption(out())
    .addOption(format("json", "yaml"))
    .action(lazy(() => import("./commands/pack.js"), "pack"));

  add(program, "check", "load and validate graphs without running them", "check graphs/*.yaml --ops ops.ts")
    .argument("<files...>", `each is ${FILE}`)
    .addOption(shared.graph())
    .addOption(shared.ops())
    .action(lazy(() => import("./commands/check.js"), "check"));

  withGraph(add(program, "draw", "draw a graph as Mermaid, DOT or SVG", "draw loud.ts --out loud.svg"))
    .addOption(out())
    .addOption(format("mermaid", "dot", "svg"))
    .option("--depth <count>", "how many levels of nested graphs to open (default: all)", wholeNumber(0))
    .action(lazy(() => import("./commands/draw.js"), "draw"));

  add(program, "test", "run a folder of cases", "test cases --ops ops.ts")
    .argument("<paths...>", "case files, folders of them, or folders with graph.json, inputs.json and expected.json")
    .addOption(shared.ops())
    .addOption(new Option("--timeout <duration>", "the limit on each run").argParser(wait).default(60_000, "60s"))
    .addOption(shared.resources())
    .addOption(shared.compute())
    .addOption(shared.threads())
    .action(lazy(() => import("./commands/test.js"), "test"));

  withGraph(
    add(
      program,
      "bench",
      "time a graph on WASM against TypeScript, once their results agree",
      "bench search.ts --input query.json --time 5s",
    ),
  )
    .addOption(shared.input())
    .option("--time <duration>", "about how long to spend timing (default: 1s)", wait)
    .option("--tolerance <fraction>", "the relative difference allowed between floats (default: 1e-4)", shared.fraction)
    .addOption(shared.resources())
    .addOption(shared.threads())
    .action(lazy(() => import("./commands/bench.js"), "bench"));
}

function addStarters(program: Command): void {
  add(program, "demo", "find the near-duplicate and the most similar documents in a folder", "demo ~/notes --json")
    .argument("[dir]", "a folder of text files (default: the documentation and licences under node_modules)")
    .option("--json", "print only the result, as JSON")
    .option("--view", "then show the run in the viewer, until Ctrl-C")
    .action(lazy(() => import("./demo/command.js"), "demo"));

  add(program, "new-op", "write a working WebAssembly op, with its test and its benchmark", "new-op smooth --lang rust")
    .argument("<name>", "the op's name, and its folder's")
    .addOption(
      new Option("--lang <assemblyscript|rust>", "the language")
        .choices(["assemblyscript", "rust"])
        .makeOptionMandatory(),
    )
    .option("--dir <dir>", "where to put its folder", "ops")
    .action(lazy(() => import("./ops/new-op.js"), "newOp"));

  add(program, "build", "compile ops made by new-op, or say which tool is missing", "build ops/smooth")
    .argument("[dirs...]", "an op's folder, or a folder of them (default: ops)")
    .action(lazy(() => import("./ops/build.js"), "build"));
}

/** Commander's help does not say which options must be given. */
function optionDescription(this: Help, option: Option): string {
  return `${option.mandatory ? "required: " : ""}${Help.prototype.optionDescription.call(this, option)}`;
}

/** It throws a `CommanderError` where commander would exit. */
export function createProgram(): Command {
  const program = new Command("millrace")
    .description("Streaming graphs with a WebAssembly fast path.")
    .version(version, "-V, --version", "print the version")
    .helpOption("-h, --help", "print this help")
    // Otherwise a value such as the "-Very" of --answer would be taken for -V.
    .enablePositionalOptions()
    .configureHelp({ optionDescription })
    .exitOverride()
    .configureOutput({ outputError: (message) => say(message.trimEnd().replace(/^error:/, "millrace:")) })
    .showHelpAfterError("Add --help for the options and an example.")
    .addHelpText("after", `\nExample:\n  millrace run loud.ts --input '{"text": "a b"}'\n\n${EXIT_CODES}`);
  addRunning(program.commandsGroup("Run graphs:"));
  addRuns(program);
  addView(program);
  addGraphTools(program.commandsGroup("Work on graphs:"));
  program.commandsGroup("Serve:");
  withServing(
    withGraph(add(program, "serve", "serve a file's graphs over HTTP", "serve loud.ts --port 8080 --store runs.db")),
  ).action(lazy(() => import("./serve/command.js"), "serve"));
  addWorker(program);
  addRetrieval(program.commandsGroup("Retrieve:"), add, lazy);
  addStarters(program.commandsGroup("Get started:"));
  return program.helpCommand("help [command]", "print a command's help");
}
