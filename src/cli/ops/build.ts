/** `millrace build`. */
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../../support/errors.js";
import { EXIT, UsageError } from "../exit.js";
import { print, say } from "../output.js";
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
export async function build(named: readonly string[]): Promise<number> {
  const folders = (named.length > 0 ? named : [languageOf(".") === undefined ? "ops" : "."]).flatMap((place) => {
    const found = opsIn(place);
    if (found.length === 0)
      throw new UsageError(`There is no op in "${place}". Make one with: millrace new-op NAME --lang rust`);
    return found;
  });
  let exitCode: number = EXIT.done;
  for (const folder of folders) {
    try {
      LANGUAGES[languageOf(folder)!].compile(folder);
      await print(`Built ${printable(join(folder, "build/op.wasm"))}`);
    } catch (error) {
      say(`millrace: cannot build ${folder}: ${messageOf(error)}`);
      exitCode = EXIT.failed;
    }
  }
  return exitCode;
}
