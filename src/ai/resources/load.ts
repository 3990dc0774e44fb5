/** The three ways to get resources: from an object, from a file, and from the working folder with its `.env`. */

import { decode } from "../../support/documents/decode.js";
import { parseDocument } from "../../support/documents/parse.js";
import { MillraceError, messageOf } from "../../support/errors.js";
import { aFunction, anObject, type Rules, requireOptions, someText } from "../../support/options.js";
import { builtinModule } from "../../support/peers.js";
import { parseEnv } from "./env-file.js";
import { Hub, type Origin, type ResourceOptions, warn } from "./hub.js";
import { closable, type ResourceSet, resourcesOf } from "./lookup.js";

const RULES: Rules = { env: anObject, packages: anObject, onWarning: aFunction, onProgress: aFunction };
const READER = "Reading resources from a file";

function open(document: unknown, origin: Origin, options: ResourceOptions): ResourceSet {
  const hub = new Hub(document, origin, options);
  hub.survey();
  return resourcesOf(hub);
}

/**
 * Makes resources from what `resources.yaml` would hold. It reads no file, so it works at the edge.
 * @example
 * createResources({ llm: { main: { api_type: "openai", model: "gpt-5", api_key: env.OPENAI_API_KEY } } });
 */
export function createResources(document: object, options: ResourceOptions = {}): ResourceSet {
  requireOptions("createResources()", options, RULES);
  return open(document, {}, options);
}

function absolute(path: string | URL): string {
  if (path instanceof URL) return builtinModule<typeof import("node:url")>("node:url", READER).fileURLToPath(path);
  return builtinModule<typeof import("node:path")>("node:path", READER).resolve(path);
}

/** Undefined if there is no such file. */
async function read(file: string, orFolder = false): Promise<Uint8Array | undefined> {
  try {
    return await builtinModule<typeof import("node:fs/promises")>("node:fs/promises", READER).readFile(file);
  } catch (cause) {
    const { code } = cause as { code?: string };
    if (code === "ENOENT" || (orFolder && code === "EISDIR")) return undefined;
    throw new MillraceError("UNREADABLE_FILE", `Cannot read ${file}: ${messageOf(cause)}`, { cause });
  }
}

function parse(bytes: Uint8Array, file: string): unknown {
  try {
    return parseDocument(bytes, /\.json$/i.test(file) ? "resources.json" : "resources.yaml");
  } catch (error) {
    const problem = messageOf(error).replace(/^Cannot read resources\.\w+/, "");
    if (/^: It (is empty|holds nothing but comments)/.test(problem)) return {};
    // A parser quotes the text that it stumbled on, which here may be a key.
    const quiet = problem.replace(/[^\s"'`]*[\w+/=-]{12,}[^\s"'`]*/g, (word) =>
      /^[A-Z]?[a-z]+[.,]?$/.test(word) ? word : "…",
    );
    throw new MillraceError("UNREADABLE_FILE", `Cannot read ${file}${quiet}`);
  }
}

async function openFile(file: string, envFiles: string[], options: ResourceOptions): Promise<ResourceSet | undefined> {
  const bytes = await read(file);
  const directory = builtinModule<typeof import("node:path")>("node:path", READER).dirname(file);
  return bytes && open(parse(bytes, file), { file, directory, envFiles }, options);
}

function noFile(file: string): never {
  throw new MillraceError("UNREADABLE_FILE", `Cannot read ${file}: There is no such file.`);
}

/**
 * Reads a resource file, in YAML or JSON, or takes the same as an object. It does not read `.env`.
 * @example
 * const engine = createEngine({ resources: await loadResources("resources.yaml") });
 */
export async function loadResources(
  source: string | URL | object,
  options: ResourceOptions = {},
): Promise<ResourceSet> {
  requireOptions("loadResources()", options, RULES);
  if (typeof source !== "string" && !(source instanceof URL)) return open(source, {}, options);
  const file = absolute(source);
  return (await openFile(file, [], options)) ?? noFile(file);
}

/** Options of `bootstrap`. */
export interface BootstrapOptions extends Omit<ResourceOptions, "env"> {
  /** The resource file, which must then exist. By default `resources.yaml` in the working folder. */
  readonly file?: string | URL;
  /** By default `.env` in the working folder, if there is one. `false` reads none. */
  readonly envFile?: string | URL | false;
}

async function loadEnv(file: string, isRequired: boolean): Promise<void> {
  // A Python virtual environment is often a folder of this name.
  const bytes = await read(file, !isRequired);
  if (bytes === undefined) return isRequired ? noFile(file) : undefined;
  let text: string;
  try {
    text = decode(bytes).replace(/\r\n?/g, "\n");
  } catch (error) {
    throw new MillraceError("UNREADABLE_FILE", `Cannot read ${file}: ${messageOf(error)}`);
  }
  for (const [name, value] of parseEnv(text)) process.env[name] ??= value;
}

/**
 * Reads `.env` into the environment, where what is already set wins, and then `resources.yaml`.
 * @example
 * const engine = createEngine({ resources: await bootstrap() });
 */
export async function bootstrap(given: BootstrapOptions | string | URL = {}): Promise<ResourceSet> {
  const all = typeof given === "string" || given instanceof URL ? { file: given } : given;
  const path = { accepts: (value: unknown) => value instanceof URL || someText.accepts(value), expected: "a path" };
  const { env: _, ...rules } = RULES;
  requireOptions("bootstrap()", all, {
    ...rules,
    file: path,
    envFile: { accepts: (value) => value === false || path.accepts(value), expected: "a path or false" },
  });
  const { file: named, envFile, ...options } = all as BootstrapOptions;
  const envFiles = envFile === false ? [] : [absolute(envFile ?? ".env")];
  for (const file of envFiles) await loadEnv(file, envFile !== undefined);
  const file = absolute(named ?? "resources.yaml");
  const resources = await openFile(file, envFiles, options);
  if (resources !== undefined || named !== undefined) return resources ?? noFile(file);
  warn(options, "NO_RESOURCE_FILE", `There is no ${file}, so no resources were loaded.`);
  return closable({}, async () => {});
}
