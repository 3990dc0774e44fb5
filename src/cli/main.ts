#!/usr/bin/env node
/** The `millrace` command: runs the program, and ends the process. */
import { CommanderError } from "commander";
import { EXIT, report } from "./exit.js";
import { flush } from "./output.js";
import { createProgram } from "./program.js";

// A reader such as `head` may leave before the output ends. Any other failure reaches the write's own callback.
for (const stream of [process.stdout, process.stderr]) {
  stream.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code !== "EPIPE") process.exitCode ||= EXIT.failed;
  });
}

// Left alone, Node would exit with code 13 and say nothing.
process.once("beforeExit", () => {
  process.exitCode = report("Stuck: an op or a module is waiting on a promise that nothing is left to settle.");
});

try {
  await createProgram().parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? EXIT.done : EXIT.usage;
  else process.exitCode = report(error);
}

// A user's module may have left a timer or a socket open, and a cancelled op may still be at work.
await flush();
process.exit();
