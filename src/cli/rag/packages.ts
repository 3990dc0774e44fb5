/** Finds every optional package that a command lacks, so that one install command covers them all. */
import { join, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { MillraceError, quoted } from "../../support/errors.js";
import { installArguments, PEERS, type Peer } from "../../support/peers.js";

export const LOCAL_MODEL_PACKAGES = ["onnxruntime-node", "@huggingface/tokenizers"];
/** Only a file in a legacy code page needs it, and such a file is reported by name. */
const SELDOM_NEEDED = "chardet";

function isMissing(name: string): boolean {
  try {
    import.meta.resolve(name);
    return false;
  } catch (error) {
    return (error as { code?: string }).code !== "ERR_PACKAGE_PATH_NOT_EXPORTED";
  }
}

export const hasPackages = (names: readonly string[]): boolean => !names.some(isMissing);

/** The packages that an error says to install. */
export function packagesIn(error: Error): string[] {
  const words = (/npm install (.*)/.exec(error.message)?.[1] ?? "").split(" ");
  return words.map((word) => word.replaceAll('"', "").replace(/(?<=.)@.*/, "")).filter((name) => name in PEERS);
}

/** They must be where this copy of Millrace can import them. */
function installer(): string {
  const own = fileURLToPath(new URL(".", import.meta.resolve("millrace/package.json")));
  const project = join(own.split(`${sep}node_modules${sep}`)[0]!, sep);
  if (join(process.cwd(), sep).startsWith(project)) return "Run: npm install";
  const isGlobal = own !== project && /[/\\](lib|npm)[/\\]$/.test(project);
  return isGlobal ? "Run: npm install --global" : `In ${project}, run: npm install`;
}

export function requirePackages(command: string, names: Iterable<string>): void {
  const missing = [...new Set(names)].filter(isMissing);
  if (missing.every((name) => name === SELDOM_NEEDED)) return;
  const words = installArguments(missing as Peer[]);
  throw new MillraceError("MISSING_PACKAGE", `${command} needs ${quoted(missing)}.\n${installer()} ${words}`);
}
