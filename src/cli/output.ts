/** Results go to stdout, and everything else to stderr. */
import { stringify } from "../support/documents/stringify.js";
import { withoutPasswords } from "./passwords.js";
import { printable } from "./terminal.js";

const { stdout, stderr } = process;
const writeResult = stdout.write.bind(stdout);

/** From now on, whatever a user's module or its workers print goes to stderr, so that stdout stays parseable. */
export function reserveStdout(): void {
  stdout.write = (...args: unknown[]): boolean => {
    Reflect.apply(stderr.write, stderr, args);
    // A stream piped to stdout would otherwise wait for a "drain" that only stderr emits.
    return true;
  };
}

/** Resolves once the text has been taken, with false if the reader has gone, as `head` does. */
export function print(text: string): Promise<boolean> {
  return new Promise((resolve, reject) => {
    writeResult(text.endsWith("\n") ? text : `${text}\n`, (error?: NodeJS.ErrnoException | null) => {
      if (!error || error.code === "EPIPE") resolve(!error);
      else reject(new Error(`Cannot write the result: ${error.message}`));
    });
  });
}

/** One line, or indented if a person is reading. */
export function printJson(value: unknown, indent = stdout.isTTY ? 2 : 0): Promise<boolean> {
  // JSON.stringify leaves some control characters as they are. They occur only in strings, where an escape is the same.
  return print(stringify(value, indent).replace(/[\u007f-\u009f\u202a-\u202e\u2066-\u2069]/g, printable));
}

/** Later lines are indented, so that a user's text cannot pass for a message of ours. */
export function say(message: string): void {
  stderr.write(`${withoutPasswords(message).split(/\r?\n/).map(printable).join("\n  ")}\n`);
}

/** A line from `commandLine`, which is printable already and must stay exactly as it is. */
export function sayCommand(line: string): void {
  stderr.write(`  ${line}\n`);
}

export function warn(message: string): void {
  say(`millrace: warning: ${message}`);
}

/** Resolves once all that was written has left the process. */
export async function flush(): Promise<void> {
  await new Promise((resolve) => writeResult("", resolve));
  await new Promise((resolve) => stderr.write("", resolve));
}
