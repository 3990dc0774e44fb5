/** `millrace pack`: writes a graph as a spec. */
import { stringify as toYaml } from "#yaml";
import { messageOf } from "../../errors.js";
import { loadGraph, packGraph, type Registry, type Spec } from "../../formats/index.js";
import { EXIT, inFile } from "../exit.js";
import { nameOf, writeText } from "../files.js";
import { isGraph } from "../modules/exports.js";
import { warn } from "../output.js";
import { openSource, type Source, type SourceOptions } from "../source.js";
import { registryWith } from "../specs.js";

interface PackOptions extends SourceOptions {
  readonly out?: string;
  readonly format?: "json" | "yaml";
}

/** What is in the registry is packed by name, so the module's own graphs stay out of it, to be packed in full. */
function registryFor({ exports, ops }: Source): Registry {
  const ownGraphs = new Set<unknown>(Object.values(exports).filter(isGraph));
  const named = Object.entries({ ...exports, ...ops }).filter(
    ([name, value]) => name !== "default" && !ownGraphs.has(value),
  );
  return registryWith(Object.fromEntries(named));
}

/** An op that no module exports is packed under its own name, which no `--ops` module can then supply. */
function warnIfUnloadable(spec: Spec, { exports, ops }: Source): void {
  try {
    loadGraph(spec, { registry: registryWith({ ...exports, ...ops }) });
  } catch (error) {
    warn(`To run this spec, its --ops module must export every op that it names. ${messageOf(error)}`);
  }
}

export async function pack(file: string, options: PackOptions): Promise<number> {
  const source = await openSource(file, options);
  const graph = source.load(options.graph);
  let spec: Spec;
  try {
    spec = packGraph(graph, { registry: registryFor(source) });
  } catch (error) {
    throw inFile(nameOf(file), error);
  }
  warnIfUnloadable(spec, source);
  const isYaml = options.format === undefined ? /\.ya?ml$/i.test(options.out ?? "") : options.format === "yaml";
  const text = isYaml ? toYaml(spec, { aliasDuplicateObjects: false, lineWidth: 120 }) : JSON.stringify(spec, null, 2);
  await writeText(options.out, text);
  return EXIT.done;
}
