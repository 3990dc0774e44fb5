/** Imports a user's JavaScript or TypeScript module. */
import { statSync } from "node:fs";
import nodeModule from "node:module";
import { pathToFileURL } from "node:url";
import type { Registry } from "../../formats/index.js";
import { isPlain } from "../../support/values.js";
import { inFile } from "../exit.js";
import { causeOf, unreadable } from "../files.js";

let hooked: Promise<void> | undefined;

async function addHooks(): Promise<void> {
  // These two run TypeScript themselves.
  if ("Deno" in globalThis || "Bun" in globalThis) return;
  process.setSourceMapsEnabled(true);
  // Node 20 has only `register`, which starts a thread, and which later versions deprecate.
  const { registerHooks } = nodeModule as { registerHooks?: (hooks: object) => unknown };
  if (registerHooks === undefined) nodeModule.register("./hooks.js", import.meta.url);
  else registerHooks({ ...(await import("./hooks.js")) });
}

/** Node gives no position for a syntax error in JavaScript, but the TypeScript parser does. */
async function explained(file: string, error: SyntaxError): Promise<unknown> {
  try {
    if (/\.m?js$/.test(file)) (await import("./typescript.js")).transpile(pathToFileURL(file).href);
  } catch (located) {
    return located;
  }
  if (!/^(Unexpected|Invalid or unexpected) (?!.*JSON)/s.test(error.message)) return error;
  const cause = `It, or a file that it imports, has syntax that Node ${process.versions.node} cannot run`;
  return new SyntaxError(`${error.message}. ${cause}, such as "using" before Node 24, or a decorator.`);
}

export function isModule(file: string): boolean {
  return /\.(m?ts|[cm]?js)$/.test(file);
}

/** Its exports. The fields of a default export that is a plain object count too, which covers CommonJS. */
export async function importModule(file: string): Promise<Registry> {
  let isFolder: boolean;
  try {
    isFolder = statSync(file).isDirectory();
  } catch (error) {
    throw unreadable(file, causeOf(error));
  }
  if (isFolder || !isModule(file)) throw unreadable(file, "A module is a .ts, .mts, .js, .mjs or .cjs file.");
  hooked ??= addHooks();
  await hooked;
  try {
    const exports: Registry = await import(pathToFileURL(file).href);
    return isPlain(exports.default) ? { ...exports.default, ...exports } : { ...exports };
  } catch (error) {
    throw inFile(file, error instanceof SyntaxError ? await explained(file, error) : error);
  }
}
