// Checks that imports point the way docs/architecture.md says: node scripts/check-imports.mjs [FOLDER...]
import { readdirSync, readFileSync } from "node:fs";
import { join, posix, sep } from "node:path";
import { root } from "./digest.mjs";
import { entryPoints } from "./layout.mjs";

const CORE = ["graph", "plan", "runtime"];

/** The folders whose internals each folder may import, beside its own and `support`. "." is the files that wire them. */
const INTERNALS = {
  support: [],
  graph: [],
  plan: ["graph"],
  runtime: ["graph", "plan"],
  compute: CORE,
  journal: CORE,
  telemetry: CORE,
  ".": [...CORE, "compute"],
  remote: [...CORE, ".", "compute", "journal"],
  ops: [...CORE, "compute"],
  formats: [...CORE, ".", "ops", "ai"],
};

/** The folders that see the others only as a user does, and the folders whose entry points each may import. */
const PUBLIC_ONLY = {
  bench: ["."],
  ai: [".", "ops"],
  rag: [".", "ops", "ai"],
  queue: ["remote"],
  server: [".", "journal", "formats", "telemetry", "queue"],
  cli: [".", "ops", "bench", "journal", "formats", "telemetry", "ai", "rag", "queue", "server"],
};

/** The core runs on web-standard APIs alone. */
const PORTABLE =
  /^(support|graph|plan|runtime|ops|formats|bench)\/|^compute\/(?!node\/)|^journal\/(?!stores\/)|^[^/]+$/;

/** @param {string} path */
const folderOf = (path) => (path.includes("/") ? path.slice(0, path.indexOf("/")) : ".");

/** @param {string} file @param {string} specifier @returns {string | undefined} what is wrong with that import */
function fault(file, specifier) {
  if (specifier.startsWith("node:")) return PORTABLE.test(file) ? "only Node adapters may import it" : undefined;
  const target = posix.join(posix.dirname(file), specifier).replace(/\.js$/, "");
  const [from, to] = [folderOf(file), folderOf(target)];
  if (to === from || to === "support" || INTERNALS[from]?.includes(to)) return undefined;
  if (!PUBLIC_ONLY[from]?.includes(to)) return `${from} may not depend on ${to}`;
  return entryPoints.includes(target) ? undefined : `${from} may use only the public API`;
}

const chosen = process.argv.slice(2);
for (const entry of readdirSync(join(root, "src"), { recursive: true })) {
  const file = entry.replaceAll(sep, "/");
  if (!file.endsWith(".ts") || (chosen.length > 0 && !chosen.includes(folderOf(file)))) continue;
  const code = readFileSync(join(root, "src", file), "utf8").replace(/^\s*(\*|\/\*|\/\/).*$/gm, "");
  for (const [, specifier] of code.matchAll(/\b(?:from|import)\s*\(?\s*"((?:\.|node:)[^"]*)"/g)) {
    const wrong = fault(file, specifier);
    if (wrong === undefined) continue;
    console.error(`src/${file} imports ${specifier}: ${wrong}.`);
    process.exitCode = 1;
  }
}
