#!/usr/bin/env node
/** The `millrace` command. */
import { createRequire } from "node:module";
import { Command } from "commander";
import { demo } from "./demo/command.js";
import { printable } from "./terminal.js";

const { version } = createRequire(import.meta.url)("../../package.json") as { version: string };
const program = new Command("millrace").description("Streaming graphs with a WebAssembly fast path.").version(version);

program
  .command("demo")
  .description("find the near-duplicate and the most similar documents in a folder")
  .argument("[dir]", "a folder of text files (default: the documentation and licences under node_modules)")
  .option("--json", "print only the result, as JSON")
  .addHelpText("after", "\nExample:\n  millrace demo ~/notes --json")
  .action((dir: string | undefined, options: { json?: boolean }) => demo(dir, options.json === true));

// A reader such as `head` may leave before the output ends.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") throw error;
});

try {
  await program.parseAsync();
} catch (error) {
  console.error(`millrace: ${printable(error instanceof Error ? error.message : String(error))}`);
  process.exitCode = 1;
}
