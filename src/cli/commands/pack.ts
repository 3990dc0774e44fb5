/** `millrace pack`: writes a graph as a spec. */
import { stringify as toYaml } from "#yaml";
import { loadGraph, packGraph, parseDocument, type Registry, type Spec } from "../../formats/index.js";
import { messageOf } from "../../support/errors.js";
import { EXIT, inFile } from "../exit.js";
import { nameOf, requireSeparate, writeText } from "../files.js";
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
  const named = Object.entries({ ...exports, ...ops }).filter(([name]) => name !== "default");
  // Their names stay taken, since the same module will answer to them when the spec is run.
  const taken = [...ownGraphs].map((graph) => [(graph as { name: string }).name, null]);
  return registryWith(
    Object.fromEntries([...taken, ...named.map(([name, value]) => [name, ownGraphs.has(value) ? null : value])]),
  );
}

/** The pleasant form changes a few keys and strings, such as `<<`. Then everything is quoted. */
function yamlOf(spec: Spec): string {
  const pleasant = toYaml(spec, { aliasDuplicateObjects: false, lineWidth: 120 });
  try {
    if (JSON.stringify(parseDocument(pleasant, "spec.yaml")) === JSON.stringify(spec)) return pleasant;
  } catch {
    // The quoted form is used.
  }
  return toYaml(spec, {
    aliasDuplicateObjects: false,
    lineWidth: 0,
    defaultStringType: "QUOTE_DOUBLE",
    doubleQuotedAsJSON: true,
  });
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
  requireSeparate(options.out, file, options.ops);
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
  const text = isYaml ? yamlOf(spec) : JSON.stringify(spec, null, 2);
  await writeText(options.out, text);
  return EXIT.done;
}
