/** `packGraph`: a graph as plain JSON, with its code as names. */

import type { OpDefinition } from "../../graph/definition.js";
import { builtInGraphs, definitionOf } from "../../graph/op.js";
import type { Runnable } from "../../graph/types.js";
import { graphOfOne, whole } from "../../plan/compile.js";
import { statePlanOf } from "../../plan/state-node.js";
import { messageOf, NodeFailure } from "../../support/errors.js";
import { anObject, requireOptions } from "../../support/options.js";
import { importedFrom } from "../imported.js";
import type { Registry } from "../registry.js";
import { requireBounded } from "./check.js";
import { packDataflow } from "./pack-dataflow.js";
import { packState } from "./pack-state.js";
import { cannotPack, compact, type GraphOp, Packer, unlessEmpty } from "./packer.js";
import { VERSION } from "./schema.js";
import type { GraphSpec, Spec } from "./types.js";

/** The options of `packGraph`. */
export interface PackOptions {
  /** The names to write for the graph's code. */
  readonly registry?: Registry;
}

function requireNative(op: OpDefinition, node: string): void {
  const format = importedFrom.get(op);
  if (format !== undefined)
    throw cannotPack(node, `it was imported from ${format}. Keep that file, which loads as it is.`);
}

function packOne({ graph, defaults }: Pick<GraphOp, "graph" | "defaults">, packer: Packer, path: string): GraphSpec {
  const state = statePlanOf(graph);
  try {
    return compact({
      options: unlessEmpty(packer.options(defaults, path)),
      ...(state ? packState(state, packer, path) : packDataflow(graph, packer, path)),
    });
  } catch (error) {
    throw error instanceof NodeFailure ? cannotPack(path, error.message) : error;
  }
}

/**
 * Writes a graph as a spec: ops by name, and nested graphs in full unless they are in the registry. Any other code must
 * be there. Throws `NOT_PACKABLE`, with the node, for what is not and for a literal that looks like a secret.
 */
export function packGraph(op: Runnable<never, unknown, boolean>, options: PackOptions = {}): Spec {
  requireOptions("packGraph()", options, { registry: anObject });
  const packer = new Packer(options.registry);
  const own = definitionOf(op);
  const { name } = own;
  requireNative(own, name);
  const top =
    own.kind === "graph" && !builtInGraphs.has(own)
      ? own
      : { graph: graphOfOne(name, { kind: "call", name, op: own, input: whole(0) }, {}), defaults: {} };
  const main = packOne(top, packer, name);
  const graphs: [string, GraphSpec][] = [];
  // The map grows while it is read.
  for (const [nested, { key, caller }] of packer.graphs) {
    requireNative(nested, caller);
    graphs.push([
      key,
      compact({ name: key === nested.name ? undefined : nested.name, ...packOne(nested, packer, caller) }),
    ]);
  }
  const spec = compact({ millrace: VERSION, name, ...main, graphs: unlessEmpty(Object.fromEntries(graphs)) }) as Spec;
  try {
    requireBounded(spec);
  } catch (error) {
    throw cannotPack(name, messageOf(error));
  }
  return spec;
}
