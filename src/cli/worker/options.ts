/** `millrace worker`: its options and help. Its code is imported only when it runs. */
import { type Command, Option } from "commander";
import * as shared from "../options.js";
import { reserveStdout } from "../output.js";

const EXAMPLE = "millrace worker graphs.ts --redis redis://localhost:6379 --store postgres://localhost/millrace";

export const redis = (): Option => new Option("--redis <url>", "the queue's Redis, as a redis:// URL");

export const queue = (): Option => new Option("--queue <name>", "the queue's name (default: runs)");

export function addWorker(program: Command): void {
  const { duration, wait, wholeNumber } = shared;
  program
    .command("worker")
    .description("take runs from a queue until SIGTERM or Ctrl-C")
    .argument("<file>", "a .ts or .js module that exports graphs, or a spec in JSON or YAML")
    .addOption(redis().makeOptionMandatory())
    .requiredOption("--store <url>", "the journal, as a postgres:// URL")
    .option("--queue <name>", "take runs from the first, and remote calls from each (default: runs)", shared.repeated)
    .option("--max-calls <count>", "the most remote calls at once for each queue (default: 4)", wholeNumber(1))
    .option("--concurrency <count>", "the most runs at once (default: 16)", wholeNumber(1))
    .option("--lease <duration>", "how long a silent worker keeps its runs (default: 30s)", wait)
    .option("--max-tries <count>", "how many workers a run may take down (default: 5)", wholeNumber(1, 1000))
    .option("--refuse <duration>", "how long a refused run waits for another worker (default: 30s)", duration)
    .option("--drain <duration>", "how long runs may go on after SIGTERM (default: 25s)", duration)
    .addOption(shared.ops())
    .addOption(shared.resources())
    .addOption(shared.compute())
    .addOption(shared.threads())
    .addHelpText("after", `\nExample:\n  ${EXAMPLE}`)
    .action(async (file, options) => {
      reserveStdout();
      process.exitCode = await (await import("./command.js")).worker(file, options);
    });
}
