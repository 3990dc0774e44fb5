/** Makes a state graph of a NeoGraph definition: reads it part by part, and its subgraphs in turn. */

import { definitionOf } from "../../graph/op.js";
import { MillraceError, messageOf } from "../../support/errors.js";
import { obtain } from "../../support/maps.js";
import type { Fields } from "../../support/values.js";
import { importedFrom } from "../imported.js";
import { type LoadedOp, type LoadGraphOptions, Resolver } from "../registry.js";
import { assemble } from "./assemble.js";
import type { Barrier } from "./barriers.js";
import { type ChannelMap, declaredOnly, importChannel, REDUCERS } from "./channels.js";
import { CONDITIONS } from "./conditions.js";
import { importEdges, type Wiring } from "./edges.js";
import { frozenJson } from "./json.js";
import type { ModelOptions } from "./model-context.js";
import { isNode, type Names, requireUsable } from "./naming.js";
import { type ImportedNode, importNode } from "./nodes.js";
import { Place } from "./place.js";
import { importRetry } from "./retry.js";
import { BARRIER, checkKeys, DEFINITION, NODE, parse, parseAll, SUBGRAPH } from "./schema.js";
import { type ImportedGraph, subgraphNode } from "./subgraph.js";

const NEWEST_VERSION = 1;
const DEEPEST_SUBGRAPH = 32;

function readBarrier(name: string, given: Fields, nodes: Names, wiring: Wiring, place: Place): Barrier | undefined {
  const { wait_for: sources } = parseAll(BARRIER, given, place);
  if (sources.length === 0) return void place.doubt('It has no "wait_for".', "It is ignored.");
  for (const [index, source] of sources.entries()) {
    const at = place.at("wait_for", index);
    const outcome = "The barrier never opens.";
    if (source === name) at.doubt("It waits for its own node.", "It opens only once that has run some other way.");
    else if (isNode(source, nodes, at, outcome) && !wiring.connects(source, name))
      at.doubt(`No edge leads from "${source}" to "${name}".`, outcome);
  }
  return { waitFor: new Set(sources), place };
}

class Importer {
  private readonly types: Resolver;
  private readonly reducers: Resolver;
  private readonly conditions: Resolver;
  private readonly readDocument: LoadGraphOptions["readDocument"];
  private readonly models: ModelOptions;
  private readonly files = new Map<string, ImportedGraph>();
  /** The files being read, outermost first. */
  private readonly open: string[] = [];

  constructor({ registry, readDocument, resource, instructions, tools }: LoadGraphOptions) {
    this.models = { resource, instructions, tools };
    this.types = new Resolver(registry);
    this.reducers = new Resolver({ ...registry, ...REDUCERS });
    this.conditions = new Resolver({ ...registry, ...CONDITIONS });
    this.readDocument = readDocument;
  }

  graph(given: unknown, outer: Place, depth: number): ImportedGraph {
    if (depth > DEEPEST_SUBGRAPH) throw outer.error(`Subgraphs are nested over ${DEEPEST_SUBGRAPH} deep.`);
    const definition = parse(DEFINITION, given, outer);
    const version = definition.schema_version;
    if (version > NEWEST_VERSION)
      throw outer
        .at("schema_version")
        .error(`Version ${version} is not supported. The newest is ${NEWEST_VERSION}.`, "UNSUPPORTED");
    const place = outer.strict(version > 0);
    checkKeys(DEFINITION, given as Fields, place);

    const channels: ChannelMap = new Map(
      Array.from(definition.channels, ([name, channel]) => [
        name,
        importChannel(name, channel, this.reducers, place.at("channels", name)),
      ]),
    );
    for (const name of definition.nodes.keys()) requireUsable(name, place.at("nodes", name));
    const wiring = importEdges(definition, this.conditions, place);
    const retry = importRetry(definition.retry_policy, place.at("retry_policy"));
    const models = { ...this.models, channels, hasRetry: retry !== undefined };
    const nodes = new Map<string, ImportedNode>();
    const barriers = new Map<string, Barrier>();
    for (const [name, node] of definition.nodes) {
      const at = place.at("nodes", name);
      const { type, barrier: written } = parse(NODE, node, at);
      const barrier = written && readBarrier(name, written, definition.nodes, wiring, at.at("barrier"));
      if (barrier) barriers.set(name, barrier);
      nodes.set(
        name,
        type === "subgraph"
          ? this.subgraph(node, channels, at, depth + 1)
          : importNode(name, type, node, this.types, at, models),
      );
    }
    const pauses = (list: "interrupt_before" | "interrupt_after"): Set<string> =>
      new Set(definition[list].filter((name, index) => isNode(name, nodes, place.at(list, index), "It is ignored.")));
    const parts = {
      name: definition.name || "unnamed_graph",
      options: {
        channels: Object.fromEntries(channels),
        edges: wiring.edges,
        input: declaredOnly(channels, place),
        ...(retry && { defaults: { retry } }),
      },
      nodes,
      barriers,
      pauseBefore: pauses("interrupt_before"),
      pauseAfter: pauses("interrupt_after"),
    };
    return { op: assemble(parts, place), channels };
  }

  private subgraph(given: Fields, parent: ChannelMap, place: Place, depth: number): ImportedNode {
    const { definition, input_map: inputs, output_map: outputs, persistence } = parseAll(SUBGRAPH, given, place);
    if (persistence === "per_thread")
      throw place
        .at("persistence")
        .error('"per_thread" is not supported: a subgraph starts afresh at each call.', "UNSUPPORTED");
    const at = place.at("definition");
    const child =
      typeof definition === "string"
        ? obtain(this.files, definition, () => this.file(definition, at, depth))
        : this.graph(definition, at, depth);
    return subgraphNode(child, parent, inputs, outputs);
  }

  private file(path: string, place: Place, depth: number): ImportedGraph {
    const { open, readDocument } = this;
    if (readDocument === undefined)
      throw place.error(
        `To read the file "${path}", give the option "readDocument", or write the subgraph inline.`,
        "UNSUPPORTED",
      );
    if (open.includes(path))
      throw place.error(`A subgraph includes itself: ${[...open.slice(open.indexOf(path)), path].join(" → ")}.`);
    let document: unknown;
    try {
      document = readDocument(path);
    } catch (cause) {
      const { message } = place.error(`"${path}" could not be read: ${messageOf(cause)}`);
      throw new MillraceError(cause instanceof MillraceError ? cause.code : "UNREADABLE_FILE", message, { cause });
    }
    const inside = place.inFile(path);
    open.push(path);
    const graph = this.graph(frozenJson(document, inside), inside, depth);
    open.pop();
    return graph;
  }
}

export function importNeoGraph(document: unknown, options: LoadGraphOptions): LoadedOp {
  const place = new Place(options.onWarning ?? ((message) => console.warn(message)));
  const { op } = new Importer(options).graph(frozenJson(document, place), place, 0);
  importedFrom.set(definitionOf(op), "NeoGraph");
  return op;
}
