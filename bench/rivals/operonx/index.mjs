// Installs Operonx's Python engine and Rust runtime.
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { CACHE } from "../../cache.mjs";
import { installPython, installRust } from "../install.mjs";

const cwd = fileURLToPath(new URL(".", import.meta.url));

/**
 * Gives each runtime's command line, and the file of the patterns as the Python side serialises them, by name.
 * @param {string[]} patterns
 */
export function installOperonx(patterns) {
  const python = installPython("operonx");
  const rust = installRust("operonx", "operonx-patterns");
  const bundle = join(CACHE, "operonx-patterns.json");
  const pack = ["-m", "operonx.tools.pack", "--no-bootstrap", ...patterns.map((pattern) => `patterns::${pattern}`)];
  writeFileSync(bundle, execFileSync(python, pack, { cwd, maxBuffer: 2 ** 26 }));
  return { bundle, python: [python, join(cwd, "main.py")], rust: [rust, bundle] };
}
