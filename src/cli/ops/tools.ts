/** Runs the compilers and asks them about themselves. No argument ever passes through a shell. */
import { spawnSync } from "node:child_process";

/** What a command prints, or undefined if it is missing or fails. */
export function ask(command: string, args: readonly string[], cwd?: string): string | undefined {
  const { status, stdout } = spawnSync(command, args, { cwd, encoding: "utf8", maxBuffer: 2 ** 26 });
  return status === 0 ? stdout.trim() : undefined;
}

/** Runs a command with its messages on stderr. Throws `failure` if it does not succeed. */
export function perform(command: string, args: readonly string[], cwd: string, failure: string): void {
  if (spawnSync(command, args, { cwd, stdio: ["ignore", 2, 2] }).status !== 0) throw new Error(failure);
}

export function bindgenVersion(): string | undefined {
  return ask("wasm-bindgen", ["--version"])?.split(" ")[1];
}

export function missing(tool: string, remedy: string): Error {
  return new Error(`${tool} is missing. ${remedy}`);
}
