// Keeps what is slow to fetch or build outside the checkout, so that every checkout shares it.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";

export const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "millrace-bench");

/** Runs a tool with its output on stderr, since stdout is for the tables. @param {string} cwd @param {string} command @param {...string} args */
export function execute(cwd, command, ...args) {
  const shell = command === "npm" && process.platform === "win32";
  try {
    execFileSync(command, args, { cwd, stdio: ["ignore", 2, 2], shell });
  } catch (error) {
    throw error.code === "ENOENT" ? new Error(`It needs ${command}, which is not on the PATH.`) : error;
  }
}

/**
 * Gives a folder of the cache, after calling `build` on it unless that has succeeded for this version.
 * @param {string} name @param {string} version @param {(folder: string) => void} build
 */
export function cached(name, version, build) {
  const folder = join(CACHE, name);
  const stamp = join(folder, ".version");
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === version) return folder;
  console.error(`Preparing ${folder}...`);
  mkdirSync(folder, { recursive: true });
  rmSync(stamp, { force: true });
  build(folder);
  writeFileSync(stamp, version);
  return folder;
}
