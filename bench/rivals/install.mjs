// Installs rivals into the cache, from their pinned versions. Each function does nothing the second time.
import { copyFileSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { digest, root } from "../../scripts/digest.mjs";
import { cached, execute } from "../cache.mjs";

const isWindows = process.platform === "win32";

/** Installs a manifest's packages, and links them in beside it. @param {string} name @param {string} source */
function npmPackages(name, source) {
  const folder = cached(name, digest([`${source}/package-lock.json`]), (folder) => {
    for (const file of ["package.json", "package-lock.json"])
      copyFileSync(join(root, source, file), join(folder, file));
    // Mastra asks for Node 22, but its workflows run on 20, and their results are checked.
    execute(folder, "npm", "ci", "--ignore-scripts", "--no-audit", "--no-engine-strict", "--loglevel=error");
  });
  const link = join(root, source, "node_modules");
  rmSync(link, { recursive: true, force: true });
  symlinkSync(join(folder, "node_modules"), link, "junction");
}

export const installPackages = () => npmPackages("packages", "bench/rivals");

/** These come to about half a gigabyte. */
export const installTensorPackages = () => npmPackages("tensors", "bench/rivals/tensors");

/** @param {string} rival @param {string} requirements a file that lists all that is needed @returns {string} its Python */
export function installPython(rival, requirements = `bench/rivals/${rival}/requirements.txt`) {
  const pythonIn = (folder) => join(folder, isWindows ? "Scripts/python" : "bin/python");
  const folder = cached(`${rival}-python`, digest([requirements]), (folder) => {
    execute(root, isWindows ? "python" : "python3", "-m", "venv", "--clear", folder);
    execute(root, pythonIn(folder), "-m", "pip", "install", "--quiet", "--no-deps", "-r", requirements);
  });
  return pythonIn(folder);
}

/** @param {string} rival @param {string} binary @returns {string} the path of its release build */
export function installRust(rival, binary) {
  const source = `bench/rivals/${rival}`;
  const version = digest(["Cargo.toml", "Cargo.lock", "src"].map((path) => `${source}/${path}`));
  const folder = cached(`${rival}-rust`, version, (folder) =>
    execute(join(root, source), "cargo", "build", "--release", "--locked", "--target-dir", folder),
  );
  return join(folder, "release", binary);
}
