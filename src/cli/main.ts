#!/usr/bin/env node
/** The `millrace` command. */
import { createRequire } from "node:module";
import { Command, Option } from "commander";
import { demo } from "./demo/command.js";
import { build } from "./ops/build.js";
import { LANGUAGES, type Language } from "./ops/compilers.js";
import { newOp } from "./ops/new-op.js";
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

program
  .command("new-op")
  .description("write a working WebAssembly op, with its test and its benchmark")
  .argument("<name>", "the op's name, and its folder's")
  .addOption(new Option("--lang <lang>", "the language").choices(Object.keys(LANGUAGES)).makeOptionMandatory())
  .option("--dir <dir>", "where to put its folder", "ops")
  .addHelpText("after", "\nExample:\n  millrace new-op smooth --lang rust")
  .action((name: string, options: { lang: Language; dir: string }) => newOp(name, options.lang, options.dir));

program
  .command("build")
  .description("compile ops made by new-op, or say which tool is missing")
  .argument("[dirs...]", "an op's folder, or a folder of them (default: ops)")
  .addHelpText("after", "\nExample:\n  millrace build ops/smooth")
  .action((dirs: string[]) => build(dirs));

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
