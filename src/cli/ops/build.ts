/** `millrace build`. */
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { printable } from "../terminal.js";
import { LANGUAGES, languageOf } from "./compilers.js";

/** The folder itself if it is an op's, and otherwise the ops directly inside it. */
function opsIn(folder: string): string[] {
  if (!existsSync(folder) || !statSync(folder).isDirectory()) return [];
  if (languageOf(folder) !== undefined) return [folder];
  const children = readdirSync(folder).map((name) => join(folder, name));
  return children.sort().filter((child) => languageOf(child) !== undefined);
}

/** Builds every op that it can, so that one missing tool does not hide another. */
export function build(named: readonly string[]): void {
  const folders = (named.length > 0 ? named : [languageOf(".") === undefined ? "ops" : "."]).flatMap((place) => {
    const found = opsIn(place);
    if (found.length === 0)
      throw new Error(`There is no op in "${place}". Make one with: millrace new-op NAME --lang rust`);
    return found;
  });
  for (const folder of folders) {
    try {
      LANGUAGES[languageOf(folder)!].compile(folder);
      console.log(`Built ${printable(join(folder, "build/op.wasm"))}`);
    } catch (error) {
      console.error(`millrace: cannot build ${printable(`${folder}: ${(error as Error).message}`)}`);
      process.exitCode = 1;
    }
  }
}
