/** Finds the cases under a path, and reads an Operonx-style folder as a case. */
import { existsSync, readdirSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { graphNamesOf } from "../formats/index.js";
import { describe } from "../support/errors.js";
import { type Fields, isPlain } from "../support/values.js";
import { causeOf, readFileDocument, unreadable } from "./files.js";
import { partFor } from "./specs.js";

export interface FoundCase {
  readonly name: string;
  readonly document: unknown;
  /** Which graph of a bundle. */
  readonly graph?: string;
}

const FOLDER_GRAPH = "graph.json";
const TIMING_KEYS = new Set(["start_time", "end_time", "duration_ms"]);

export function isFolderCase(file: string): boolean {
  return (
    basename(file) === FOLDER_GRAPH &&
    ["expected.json", "inputs.json"].some((name) => existsSync(join(dirname(file), name)))
  );
}

/** Every JSON and YAML file, in order of name. A folder that is one case is given as its graph.json. */
export function findCases(path: string): string[] {
  try {
    if (!statSync(path).isDirectory()) return [path];
    if (existsSync(join(path, FOLDER_GRAPH)) && isFolderCase(join(path, FOLDER_GRAPH)))
      return [join(path, FOLDER_GRAPH)];
    return readdirSync(path, { withFileTypes: true })
      .filter(({ name }) => !name.startsWith(".") && !/^(node_modules|(package(-lock)?|tsconfig)\.json)$/.test(name))
      .filter((entry) => entry.isDirectory() || /\.(json|ya?ml)$/i.test(entry.name))
      .map(({ name }) => join(path, name))
      .sort()
      .flatMap(findCases);
  } catch (error) {
    throw "syscall" in Object(error) ? unreadable(path, causeOf(error)) : error;
  }
}

/** Leaves out what Operonx's own fixtures do not compare: its engine's keys, and times. */
export function withoutEngineKeys(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutEngineKeys);
  if (!isPlain(value)) return value;
  const kept = Object.entries(value).filter(([key]) => !key.startsWith("$") && !TIMING_KEYS.has(key));
  return Object.fromEntries(kept.map(([key, item]) => [key, withoutEngineKeys(item)]));
}

function optionalObject(file: string): Fields {
  const value = existsSync(file) ? readFileDocument(file) : {};
  if (isPlain(value)) return value;
  throw unreadable(file, `It must hold an object, not ${describe(value)}.`);
}

export function readCases(file: string): FoundCase[] {
  const document = readFileDocument(file);
  if (!isFolderCase(file)) return [{ name: file, document }];
  const folder = dirname(file);
  const input = optionalObject(join(folder, "inputs.json"));
  const scratch = optionalObject(join(folder, "scratch.json"));
  const output = readFileDocument(join(folder, "expected.json"));
  const keys = graphNamesOf(document);
  if (keys.length === 0) return [{ name: folder, document: { graph: document, runs: [{ input, scratch, output }] } }];
  const isKeyed =
    keys.length > 1 || (isPlain(output) && Object.keys(output).join() === keys[0] && isPlain(output[keys[0]!]));
  return keys.map((graph) => {
    if (isKeyed && !Object.hasOwn(Object(output), graph)) {
      throw unreadable(join(folder, "expected.json"), `It must be keyed like the bundle, but has no "${graph}".`);
    }
    const run = {
      input: partFor(document, graph, input),
      scratch,
      output: isKeyed ? (output as Fields)[graph] : output,
    };
    return { name: `${folder} (${graph})`, graph, document: { graph: document, runs: [run] } };
  });
}
