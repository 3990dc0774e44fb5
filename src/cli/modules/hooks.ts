/**
 * Node's module hooks for a user's module. They load TypeScript, and make "millrace" mean the copy that is running: an
 * op that another copy made would not be recognised. They are synchronous, so they suit both of Node's hook APIs.
 */
import { statSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { transpile } from "./typescript.js";

interface Context {
  readonly parentURL?: string | undefined;
}

function isTypeScript(url: string | undefined): url is string {
  return url !== undefined && /^file:[^?#]*\.m?ts([?#]|$)/.test(url);
}

function isFile(url: URL): boolean {
  try {
    return statSync(fileURLToPath(url)).isFile();
  } catch {
    return false;
  }
}

/** TypeScript lets "./words.ts" be imported as "./words.js" or as "./words". */
function sourceOf(specifier: string, parent: string): string {
  const endings = [".ts", ".js", "/index.ts", "/index.js"];
  const candidates = [specifier, specifier.replace(/\.(m?)js$/, ".$1ts"), ...endings.map((end) => specifier + end)];
  return candidates.find((candidate) => isFile(new URL(candidate, parent))) ?? specifier;
}

export function resolve<Result>(
  specifier: string,
  context: Context,
  next: (specifier: string, context: Context) => Result,
): Result {
  // From inside the package, its own name resolves through its exports.
  if (/^millrace(\/|$)/.test(specifier)) return next(specifier, { ...context, parentURL: import.meta.url });
  const { parentURL } = context;
  return next(
    /^\.\.?(\/|$)/.test(specifier) && isTypeScript(parentURL) ? sourceOf(specifier, parentURL) : specifier,
    context,
  );
}

export function load<Result>(
  url: string,
  context: object,
  next: (url: string, context: object) => Result,
): Result | object {
  return isTypeScript(url) ? { format: "module", source: transpile(url), shortCircuit: true } : next(url, context);
}
