/** The options and help of `millrace view`. Its code is imported only when it runs. */
import type { Command } from "commander";
import * as shared from "../options.js";
import { reserveStdout } from "../output.js";
import type { ViewOptions } from "./command.js";

const EXAMPLES = ["trace.jsonl", "trace.jsonl runs.db refund.ts --port 4000", "trace.jsonl --chrome chrome.json"];

export function addView(program: Command): void {
  program
    .command("view")
    .description("look at runs in a browser: the graph, a timeline, and each node's values")
    .argument("[sources...]", "a trace file, a store, and to answer paused runs, their module or spec; in any order")
    .addOption(shared.store())
    .option("--port <number>", "the port (default: a free one)", shared.wholeNumber(0, 65_535))
    .option("--host <address>", "the address; any but a loopback one gets a token (default: 127.0.0.1)")
    .option("--no-open", "do not open a browser")
    .option("--chrome <file>", "only write the traces to this file, in Chrome's trace format")
    .option("--trace-values", "record inputs and outputs of the runs that are resumed from the page")
    .addOption(shared.graph())
    .addOption(shared.ops())
    .addOption(shared.resources())
    .addHelpText("after", `\nExamples:${EXAMPLES.map((example) => `\n  millrace view ${example}`).join("")}`)
    .action(async (sources: string[], options: ViewOptions) => {
      reserveStdout();
      process.exitCode = await (await import("./command.js")).view(sources, options);
    });
}
