/** Loads a spec from a file, against the built-in ops and the user's. */
import { dirname, isAbsolute, join } from "node:path";
import { parse, prompt } from "../ai/index.js";
import {
  formatOf,
  graphNamesOf,
  type LoadedOp,
  type LoadGraphOptions,
  loadGraph,
  type Registry,
} from "../formats/index.js";
import * as kernels from "../ops/index.js";
import { quoted } from "../support/errors.js";
import { type Fields, isPlain } from "../support/values.js";
import { inFile, UsageError } from "./exit.js";
import { nameOf, readDocument, readFileDocument } from "./files.js";
import { warn } from "./output.js";
import type { Source } from "./source.js";

export function registryWith(ops: Registry): Registry {
  return { ...kernels, prompt, parse, ...ops };
}

/** A document that `file` names is found beside it. */
export function loadOptionsFor(file: string, ops: Registry): LoadGraphOptions {
  return {
    registry: registryWith(ops),
    // A module may have an op or other data under either name.
    ...(Array.isArray(ops.tools) && { tools: ops.tools }),
    ...(typeof ops.instructions === "string" && { instructions: ops.instructions }),
    onWarning: (message) => warn(`${nameOf(file)}: ${message}`),
    readDocument: (path) => readFileDocument(isAbsolute(path) ? path : join(dirname(file), path)),
  };
}

/** A bundle's inputs may be keyed like the bundle, or be those of the one graph. */
export function partFor(bundle: unknown, key: string, input: Fields): Fields {
  const { inputs } = ((bundle as Fields)[key] ?? {}) as Fields;
  const given = Object.keys(input);
  const keys = graphNamesOf(bundle);
  if (!given.some((name) => keys.includes(name) && isPlain(input[name]) && !Object.hasOwn(Object(inputs), name)))
    return input;
  if (Object.hasOwn(input, key) && isPlain(input[key])) return input[key];
  warn(`The input has no object for "${key}", so that graph is given none. It has ${quoted(given)}.`);
  return {};
}

export async function openSpec(file: string, ops: Registry): Promise<Source> {
  const document = await readDocument(file);
  const names = graphNamesOf(document);
  const load = (graph: string | undefined): LoadedOp => {
    try {
      return loadGraph(document, { ...loadOptionsFor(file, ops), graph });
    } catch (error) {
      throw inFile(nameOf(file), error);
    }
  };
  return {
    // A document of no format is refused when it is loaded.
    format: formatOf(document) ?? "millrace",
    names,
    exports: {},
    ops,
    load(graph) {
      if (graph === undefined && names.length > 1) {
        throw new UsageError(`${nameOf(file)} holds ${quoted(names)}. Choose one with --graph NAME.`);
      }
      const loaded = load(graph);
      if (graph === undefined || names.length > 0 || graph === loaded.name) return loaded;
      throw new UsageError(`${nameOf(file)} holds only the graph "${loaded.name}". Leave out --graph.`);
    },
    inputFor: (graph, input) => (names.length === 0 ? input : partFor(document, graph ?? names[0]!, input)),
  };
}
